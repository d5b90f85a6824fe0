"""Interval evaluation: the sign and size of an integer from its residues, without a CRT."""

import math
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Self

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for, ceil_log2
from ..spec.config import Config
from ..spec.moduli import capacity, residue_width
from .adders import Addend, add_tree, tree_latency
from .channels import word_width
from .tree import end_width
from .unpacker import first_set

PRECISION = 16
_TABLE_INPUTS = 6  # one LUT for each bit of a table


@dataclass(frozen=True)
class IntervalEvaluator(Component):
    """`low <= 2^16 * N / M < high` and `abs(N) <= 2^size`, for N within `limit(moduli)`.

    With w the inverse of M / m, N / M is the fractional part of sum(r * w / m). A table gives the fraction of
    each six bits of a residue. Too near zero the interval straddles it, and neither sign is set.
    `entry` is an entry of the comparator tree: `size`, above a size that N has at the least.
    """

    moduli: tuple[int, ...]
    precision: int = PRECISION

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.moduli)

    @cached_property
    def _groups(self) -> list[tuple[int, int, int, int]]:
        """For each table: its first bit in the word, how many it reads, their weight, and the modulus."""
        groups, offset, product = [], 0, math.prod(self.moduli)
        for modulus in self.moduli:
            width, inverse = residue_width(modulus), pow(product // modulus, -1, modulus)
            for start in range(0, width, _TABLE_INPUTS):
                groups.append((offset + start, min(_TABLE_INPUTS, width - start), inverse << start, modulus))
            offset += width
        return groups

    @property
    def latency(self) -> int:
        return 1 + tree_latency(len(self._groups)) + 2

    def ports(self) -> Ports:
        return {
            "residues": In(word_width(self.moduli)),
            "low": Out(self.precision, signed=True),
            "high": Out(self.precision, signed=True),
            "negative": Out(),
            "positive": Out(),
            "size": Out(bits_for(0, ceil_log2(math.prod(self.moduli)))),
            "entry": Out(2 * end_width(capacity(self.moduli))),
        }

    def build(self, m: Module, residues: Signal, **outputs: Signal) -> None:
        out, precision = SimpleNamespace(**outputs), self.precision
        # Each table falls short by less than its last bit, so all together by less than the last bit of `low`.
        guard, fractions = ceil_log2(len(self._groups)), []
        point = precision + guard
        for start, count, weight, modulus in self._groups:
            table = [(index * weight % modulus << point) // modulus for index in range(1 << count)]
            words, fraction = m.memory("fractions", point, table, 'rom_style = "logic"'), m.unsigned("fraction", point)

            @m.clocked
            def look_up() -> None:
                fraction.next = words[residues[start + count : start]]

            fractions.append(Addend.of(fraction))
        total = add_tree(m, "sum", fractions, m.unsigned("total", point))
        estimate = m.field("estimate", total, guard, precision, signed=True)
        held, reach = m.delay(estimate, 1), m.unsigned("reach", precision - 1)

        @m.clocked
        def enclose() -> None:
            # One less than the size of the farther end; only an estimate of -1 has two that are as far.
            reach.next = ~estimate if estimate < 0 else estimate + 1
            out.low.next = held
            out.high.next = held + 2
            out.negative.next = held < -2
            out.positive.next = held > 0

        offset = ceil_log2(math.prod(self.moduli)) - precision
        sizes = [max(0, length + offset) for length in range(len(reach), -1, -1)]
        m.connect(out.size, first_set(m, "length", reach, range(len(reach) - 1, -1, -1), sizes))
        upper, lower = (m.unsigned(name, len(out.entry) // 2) for name in ("upper", "lower"))
        most, least = (1 << len(upper)) - 1, max(offset + 2, 2)

        @m.comb
        def bound() -> None:
            # The near end is over half the far one, and M over half the power of two that `size` takes it for.
            lower.next = out.size - 2 if out.size > least else 0
            upper.next = out.size if out.size < most else most

        m.connect(out.entry, m.pack("ends", [lower, upper]))
