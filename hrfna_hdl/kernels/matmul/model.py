"""The matrix product, bit for bit as `hrfna_matmul` computes it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...model.ieee import Fields, split
from ...model.operands import narrow_operand
from ...model.result import Flag, Result, Word, Words, certify, not_finite, unsettled
from ...spec.config import Config
from ...spec.formats import Format
from ..exact_dot.model import exact_words, plain_word
from .packets import PLAIN, Operands, Options
from .precision import Sampler, scattered_sample
from .problem import Problem, pose, solve
from .scaled import Integers, Scaled
from .spec import CUT_ADDEND_MARGIN, TEST_BITS, Scaling, limits_of

MAX_ELEMENTS = 1 << 24  # of a result
_CHUNK = 1 << 18  # values or elements at a time


def rounds_alike(value: int, exponent: int, loss: int, format: Format, directed: bool = False) -> bool:
    """The rounding test: whether all numbers less than `2^loss` from `value * 2^exponent` round as that does.

    A bit after the rounding bit that equals it keeps the value its own weight away from the nearest tie. One that
    differs from it keeps the value that far from the nearest number of the format, where a directed rounding changes.
    """
    size = abs(value)
    leading = size.bit_length() + exponent - 1
    usable = min(TEST_BITS, leading - format.precision - loss)
    if not size or leading < 1 - format.bias or usable < 1:
        return False
    bits = (size << format.precision + 1 + usable >> size.bit_length()) % (2 << usable)
    return bits not in ((0, (2 << usable) - 1) if directed else (1 << usable, (1 << usable) - 1))


class Sum(NamedTuple):
    """`value * 2^exponent`. If it is `lossy`, the exact sum is less than `2^loss` from that."""

    value: int
    exponent: int
    loss: int
    lossy: bool

    def plus(self, addend: int, exponent: int, farthest: int) -> "Sum":
        """With `addend * 2^exponent`, which is placed at most `farthest` bits up.

        Beyond that, the sum is under a quarter of the addend's ulp and only its sign counts, so it is moved up instead.
        Bits of the addend below the sum's unit are lost.
        """
        moved = max(0, exponent - self.exponent - farthest) if addend else 0
        shift = exponent - self.exponent - moved
        aligned = addend << shift if shift >= 0 else addend >> -shift
        lost = shift < 0 and aligned << -shift != addend
        loss = self.loss + moved + CUT_ADDEND_MARGIN * lost
        return Sum(self.value + aligned, self.exponent + moved, loss, self.lossy or lost)


def _word(total: Sum, format: Format, direction: str, plain: bool) -> Word:
    """With `plain`, a sum that passes the test gets the word that the exact path would give."""
    value, exponent, loss, lossy = total
    directed = direction != "nearest"
    if lossy and not rounds_alike(value, exponent, loss, format, directed):
        return certify(value, exponent, loss, format)
    if plain:
        return plain_word(value, exponent, format, direction)
    return certify(value, exponent, None, format, direction, exact=not lossy)


def _in_doubt(word: Word, format: Format) -> bool:
    """A word that is not `lossless` is still certain if it is an infinity or a NaN of its inputs."""
    return not word.flags & Flag.LOSSLESS and bool(word.flags & Flag.OVERFLOW or ~word.bits & format.infinity)


class _Panel(NamedTuple):
    """Some rows of a product."""

    scaling: Scaling
    format: Format  # of the result
    direction: str
    losses: Integers  # of the first round
    addend: Fields | None

    def round(self, rows: Scaled, columns: Scaled, places: Sequence[int], second: bool) -> list[Word]:
        """The words of one round for some elements, by their places. Both rounds count in the fine unit."""
        fine_bits, format = self.scaling.fine_bits, self.format
        units = rows.unit[:, None] + columns.unit + 2 * self.scaling.format.tiniest_exponent
        losses, zeros = units + self.losses + fine_bits * second, 0 if second else 2 * fine_bits
        facts = (rows.times(columns) << zeros, units - zeros, losses, rows.inexact(columns))
        sums = [Sum(*each) for each in zip(*(fact.ravel()[places].tolist() for fact in facts), strict=True)]
        plus, minus = (signs.ravel()[places] for signs in rows.infinities(columns))
        if self.addend:
            addend = self.addend.at(places)
            nan = addend.special & (addend.size == 0)
            plus, minus = (
                s | nan | addend.special & own for s, own in ((plus, ~addend.negative), (minus, addend.negative))
            )
            terms = zip(sums, addend.signed.tolist(), (addend.scale + format.tiniest_exponent).tolist(), strict=True)
            sums = [total.plus(value, exponent, self.scaling.farthest_addend) for total, value, exponent in terms]
        return [
            not_finite(up, down, format) if up or down else _word(total, format, self.direction, second)
            for total, up, down in zip(sums, plus.tolist(), minus.tolist(), strict=True)
        ]


def matmul_words(
    a: NDArray[np.uint64],
    b: NDArray[np.uint64],
    config: Config,
    options: Options = PLAIN,
    addend: NDArray[np.uint64] | None = None,
) -> Iterator[Word]:
    """The output beats for matrices of bit patterns, row by row."""
    format, scaling, b = config.result_ieee, Scaling.of(config), np.ascontiguousarray(b.T)
    columns, height = Scaled.of(b, scaling, config.converters), max(1, _CHUNK // max(b.shape))
    fine_columns = columns.refined(scaling) if options.rounds > 1 else columns
    for first in range(0, len(a), height):
        bits = a[first : first + height] ^ a.dtype.type(options.negate << config.ieee.width - 1)
        extra = None if addend is None else addend[first : first + height].ravel()
        rows = Scaled.of(bits, scaling, config.converters)
        panel = _Panel(
            scaling, format, options.direction, rows.loss(columns), None if extra is None else split(extra, format)
        )
        words = panel.round(rows, columns, range(len(bits) * len(b)), second=False)
        doubtful = [place for place, word in enumerate(words) if config.mode == "exact" and _in_doubt(word, format)]
        if doubtful and options.rounds > 1:
            refined = panel.round(rows.refined(scaling), fine_columns, doubtful, second=True)
            for place, word in zip(doubtful, refined, strict=True):
                words[place] = word
            doubtful = [place for place in doubtful if _in_doubt(words[place], format)]
        step = max(1, _CHUNK // b.shape[1])
        for places in (doubtful[start : start + step] for start in range(0, len(doubtful), step)):
            (row, column), exact = np.divmod(places, len(b)), [unsettled(format)] * len(places)
            if not options.probe:
                addends = None if extra is None else extra[places]
                exact = exact_words(bits[row], b[column], config.ieee, format, addends, options.direction)
            for place, word in zip(places, exact, strict=True):
                words[place] = word._replace(normalizations=1)
        yield from words


def checked_problem(
    a: ArrayLike,
    b: ArrayLike,
    config: Config,
    addend: ArrayLike | None = None,
    negate: bool = False,
    direction: str = "nearest",
) -> Problem:
    """Within what the model and a simulation take."""
    problem = pose(limits_of(config), a, b, addend, negate, direction)
    (rows, inner, columns), longest = problem.real_shape, Scaling.of(config).inner
    if inner > longest:
        remedy = f"set max_inner to {inner}" if inner < 1 << 16 else "dot and exact_dot take longer sums"
        doubled = ", counting both parts of each complex value," * (inner > len(problem.b[0]))
        raise InputError(
            f"the inner dimension {inner}{doubled} is beyond matmul's limit of {longest}, the less of max_inner and "
            f"buffer_depth times the array's depth; {remedy}"
        )
    if rows * columns > MAX_ELEMENTS:
        raise InputError(f"the result would be {rows} x {columns}, and the limit is {MAX_ELEMENTS} elements")
    return problem


def matmul_operands(a: ArrayLike, b: ArrayLike, config: Config) -> tuple[NDArray[Any], NDArray[Any]]:
    """The bit patterns of a real product's two matrices."""
    left, right, _ = checked_problem(a, b, config).operands(config.ieee, config.result_ieee, narrow_operand)
    return left.astype(np.uint64), right.astype(np.uint64)


def solve_with(
    multiply: Callable[[Operands, Options], Words],
    a: ArrayLike,
    b: ArrayLike,
    config: Config,
    *,
    addend: ArrayLike | None = None,
    negate: bool = False,
    direction: str = "nearest",
    rounds: int | None = None,
    sample: Sampler = scattered_sample,
) -> Result:
    """`matmul`, with something else than the model to multiply real matrices."""
    problem = checked_problem(a, b, config, addend, negate, direction)
    operands = problem.operands(config.ieee, config.result_ieee, narrow_operand)
    return solve(problem, operands, limits_of(config), rounds, config.result_ieee, multiply, sample)


def model_words(config: Config, operands: Operands, options: Options) -> Words:
    """The model, as a `multiply`."""
    left, right = (bits.astype(np.uint64) for bits in operands[:2])
    return Words.of(list(matmul_words(left, right, config, options, operands.addend)), (len(left), right.shape[1]))


def matmul(
    a: ArrayLike,
    b: ArrayLike,
    config: Config | None = None,
    *,
    addend: ArrayLike | None = None,
    negate: bool = False,
    direction: str = "nearest",
    rounds: int | None = None,
) -> Result:
    """`hrfna_hdl.matmul` on the model."""
    config = config or Config()
    multiply = partial(model_words, config)
    return solve_with(multiply, a, b, config, addend=addend, negate=negate, direction=direction, rounds=rounds)
