"""Residue channels: addition and multiplication by each modulus of a set, side by side.

A word of residues holds the first modulus's in its low bits, each in `residue_width` bits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..hdl.component import span
from ..spec.config import Config
from ..spec.fabric import Fabric
from ..spec.moduli import residue_width
from .multiplier import Multiplier
from .reducer import Reducer, matched

DSP_NARROW = 18  # the narrow signed port of a DSP48


def word_width(moduli: Sequence[int]) -> int:
    return sum(map(residue_width, moduli))


def split_residues(m: Module, name: str, word: Signal, moduli: Sequence[int], signed: bool = False) -> list[Signal]:
    return m.unpack(name, word, [residue_width(modulus) for modulus in moduli], signed)


def signed_span(width: int) -> tuple[int, int]:
    return -(1 << width - 1), (1 << width - 1) - 1


def narrowing(moduli: Sequence[int], fabric: Fabric, spans: Sequence[tuple[int, int]]) -> list[Reducer]:
    """Reducers that do no more than it takes to fit a number into each channel's multiplier, beside a residue."""
    reducers = []
    for modulus, (low, high) in zip(moduli, spans, strict=True):
        width = residue_width(modulus)
        room = width if width <= fabric.lut_width else fabric.dsp_width if width <= DSP_NARROW else width + 1
        most = max(min(bits_for(min(low, -1), high), room), width)
        reducers.append(Reducer(modulus, low, high, most).tightened())
    return matched(reducers)


@dataclass(frozen=True)
class ModAdd(Component):
    """y = a + b, or a - b where `subtract` is set, in each channel. With a = 0 that negates b."""

    moduli: tuple[int, ...]

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.moduli)

    @cached_property
    def _reducers(self) -> list[Reducer]:
        return matched([Reducer(modulus, 1 - modulus, 2 * modulus - 2) for modulus in self.moduli])

    @property
    def latency(self) -> int:
        return 1 + self._reducers[0].latency

    def ports(self) -> Ports:
        width = word_width(self.moduli)
        return {"a": In(width), "b": In(width), "subtract": In(), "y": Out(width)}

    def build(self, m: Module, a: Signal, b: Signal, subtract: Signal, y: Signal) -> None:
        residues = []
        operands = split_residues(m, "a", a, self.moduli), split_residues(m, "b", b, self.moduli)
        for reducer, left, right in zip(self._reducers, *operands, strict=True):
            total = m.ranged("total", reducer.low, reducer.high)

            @m.clocked
            def add() -> None:
                total.next = left - right if subtract else left + right

            residues.append(m.instance("reduce", reducer, x=total).y)
        m.connect(y, m.pack("residues", residues))


@dataclass(frozen=True)
class ModMul(Component):
    """y = a * b in each channel. Channels of at most `fabric.lut_width` bits multiply in LUTs, and others in DSPs.

    Residues run from 0 up. With `signed`, all are representatives in two's complement instead: 18-bit
    channels then fit one DSP, and a may be wider than its modulus, as `a_widths` says.
    A `constant` b must have its exact `b_widths`: Yosys drops the sign of a registered product with bits to spare.
    """

    moduli: tuple[int, ...]
    fabric: Fabric
    signed: bool = False
    a_widths: tuple[int, ...] = ()
    b_widths: tuple[int, ...] = ()
    constant: bool = False

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.moduli, config.fabric)

    @cached_property
    def _channels(self) -> list[tuple[Multiplier, Reducer]]:
        channels = []
        for index, modulus in enumerate(self.moduli):
            width = residue_width(modulus)
            a_width = self.a_widths[index] if self.a_widths else width
            b_width = self.b_widths[index] if self.b_widths else width
            if self.signed:
                largest = 1 << a_width + b_width - 2
                reducer = Reducer(modulus, 1 - largest, largest, width)
            else:
                reducer = Reducer(modulus, 0, (modulus - 1) ** 2)
            in_luts = width <= self.fabric.lut_width
            channels.append((Multiplier(a_width, b_width, self.signed, in_luts, constant=self.constant), reducer))
        longest = max(multiplier.latency + reducer.latency for multiplier, reducer in channels)
        return [(mul, replace(red, padding=longest - mul.latency - red.latency)) for mul, red in channels]

    @property
    def latency(self) -> int:
        return sum(part.latency for part in self._channels[0])

    def ports(self) -> Ports:
        width = word_width(self.moduli)
        return {"a": In(sum(self.a_widths) or width), "b": In(sum(self.b_widths) or width), "y": Out(width)}

    def build(self, m: Module, a: Signal, b: Signal, y: Signal) -> None:
        lefts = m.unpack("a", a, [multiplier.a_width for multiplier, _ in self._channels], self.signed)
        rights, residues = m.unpack("b", b, [multiplier.b_width for multiplier, _ in self._channels], self.signed), []
        for (multiplier, reducer), left, right in zip(self._channels, lefts, rights, strict=True):
            product = m.instance("multiply", multiplier, a=left, b=right).product
            narrowed = m.ranged("product", reducer.low, reducer.high)
            x = product if span(product) == span(narrowed) else m.connect(narrowed, product)
            residues.append(m.instance("reduce", reducer, x=x).y)
        m.connect(y, m.pack("residues", residues))


@dataclass(frozen=True)
class ToResidues(Component):
    """The residues, from 0 up, of a signed integer of `width` bits."""

    moduli: tuple[int, ...]
    width: int

    @cached_property
    def _reducers(self) -> list[Reducer]:
        return matched([Reducer(modulus, *signed_span(self.width)) for modulus in self.moduli])

    @property
    def latency(self) -> int:
        return self._reducers[0].latency

    def ports(self) -> Ports:
        return {"value": In(self.width, signed=True), "residues": Out(word_width(self.moduli))}

    def build(self, m: Module, value: Signal, residues: Signal) -> None:
        m.connect(residues, m.pack("word", [m.instance("reduce", r, x=value).y for r in self._reducers]))


@dataclass(frozen=True)
class Narrower(Component):
    """For each channel, a signed operand of its multiplier that is congruent to an unsigned value."""

    moduli: tuple[int, ...]
    fabric: Fabric
    width: int

    @cached_property
    def _reducers(self) -> list[Reducer]:
        return narrowing(self.moduli, self.fabric, [(0, (1 << self.width) - 1)] * len(self.moduli))

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(reducer.signed_width for reducer in self._reducers)

    @property
    def latency(self) -> int:
        return self._reducers[0].latency

    def ports(self) -> Ports:
        return {"value": In(self.width), "operands": Out(sum(self.widths))}

    def build(self, m: Module, value: Signal, operands: Signal) -> None:
        m.connect(operands, m.pack("word", [m.instance("reduce", r, x=value).y for r in self._reducers]))
