"""The normalization engine: CRT, scaling by a power of two, re-encoding and the new exponent."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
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
        return inputs | {"scaled": Out(self.width, signed=True), "inexact": Out(), "rounded_up": Out()}

    def build(
        self, m: Module, value: Signal, shift: Signal, scaled: Signal, inexact: Signal, rounded_up: Signal
    ) -> None:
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

        up = m.bit("up")

        @m.comb
        def decide() -> None:
            up.next = self.nearest and bits[0] and (lost or bits[1])

        @m.clocked
        def round_off() -> None:
            scaled.next = (bits >> 1) + up
            rounded_up.next = up
            inexact.next = bits[0] or lost


def _trailing_zeros(m: Module, value: Signal, zeros: Signal) -> Signal:
    """Their count, as late as a `Sizer`'s answer. It means nothing for zero."""
    starts, held = range(0, len(value), _GROUP), m.delay(value, Sizer.latency - 2)
    groups = [m.field("group", held, start, min(_GROUP, len(value) - start)) for start in starts]
    places = [first_set(m, "place", group, range(len(group)), [*range(len(group)), 0]) for group in groups]
    used = m.unsigned("used", len(groups))

    @m.clocked
    def count() -> None:
        zeros.next = 0
        for index in range(len(groups) - 1, -1, -1):
            used.next[index] = groups[index] != 0
            if used[index]:
                zeros.next = places[index] | starts[index]

    return zeros


@dataclass(frozen=True)
class Rescaler(Component):
    """The integer of some residues, divided by `2^s`, and its exponent plus s, which saturates with `overflow`.

    s is `shift`, or as much more as leaves a size of `keep`. `size` bounds the new integer.

    With `spares`, `span` is the old integer's size without the zeros that end it. If that is over `keep` and
    under `limit`, only those zeros are dropped.
    """

    moduli: tuple[int, ...]
    fabric: Fabric
    exponent_width: int
    nearest: bool
    spares: bool = False

    @cached_property
    def _parts(self) -> tuple[Crt, Sizer, RoundingShifter]:
        crt = Crt(self.moduli, self.fabric)
        return crt, Sizer(crt.width), RoundingShifter(crt.width, self.nearest)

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
        size = size_bits(capacity(self.moduli))
        spare: Ports = {"limit": In(size), "span": Out(size)} if self.spares else {}
        return {
            "residues": In(word_width(self.moduli)),
            "exponent": In(self.exponent_width, signed=True),
            "shift": In(self.shift_width),
            "keep": In(size),
            "new_exponent": Out(self.exponent_width, signed=True),
            "value": Out(self.width, signed=True),
            "size": Out(size),
            "inexact": Out(),
            "rounded_up": Out(),
            "overflow": Out(),
            **spare,
        }

    def _spare(self, m: Module, p: SimpleNamespace, integer: Signal, size: Signal, excess: Signal) -> list[Signal]:
        """The zeros that end the integer, and whether no more than those are dropped."""
        crt, sizer, shifter = self._parts
        zeros, limit = _trailing_zeros(m, integer, m.like("zeros", size)), m.delay(p.limit, crt.latency + sizer.latency)
        span, spared = m.like("span", size), m.bit("spared")

        @m.comb
        def compare() -> None:
            spared.next = zeros < excess and size < zeros + limit

        @m.clocked
        def subtract() -> None:
            span.next = size - zeros if size > zeros else size != 0

        m.connect(p.span, m.delay(span, shifter.latency + 1))
        return [zeros, spared]

    def build(self, m: Module, **ports: Signal) -> None:
        p, (crt, sizer, shifter) = SimpleNamespace(**ports), self._parts
        integer = m.instance("crt", crt, residues=p.residues).value
        found, measured = m.instance("measure", sizer, value=integer).size, crt.latency + sizer.latency
        least, most, old = m.delay(p.shift, measured), m.delay(p.keep, measured), m.delay(p.exponent, measured + 1)
        excess, amount = m.signed("excess", len(most) + 1), m.like("amount", least)
        cut, raised = m.unsigned("cut", shifter.shift_width), m.signed("raised", len(least) + 2)
        before, left, limited = m.delay(found, 1), m.like("left", p.size), m.like("limited", old)
        all_out, highest, beyond = (1 << len(cut)) - 1, signed_span(self.exponent_width)[1], m.bit("beyond")
        zeros, spared = self._spare(m, p, integer, found, excess) if self.spares else (0, False)

        @m.comb
        def subtract() -> None:
            excess.next = found - most

        @m.clocked
        def decide() -> None:
            amount.next = zeros if spared else excess if excess > least else least
            cut.next = amount if amount < all_out else all_out
            left.next = before - amount if before > amount else before != 0
            raised.next = old + amount
            limited.next = highest if raised > highest else raised
            beyond.next = raised > highest

        outputs = {"scaled": p.value, "inexact": p.inexact, "rounded_up": p.rounded_up}
        m.instance("scale", shifter, value=m.delay(integer, sizer.latency + 2), shift=cut, **outputs)
        m.connect(p.size, m.delay(left, shifter.latency))
        m.connect(p.new_exponent, m.delay(limited, shifter.latency - 1))
        m.connect(p.overflow, m.delay(beyond, shifter.latency - 1))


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
    def rescaler(self) -> Rescaler:
        return Rescaler(self.moduli, self.fabric, self.exponent_width, self.nearest)

    @cached_property
    def encoder(self) -> ToResidues:
        return ToResidues(self.moduli, self.rescaler.width)

    @property
    def latency(self) -> int:
        return self.rescaler.latency + self.encoder.latency

    def ports(self) -> Ports:
        inner = self.rescaler.ports()
        inputs = {name: port for name, port in inner.items() if isinstance(port, In)}
        outputs = {name: inner[name] for name in ("new_exponent", "value", "size", "inexact", "overflow")}
        return inputs | {"new_residues": Out(word_width(self.moduli))} | outputs

    def build(self, m: Module, new_residues: Signal, **ports: Signal) -> None:
        inputs = {name: ports.pop(name) for name, port in self.ports().items() if isinstance(port, In)}
        scaled = m.instance("rescale", self.rescaler, **inputs)
        m.instance("encode", self.encoder, value=scaled.value, residues=new_residues)
        for name, output in ports.items():
            m.connect(output, m.delay(getattr(scaled, name), self.encoder.latency))
