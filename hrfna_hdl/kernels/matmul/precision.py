"""How many rounds a product takes. `hrfna run`, `hrfna_hdl.matmul` and the board driver all choose here."""

import math
from collections.abc import Callable
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .limits import MAX_ROUNDS, Limits, parts
from .packets import Operands

_FAILURES = 12  # that a probe should see where a second round just pays, so that chance seldom decides
_GOLDEN = (5**0.5 - 1) / 2

Sampler = Callable[[Operands, int, int], Operands]


def spread(count: int, total: int, phase: float) -> NDArray[np.intp]:
    """An index from each of `count` equal ranges. No period of a matrix lines up with their places in those."""
    ends = np.arange(count + 1) * total // count
    return ends[:-1] + (np.diff(ends) * ((np.arange(count) + phase) * _GOLDEN % 1)).astype(np.intp)


def scattered_sample(operands: Operands, rows: int, columns: int) -> Operands:
    """A copy of so many rows and columns, from all over the product."""
    return operands.part(spread(rows, len(operands.a), 1), spread(columns, operands.b.shape[1], 0.5))


def _evenly(count: int, total: int, longest_step: int) -> slice:
    """About the middle. The step is a prime where it can be, so that few periods of a matrix line up with it."""
    steps = range(min(total // count, longest_step), 0, -1)
    step = next(step for step in steps if all(step % factor for factor in range(2, math.isqrt(step) + 1)))
    first = (total - 1 - (count - 1) * step) // 2
    return slice(first, first + count * step, step)


def strided_sample(operands: Operands, rows: int, columns: int) -> Operands:
    """The same as views, which `gemm` reads where they are. A row of addends cannot have gaps."""
    height, width = len(operands.a), operands.b.shape[1]
    return operands.part(
        _evenly(rows, height, height), _evenly(columns, width, width if operands.addend is None else 1)
    )


def mean_span(rows: NDArray[Any]) -> float:
    """The share of a row from its first value that is not zero to its last. Values are bit patterns of their width."""
    present = rows << rows.dtype.type(1) != 0  # without the sign
    spans = rows.shape[1] - present.argmax(1) - present[:, ::-1].argmax(1)
    return float(np.mean(spans * present.any(1))) / rows.shape[1]


@lru_cache(maxsize=64)
def _break_even(limits: Limits, rows: int, inner: int, columns: int) -> float:
    """About the share of failures at which one round takes as long as two."""
    share, two = 1.0, limits.cycles(rows, inner, columns, 2)
    while share * rows * columns > 1 and limits.cycles(rows, inner, columns, 1, share) > two:
        share *= 0.9
    return share


def sample_shape(limits: Limits, rows: int, inner: int, columns: int) -> tuple[int, int]:
    """The rows and columns of a probe: whole blocks, and near a square."""
    elements, height = round(_FAILURES / _break_even(limits, rows, inner, columns)), limits.block_rows(inner)
    sample_rows = min(rows, height * max(1, round(elements**0.5 / height)))
    return sample_rows, min(columns, limits.packet_columns(inner), parts(elements, sample_rows))


def checked_rounds(rounds: Any, limits: Limits, inner: int) -> int | None:
    if rounds is None:
        return None
    if isinstance(rounds, bool) or not isinstance(rounds, Integral) or not 1 <= int(rounds) <= MAX_ROUNDS:
        raise InputError(f"rounds is {rounds!r}, but must be 1 or 2, or be left out to have it chosen")
    if int(rounds) > limits.max_rounds:
        raise InputError(
            "rounds is 2, but this kernel has one round only; a second needs exact mode, max_rounds = 2, "
            "and moduli like the default ones"
        )
    if not limits.packet_columns(inner, int(rounds)):
        raise InputError(f"two rounds of a sum of {inner} terms do not fit the kernel's banks; double buffer_depth")
    return int(rounds)


def choose_rounds(
    wanted: int | None,
    limits: Limits,
    operands: Operands,
    probe: Callable[[Operands], int],
    sample: Sampler = scattered_sample,
) -> int:
    """The rounds that are `wanted`, or else the quicker number.

    `probe` multiplies a `sample`, and counts the elements that fail the rounding test. It is not called where it would
    cost more than a wrong choice can.
    """
    (rows, inner), columns = operands.a.shape, operands.b.shape[1]
    if fixed := checked_rounds(wanted, limits, inner):
        return fixed
    if not limits.packet_columns(inner, 2):
        return 1
    two = limits.cycles(rows, inner, columns, 2)
    best, worst = (limits.cycles(rows, inner, columns, 1, share) for share in (0, 1))
    sample_rows, sample_columns = sample_shape(limits, rows, inner, columns)
    cost = limits.cycles(sample_rows, inner, sample_columns)
    if worst - two <= cost:
        return 1
    if two - best <= cost:
        return 2
    part = sample(operands, sample_rows, sample_columns)
    share = probe(part) / (sample_rows * sample_columns)

    def one_round_wins(span: float) -> bool:
        return limits.cycles(rows, inner, columns, 1, share, span) <= two

    # The rows are read only if that can decide, since a board's buffers may be uncached.
    return 1 if one_round_wins(1) or (one_round_wins(0) and one_round_wins(mean_span(part.a))) else 2
