"""Reduction of an integer by a constant modulus, with adders and small tables only."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..hdl import Bundle, Input, Module, Output, Pipeline, Signal, bits_for
from ..hdl.memory import ROM_IN_LUTS
from ..spec.moduli import residue_width, signed_digits
from .adders import Addend, add_tree

_TABLE_INPUTS = 6  # one LUT for each bit of a table


@dataclass(frozen=True)
class _Step:
    """Replaces the bits from `split` up by something smaller that is congruent to them."""

    split: int
    digits: tuple[tuple[int, int], ...]  # folding: 2^split is congruent to these signed powers of two
    tables: tuple[tuple[int, ...], ...]  # otherwise: the residues of each group of bits
    low: int
    high: int


@dataclass(frozen=True)
class Reducer(Pipeline):
    """y is congruent to x, which stays from `low` to `high`.

    y is the residue from 0 up. With `signed_width`, it is any representative that fits that many signed bits,
    which is cheaper. Moduli near a power of two are folded, and others go through tables.
    """

    modulus: int
    low: int
    high: int
    signed_width: int = 0
    padding: int = 0  # cycles that it waits, for a parent that needs several with one latency

    class Io(Bundle):
        x: Signal = Input(lambda part: bits_for(part.low, part.high), signed=lambda part: part.low < 0)
        y: Signal = Output(
            lambda part: part.signed_width or residue_width(part.modulus), signed=lambda part: part.signed_width > 0
        )

    @property
    def label(self) -> str:
        """Such as `reducer_251_u16_to_u8`, with the widths of x and y, signed or unsigned."""
        x, y = (f"{'us'[port.signed]}{port.width}" for port in self.ports().values())
        return f"reducer_{self.modulus}_{x}_to_{y}"

    @property
    def _target(self) -> tuple[int, int]:
        half = 1 << self.signed_width >> 1
        return (-half, half - 1) if self.signed_width else (0, self.modulus - 1)

    def _step(self, low: int, high: int) -> _Step:
        split = self.modulus.bit_length() - 1
        if self.modulus == 1 << split:
            return _Step(split, (), (), 0, self.modulus - 1)
        near = min(split, split + 1, key=lambda n: abs((1 << n) - self.modulus))
        offset = (1 << near) - self.modulus
        if offset.bit_length() <= near - 4 and len(signed_digits(offset)) <= 3:
            ends = [(low >> near) * offset, (high >> near) * offset]
            return _Step(near, tuple(signed_digits(offset)), (), min(ends), max(ends) + (1 << near) - 1)
        width, tables = bits_for(low, high), []
        for start in range(split, width, _TABLE_INPUTS):
            size = 1 << min(_TABLE_INPUTS, width - start)
            holds_sign = low < 0 and start + _TABLE_INPUTS >= width
            values = [index - size * (holds_sign and 2 * index >= size) for index in range(size)]
            tables.append(tuple((value << start) % self.modulus for value in values))
        return _Step(split, (), tuple(tables), 0, sum(map(max, tables)) + (1 << split) - 1)

    @cached_property
    def _plan(self) -> tuple[list[_Step], bool, bool]:
        """The steps, and whether the modulus may then have to be added, and subtracted."""
        (least, most), low, high = self._target, self.low, self.high
        steps: list[_Step] = []
        while low < least - self.modulus or high > most + self.modulus:
            steps.append(self._step(low, high))
            low, high = steps[-1].low, steps[-1].high
        return steps, low < least, high > most

    def tightened(self) -> "Reducer":
        """With an output no wider than its steps leave it, where they need no correction."""
        steps, raises, lowers = self._plan
        if raises or lowers:
            return self
        low, high = (steps[-1].low, steps[-1].high) if steps else (self.low, self.high)
        return replace(self, signed_width=max(bits_for(min(low, -1), high), residue_width(self.modulus)))

    def build(self, m: Module, io: Io) -> None:
        steps, raises, lowers = self._plan
        x, low, high = io.x, self.low, self.high
        for step in steps:
            x, low, high = _apply(m, step, x, low, high), step.low, step.high
        if raises or lowers:
            modulus, (least, most), corrected = self.modulus, self._target, m.like("corrected", io.y)
            below, above = m.bit("below"), m.bit("above")

            @m.comb
            def compare() -> None:
                if raises:
                    below.next = x < least
                if lowers:
                    above.next = x > most

            @m.stage
            def correct() -> None:
                corrected.next = x + (modulus if raises and below else -modulus if lowers and above else 0)

            x = corrected
        m.connect(io.y, m.delay(x, self.padding))


def _apply(m: Module, step: _Step, x: Signal, low: int, high: int) -> Signal:
    split, width = step.split, len(x)
    kept, addends = m.unsigned("kept", split), []

    @m.comb
    def keep() -> None:
        kept.next = x

    if step.digits:
        upper = m.ranged("upper", low >> split, high >> split)

        @m.comb
        def divide() -> None:
            upper.next = x >> split

        addends = [Addend(upper, low >> split, high >> split, shift, sign) for sign, shift in step.digits]
    for table, start in zip(step.tables, range(split, width, _TABLE_INPUTS), strict=False):
        part, end = m.ranged("part", 0, max(table)), min(start + _TABLE_INPUTS, width)
        words = m.memory("residues", len(part), table, ROM_IN_LUTS) if any(table) else [0, 0]

        @m.stage
        def look_up() -> None:
            part.next = words[x[end:start]] if any(table) else 0

        addends.append(Addend(part, 0, max(table)))
    addends.append(Addend.of(kept))
    return add_tree(m, "sum", addends, m.ranged("reduced", step.low, step.high))


def matched(reducers: Sequence[Reducer]) -> list[Reducer]:
    """The same reducers, padded to one latency."""
    latency = max(reducer.latency for reducer in reducers)
    return [replace(r, padding=r.padding + latency - r.latency) for r in reducers]
