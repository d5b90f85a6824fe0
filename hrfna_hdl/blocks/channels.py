"""Residue channels: addition and multiplication by each modulus of a set, side by side.

A word of residues holds the first modulus's in its low bits, each in `residue_width` bits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from ..hdl import Bundle, Input, Module, Output, Pipeline, Signal, bits_for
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
class ModAdd(Pipeline):
    """y = a + b, or a - b where `subtract` is set, in each channel. With a = 0 that negates b."""

    moduli: tuple[int, ...]

    class Io(Bundle):
        a: Signal = Input(lambda part: word_width(part.moduli))
        b: Signal = Input(lambda part: word_width(part.moduli))
        subtract: Signal = Input()
        y: Signal = Output(lambda part: word_width(part.moduli))

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.moduli)

    def build(self, m: Module, io: Io) -> None:
        residues = []
        operands = split_residues(m, "a", io.a, self.moduli), split_residues(m, "b", io.b, self.moduli)
        for modulus, left, right in zip(self.moduli, *operands, strict=True):
            reducer = Reducer(modulus, 1 - modulus, 2 * modulus - 2)
            total = m.ranged("total", reducer.low, reducer.high)

            @m.stage
            def add() -> None:
                total.next = left - right if io.subtract else left + right

            residues.append(m.instance("reduce", reducer, x=total).y)
        m.connect(io.y, m.pack("residues", residues))


@dataclass(frozen=True)
class ModMul(Pipeline):
    """y = a * b in each channel. Channels of at most `fabric.lut_width` bits multiply in LUTs, and others in DSPs.

    Residues run from 0 up. With `signed`, all are representatives in two's complement instead: 18-bit
    channels then fit one DSP, and a may be wider than its modulus, as `a_widths` says.
    With `b_widths`, b is a constant of exactly those: Yosys drops the sign of a registered product with bits to spare.
    """

    moduli: tuple[int, ...]
    fabric: Fabric
    signed: bool = False
    a_widths: tuple[int, ...] = ()
    b_widths: tuple[int, ...] = ()

    class Io(Bundle):
        a: Signal = Input(lambda part: sum(part.a_widths) or word_width(part.moduli))
        b: Signal = Input(lambda part: sum(part.b_widths) or word_width(part.moduli))
        y: Signal = Output(lambda part: word_width(part.moduli))

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.moduli, config.fabric)

    @property
    def constant(self) -> bool:
        return bool(self.b_widths)

    def build(self, m: Module, io: Io) -> None:
        widths, residues = [residue_width(modulus) for modulus in self.moduli], []
        lefts = m.unpack("a", io.a, self.a_widths or widths, self.signed)
        rights = m.unpack("b", io.b, self.b_widths or widths, self.signed)
        replica = self.signed and self.fabric.dsp_width <= DSP_NARROW
        for modulus, width, left, right in zip(self.moduli, widths, lefts, rights, strict=True):
            in_luts, largest = width <= self.fabric.lut_width, 1 << (len(left) + len(right) - 2)
            multiplier = Multiplier(
                len(left), len(right), self.signed, in_luts, constant=self.constant, replica=replica
            )
            if self.signed:
                reducer = Reducer(modulus, 1 - largest, largest, width)
            else:
                reducer = Reducer(modulus, 0, (modulus - 1) ** 2)
            product = m.instance("multiply", multiplier, a=left, b=right).product
            narrowed = m.ranged("product", reducer.low, reducer.high)
            x = product if span(product) == span(narrowed) else m.connect(narrowed, product)
            residues.append(m.instance("reduce", reducer, x=x).y)
        m.connect(io.y, m.pack("residues", residues))


@dataclass(frozen=True)
class ToResidues(Pipeline):
    """The residues, from 0 up, of a signed integer of `width` bits."""

    moduli: tuple[int, ...]
    width: int

    class Io(Bundle):
        value: Signal = Input(lambda part: part.width, signed=True)
        residues: Signal = Output(lambda part: word_width(part.moduli))

    def build(self, m: Module, io: Io) -> None:
        reducers = [Reducer(modulus, *signed_span(self.width)) for modulus in self.moduli]
        m.connect(io.residues, m.pack("word", [m.instance("reduce", r, x=io.value).y for r in reducers]))


@dataclass(frozen=True)
class Narrower(Pipeline):
    """For each channel, a signed operand of its multiplier that is congruent to an unsigned value."""

    moduli: tuple[int, ...]
    fabric: Fabric
    width: int

    class Io(Bundle):
        value: Signal = Input(lambda part: part.width)
        operands: Signal = Output(lambda part: sum(part.widths))

    @cached_property
    def _reducers(self) -> list[Reducer]:
        return narrowing(self.moduli, self.fabric, [(0, (1 << self.width) - 1)] * len(self.moduli))

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(reducer.signed_width for reducer in self._reducers)

    def build(self, m: Module, io: Io) -> None:
        m.connect(io.operands, m.pack("word", [m.instance("reduce", r, x=io.value).y for r in self._reducers]))
