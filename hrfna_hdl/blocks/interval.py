"""Interval evaluation: the sign and size of an integer from its residues, without a CRT."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from ..hdl import Bundle, Input, Module, Output, Pipeline, Signal, bits_for, ceil_log2
from ..hdl.memory import ROM_IN_LUTS
from ..spec.config import Config
from ..spec.moduli import capacity, residue_width
from .adders import Addend, add_tree
from .channels import word_width
from .tree import end_width
from .unpacker import first_set

PRECISION = 16
_TABLE_INPUTS = 6  # one LUT for each bit of a table


class _Group(NamedTuple):
    """The bits of a word of residues that address one table."""

    start: int
    width: int
    weight: int
    modulus: int


@dataclass(frozen=True)
class IntervalEvaluator(Pipeline):
    """Bounds an integer N, within `limit(moduli)`, as a fraction of the moduli's product M.

    With w the inverse of M / m, N / M is the fractional part of sum(r * w / m). A table gives the fraction of
    each six bits of a residue.

    residues            Those of N.
    low, high           `low <= 2^precision * N / M < high`.
    negative, positive  The sign of N. Too near zero the interval straddles it, and neither is set.
    size                `abs(N) <= 2^size`.
    entry               An entry of the comparator tree: `size`, above a size that N has at the least.
    """

    moduli: tuple[int, ...]
    precision: int = PRECISION

    class Io(Bundle):
        residues: Signal = Input(lambda part: word_width(part.moduli))
        low: Signal = Output(lambda part: part.precision, signed=True)
        high: Signal = Output(lambda part: part.precision, signed=True)
        negative: Signal = Output()
        positive: Signal = Output()
        size: Signal = Output(lambda part: bits_for(0, ceil_log2(math.prod(part.moduli))))
        entry: Signal = Output(lambda part: 2 * end_width(capacity(part.moduli)))

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.moduli)

    @property
    def _groups(self) -> list[_Group]:
        groups, offset, product = [], 0, math.prod(self.moduli)
        for modulus in self.moduli:
            width, inverse = residue_width(modulus), pow(product // modulus, -1, modulus)
            for start in range(0, width, _TABLE_INPUTS):
                groups.append(_Group(offset + start, min(_TABLE_INPUTS, width - start), inverse << start, modulus))
            offset += width
        return groups

    def _estimate(self, m: Module, residues: Signal) -> Signal:
        """The interval's low end."""
        # Each table falls short by less than its last bit, so all together by less than the last bit of `low`.
        guard, fractions = ceil_log2(len(self._groups)), []
        point = self.precision + guard
        for start, width, weight, modulus in self._groups:
            table = [((index * weight % modulus) << point) // modulus for index in range(1 << width)]
            words, fraction = m.memory("fractions", point, table, ROM_IN_LUTS), m.unsigned("fraction", point)

            @m.stage
            def look_up() -> None:
                fraction.next = words[residues[start + width : start]]

            fractions.append(Addend.of(fraction))
        total = add_tree(m, "sum", fractions, m.unsigned("total", point))
        return m.field("estimate", total, guard, self.precision, signed=True)

    def build(self, m: Module, io: Io) -> None:
        estimate, reach = self._estimate(m, io.residues), m.unsigned("reach", self.precision - 1)

        @m.stage
        def strip_sign() -> None:
            # One less than the size of the farther end; only an estimate of -1 has two that are as far.
            reach.next = ~estimate if estimate < 0 else estimate + 1

        held = m.at(estimate, reach)  # it is narrower than the outputs that come from it

        @m.stage
        def enclose() -> None:
            io.low.next = held
            io.high.next = held + 2
            io.negative.next = held < -2
            io.positive.next = held > 0

        offset = ceil_log2(math.prod(self.moduli)) - self.precision  # the size of the interval's last bit
        sizes = [max(0, length + offset) for length in range(len(reach), -1, -1)]
        m.connect(io.size, first_set(m, "length", reach, range(len(reach) - 1, -1, -1), sizes))
        upper, lower = (m.unsigned(name, len(io.entry) // 2) for name in ("upper", "lower"))
        most, least = (1 << len(upper)) - 1, max(offset + 2, 2)

        @m.comb
        def bound() -> None:
            # The near end is over half the far one, and M over half the power of two that `size` takes it for.
            lower.next = io.size - 2 if io.size > least else 0
            upper.next = io.size if io.size < most else most

        m.connect(io.entry, m.pack("ends", [lower, upper]))
