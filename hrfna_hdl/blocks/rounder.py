"""An integer and an exponent to IEEE, with one rounding."""

from dataclasses import dataclass
from functools import cached_property

from myhdl import concat

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for, ceil_log2
from ..spec.formats import Format
from .channels import signed_span


@dataclass(frozen=True)
class LeadingBits(Component):
    """The first `keep` bits of the size of `value * 2^exponent`; `sticky` if any after them is set.

    `top` is the exponent of the first. The mantissa of zero is zero. Each stage shifts by 0 to 3 times a power
    of four, and folds into `sticky` the bits that no later stage can reach.
    """

    width: int
    exponent_width: int
    keep: int

    @property
    def _strides(self) -> list[int]:
        return [4**level for level in reversed(range((ceil_log2(max(self.width, self.keep)) + 1) // 2))]

    @property
    def top_width(self) -> int:
        low, high = signed_span(self.exponent_width)
        return bits_for(low - 4 * self._strides[0], high + max(self.width, self.keep))

    @property
    def latency(self) -> int:
        return 1 + 2 * len(self._strides)

    def ports(self) -> Ports:
        return {
            "value": In(self.width, signed=True),
            "exponent": In(self.exponent_width, signed=True),
            "negative": Out(),
            "mantissa": Out(self.keep),
            "sticky": Out(),
            "top": Out(self.top_width, signed=True),
        }

    def build(
        self,
        m: Module,
        value: Signal,
        exponent: Signal,
        negative: Signal,
        mantissa: Signal,
        sticky: Signal,
        top: Signal,
    ) -> None:
        size, sign = m.unsigned("size", max(self.width, self.keep)), m.field("sign", value, self.width - 1, None)
        base, highest = m.like("base", top), len(size) - 1

        @m.clocked
        def strip_sign() -> None:
            size.next = (value ^ -sign) + sign
            base.next = exponent + highest

        bits, lost, reach = size, m.constant("nothing", 0, None), highest
        digits: list[Signal] = []
        for stride in self._strides:
            digits = [m.delay(digit, 2 if stride > 1 else 1) for digit in digits]
            bits, lost, digit = self._stage(m, bits, lost, stride, min(3, reach // stride))
            digits, reach = [m.delay(digit, stride > 1), *digits], stride - 1
        zeros, start = m.pack("zeros", digits), m.delay(base, self.latency - 2)

        @m.clocked
        def place() -> None:
            top.next = start - zeros

        m.connect(negative, m.delay(sign, self.latency))
        m.connect(mantissa, bits)
        m.connect(sticky, lost)

    def _stage(self, m: Module, bits: Signal, lost: Signal, stride: int, most: int) -> tuple[Signal, Signal, Signal]:
        width = len(bits)
        kept = min(width, self.keep + stride - 1)
        digit, tail = m.unsigned(f"digit_{stride}", 2), m.unsigned(f"tail_{stride}", most + 1)
        shifted, now_lost = m.unsigned(f"shifted_{stride}", kept), m.bit(f"lost_{stride}")
        held, was_lost = m.delay(bits, 1), m.delay(lost, 1)

        @m.clocked
        def count_zeros() -> None:
            digit.next = most
            for shift in range(most - 1, -1, -1):
                if bits[width - shift * stride : width - (shift + 1) * stride] != 0:
                    digit.next = shift
            for shift in range(most + 1):
                tail.next[shift] = bits[width - kept - shift * stride :] != 0 if width - kept > shift * stride else 0

        @m.clocked
        def shift_up() -> None:
            shifted.next = (held << most * stride) >> width - kept
            now_lost.next = was_lost or tail[most]
            for shift in range(most):
                if digit == shift:
                    shifted.next = (held << shift * stride) >> width - kept
                    now_lost.next = was_lost or tail[shift]

        return shifted, now_lost, digit


@dataclass(frozen=True)
class Packer(Component):
    """Rounds what `LeadingBits` found, the precision and one bit more, to nearest-even. Zero is +0."""

    format: Format
    top_width: int

    @property
    def _digits(self) -> int:
        """Base-four digits of the shift that makes a subnormal."""
        return (bits_for(0, self.format.precision + 1) + 1) // 2

    @property
    def latency(self) -> int:
        return self._digits + 3

    def ports(self) -> Ports:
        return {
            "negative": In(),
            "mantissa": In(self.format.precision + 1),
            "sticky": In(),
            "top": In(self.top_width, signed=True),
            "bits": Out(self.format.width),
            "inexact": Out(),
            "overflow": Out(),
        }

    def build(
        self,
        m: Module,
        negative: Signal,
        mantissa: Signal,
        sticky: Signal,
        top: Signal,
        bits: Signal,
        inexact: Signal,
        overflow: Signal,
    ) -> None:
        format, precision = self.format, self.format.precision
        lowest, infinity = 1 - format.bias, format.infinity
        shift = m.ranged("shift", 0, precision + 1)
        field, large, all_out = m.unsigned("field", format.exponent_bits), m.bit("large"), (1 << len(shift)) - 1

        @m.clocked
        def classify() -> None:
            shift.next = 0 if top >= lowest else all_out if top < lowest - all_out else lowest - top
            field.next = top - lowest if mantissa[precision] and top >= lowest else 0
            large.next = mantissa[precision] and top > format.bias

        value, lost = m.delay(mantissa, 1), m.delay(sticky, 1)
        for level in range(self._digits):
            digit = m.delay(m.field("digit", shift, 2 * level, min(2, len(shift) - 2 * level)), level)
            before, was_lost, value, lost = value, lost, m.like("shifted", value), m.bit("lost")

            @m.clocked
            def shift_down() -> None:
                value.next = before
                lost.next = was_lost
                for count in range(1, 1 << len(digit)):
                    if digit == count:
                        value.next = before >> (count << 2 * level)
                        lost.next = was_lost or before[min(count << 2 * level, precision + 1) :] != 0

        base, too_large = m.delay(field, self._digits), m.delay(large, self._digits + 1)
        rounded, changed = m.unsigned("rounded", format.width - 1), m.bit("changed")
        up, sign, beyond = m.bit("up"), m.delay(negative, self.latency - 1), m.bit("beyond")

        @m.comb
        def decide() -> None:
            up.next = value[0] and (lost or value[1])
            beyond.next = too_large or rounded[: precision - 1] == infinity >> precision - 1

        @m.clocked
        def finish() -> None:
            # The hidden bit, and a carry out of the rounding, add themselves to the exponent field.
            rounded.next = concat(base, value[precision:1]) + ((value[precision] << precision - 1) | up)
            changed.next = value[0] or lost
            bits.next[format.width - 1] = sign
            bits.next[format.width - 1 :] = infinity if beyond else rounded
            inexact.next = changed or beyond
            overflow.next = beyond


@dataclass(frozen=True)
class Rounder(Component):
    """`bits` is `value * 2^exponent` rounded to nearest-even, subnormal or infinite as need be. Zero is +0."""

    format: Format
    width: int
    exponent_width: int

    @cached_property
    def _parts(self) -> tuple[LeadingBits, Packer]:
        leading = LeadingBits(self.width, self.exponent_width, self.format.precision + 1)
        return leading, Packer(self.format, leading.top_width)

    @property
    def latency(self) -> int:
        return sum(part.latency for part in self._parts)

    def ports(self) -> Ports:
        inputs: Ports = {"value": In(self.width, signed=True), "exponent": In(self.exponent_width, signed=True)}
        return inputs | {"bits": Out(self.format.width), "inexact": Out(), "overflow": Out()}

    def build(self, m: Module, value: Signal, exponent: Signal, **outputs: Signal) -> None:
        found = m.instance("lead", self._parts[0], value=value, exponent=exponent)
        inputs = {name: getattr(found, name) for name in ("negative", "mantissa", "sticky", "top")}
        m.instance("round", self._parts[1], **inputs, **outputs)
