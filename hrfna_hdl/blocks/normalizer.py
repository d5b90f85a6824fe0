"""The normalization engine: CRT, scaling by a power of two, re-encoding and the new exponent."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from myhdl import concat

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..spec.config import Config
from ..spec.fabric import Fabric
from ..spec.moduli import capacity
from .channels import ToResidues, signed_span, word_width
from .crt import Crt
from .exponent import size_bits
from .unpacker import first_set

_GROUP = 16  # bits that one stage searches for a leading one


@dataclass(frozen=True)
class Sizer(Component):
    """The least `size` from 1 up with `abs(value) <= 2^size`, and 0 for zero."""

    width: int
    latency = 3

    def ports(self) -> Ports:
        return {"value": In(self.width, signed=True), "size": Out(bits_for(0, self.width - 1))}

    def build(self, m: Module, value: Signal, size: Signal) -> None:
        below = m.unsigned("below", self.width)  # abs(value) - 1, whose top bit is set only for zero

        @m.clocked
        def decrement() -> None:
            below.next = ~value if value < 0 else value - 1

        starts = range(0, self.width - 1, _GROUP)
        groups = [m.field("group", below, start, min(_GROUP, self.width - 1 - start)) for start in starts]
        places = [first_set(m, "place", g, range(len(g) - 1, -1, -1), [*range(len(g) - 1, -1, -1), 0]) for g in groups]
        used, zero = m.unsigned("used", len(groups)), m.delay(m.field("zero", below, self.width - 1, None), 1)
        highest = m.like("highest", size)

        @m.comb
        def select() -> None:
            highest.next = places[0]
            for index in range(1, len(groups)):
                if used[index]:
                    highest.next = places[index] | starts[index]

        @m.clocked
        def measure() -> None:
            for index in range(len(groups)):
                used.next[index] = groups[index] != 0
            size.next = 0 if zero else highest + 1


@dataclass(frozen=True)
class RoundingShifter(Component):
    """`scaled` is `value / 2^shift`, rounded to nearest-even or to the floor. A stage takes two bits of the shift."""

    width: int
    nearest: bool

    @property
    def shift_width(self) -> int:
        return bits_for(0, self.width)

    @property
    def latency(self) -> int:
        return (self.shift_width + 1) // 2 + 1

    def ports(self) -> Ports:
        inputs: Ports = {"value": In(self.width, signed=True), "shift": In(self.shift_width)}
        return inputs | {"scaled": Out(self.width, signed=True), "inexact": Out()}

    def build(self, m: Module, value: Signal, shift: Signal, scaled: Signal, inexact: Signal) -> None:
        doubled = m.signed("doubled", self.width + 1)  # its last bit is worth a half

        @m.comb
        def double() -> None:
            doubled.next = concat(value, False)

        bits, lost = doubled, m.constant("nothing", 0, None)
        for level in range(self.latency - 1):
            digit = m.delay(m.field("digit", shift, 2 * level, min(2, len(shift) - 2 * level)), level)
            before, was_lost, bits, lost = bits, lost, m.like("shifted", bits), m.bit("lost")

            @m.clocked
            def shift_down() -> None:
                bits.next = before
                lost.next = was_lost
                for count in range(1, 1 << len(digit)):
                    if digit == count:
                        bits.next = before >> (count << 2 * level)
                        lost.next = was_lost or before[min(count << 2 * level, len(before)) :] != 0

        @m.clocked
        def round_off() -> None:
            scaled.next = (bits >> 1) + (self.nearest and bits[0] and (lost or bits[1]))
            inexact.next = bits[0] or lost


@dataclass(frozen=True)
class Normalizer(Component):
    """Divides a hybrid number's integer by `2^s` and adds s to its exponent, which saturates with `overflow`.

    s is `shift`, or as much more as leaves a size of `keep`. The paper's normalization is a constant shift with
    `keep` all ones. `size` bounds the new integer, which comes both as `value` and as residues.
    """

    moduli: tuple[int, ...]
    fabric: Fabric
    exponent_width: int
    nearest: bool

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.moduli, config.fabric, config.exponent_width, config.rounding == "nearest")

    @cached_property
    def _parts(self) -> tuple[Crt, Sizer, RoundingShifter, ToResidues]:
        crt = Crt(self.moduli, self.fabric)
        return crt, Sizer(crt.width), RoundingShifter(crt.width, self.nearest), ToResidues(self.moduli, crt.width)

    @property
    def width(self) -> int:
        return self._parts[0].width

    @property
    def shift_width(self) -> int:
        """Enough to take any exponent to the top of any other number."""
        return max(self.exponent_width, size_bits(capacity(self.moduli))) + 1

    @property
    def latency(self) -> int:
        return sum(part.latency for part in self._parts) + 2

    def ports(self) -> Ports:
        word, size = word_width(self.moduli), size_bits(capacity(self.moduli))
        return {
            "residues": In(word),
            "exponent": In(self.exponent_width, signed=True),
            "shift": In(self.shift_width),
            "keep": In(size),
            "new_residues": Out(word),
            "new_exponent": Out(self.exponent_width, signed=True),
            "value": Out(self.width, signed=True),
            "size": Out(size),
            "inexact": Out(),
            "overflow": Out(),
        }

    def build(
        self,
        m: Module,
        residues: Signal,
        exponent: Signal,
        shift: Signal,
        keep: Signal,
        new_residues: Signal,
        new_exponent: Signal,
        value: Signal,
        size: Signal,
        inexact: Signal,
        overflow: Signal,
    ) -> None:
        crt, sizer, scaler, encoder = self._parts
        integer = m.instance("crt", crt, residues=residues).value
        found, measured = m.instance("measure", sizer, value=integer).size, crt.latency + sizer.latency
        least, most, old = m.delay(shift, measured), m.delay(keep, measured), m.delay(exponent, measured + 1)
        excess, amount = m.signed("excess", len(keep) + 1), m.like("amount", shift)
        cut, raised = m.unsigned("cut", scaler.shift_width), m.signed("raised", len(shift) + 2)
        before, left, limited, beyond = m.delay(found, 1), m.like("left", size), m.like("limited", old), m.bit("beyond")
        all_out, highest = (1 << len(cut)) - 1, signed_span(self.exponent_width)[1]

        @m.comb
        def subtract() -> None:
            excess.next = found - most

        @m.clocked
        def decide() -> None:
            amount.next = excess if excess > least else least
            cut.next = amount if amount < all_out else all_out
            left.next = before - amount if before > amount else before != 0
            raised.next = old + amount
            limited.next = highest if raised > highest else raised
            beyond.next = raised > highest

        scale = m.instance("scale", scaler, value=m.delay(integer, sizer.latency + 2), shift=cut)
        m.instance("encode", encoder, value=scale.scaled, residues=new_residues)
        rest = scaler.latency + encoder.latency
        m.connect(value, m.delay(scale.scaled, encoder.latency))
        m.connect(inexact, m.delay(scale.inexact, encoder.latency))
        m.connect(size, m.delay(left, rest))
        m.connect(new_exponent, m.delay(limited, rest - 1))
        m.connect(overflow, m.delay(beyond, rest - 1))
