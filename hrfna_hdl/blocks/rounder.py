"""An integer and an exponent to IEEE, with one rounding."""

from dataclasses import dataclass
from typing import Any

from myhdl import concat

from ..hdl import Bundle, Field, Input, Module, Output, Pipeline, Record, Signal, bits_for, ceil_log2
from ..spec.formats import Format
from .channels import signed_span


class Direction(Record):
    """Of a rounding. With neither it is to nearest-even. It stays the same while any number is under way."""

    down: Signal
    up: Signal


DIRECTION = Direction(down=Field(), up=Field())


def direction_input() -> Any:
    """The port of a part that is `directed`."""
    return Input(DIRECTION, untimed=True, only_if=lambda part: part.directed)


def is_directed(m: Module, direction: Direction | None) -> Signal:
    """Whether it is down or up. A part without the port has False."""
    if direction is None:
        return False
    directed = m.bit("directed")

    @m.comb
    def join() -> None:
        directed.next = direction.down or direction.up

    return directed


@dataclass(frozen=True)
class LeadingBits(Pipeline):
    """Normalizes `value * 2^exponent`. Each stage shifts by 0 to 3 times a power of four.

    mantissa  The first `keep` bits of its size; zero for zero.
    sticky    A bit after those is set.
    top       The exponent of the first.

    With `negates_in_halves`, taking the size has a stage more and half the carry chain.
    """

    width: int
    exponent_width: int
    keep: int
    negates_in_halves: bool = False

    class Io(Bundle):
        value: Signal = Input(lambda part: part.width, signed=True)
        exponent: Signal = Input(lambda part: part.exponent_width, signed=True)
        negative: Signal = Output()
        mantissa: Signal = Output(lambda part: part.keep)
        sticky: Signal = Output()
        top: Signal = Output(lambda part: part.top_width, signed=True)

    @property
    def _strides(self) -> list[int]:
        return [4**level for level in reversed(range((ceil_log2(max(self.width, self.keep)) + 1) // 2))]

    @property
    def top_width(self) -> int:
        low, high = signed_span(self.exponent_width)
        return bits_for(low - 4 * self._strides[0], high + max(self.width, self.keep))

    def build(self, m: Module, io: Io) -> None:
        size, sign = m.unsigned("size", max(self.width, self.keep)), m.field("sign", io.value, self.width - 1, None)
        base = m.like("base", io.top)
        strip_sign = self._strip_sign_in_halves if self.negates_in_halves else self._strip_sign
        strip_sign(m, io, sign, size, base)
        bits, lost, reach = size, m.constant("nothing", 0, None), len(size) - 1
        digits: list[Signal] = []
        for stride in self._strides:
            bits, lost, digit = self._shift(m, bits, lost, stride, min(3, reach // stride))
            digits, reach = [digit, *digits], stride - 1
        zeros = m.pack("zeros", digits)

        @m.stage
        def place() -> None:
            io.top.next = base - zeros

        m.connect((io.negative, io.mantissa, io.sticky), (sign, bits, lost))

    def _strip_sign(self, m: Module, io: Io, sign: Signal, size: Signal, base: Signal) -> None:
        highest = len(size) - 1

        @m.stage
        def strip_sign() -> None:
            size.next = (io.value ^ -sign) + sign
            base.next = io.exponent + highest

    def _strip_sign_in_halves(self, m: Module, io: Io, sign: Signal, size: Signal, base: Signal) -> None:
        half, highest = self.width // 2, len(size) - 1
        low, high = (
            m.unsigned("low_size", half + 1),
            m.field("high_half", io.value, half, self.width - half, signed=True),
        )

        @m.stage
        def strip_low() -> None:
            low.next = (io.value[half:] ^ -sign & (1 << half) - 1) + sign

        @m.stage
        def strip_high() -> None:
            size.next[half:] = low[half:]
            size.next[len(size) : half] = (high ^ -sign) + low[half]
            base.next = io.exponent + highest

    def _shift(self, m: Module, bits: Signal, lost: Signal, stride: int, most: int) -> tuple[Signal, Signal, Signal]:
        """Up by at most `most` strides. Bits that no later shift can reach go into `lost`."""
        width = len(bits)
        kept = min(width, self.keep + stride - 1)
        digit, tail = m.unsigned(f"digit_{stride}", 2), m.unsigned(f"tail_{stride}", most + 1)
        shifted, now_lost = m.unsigned(f"shifted_{stride}", kept), m.bit(f"lost_{stride}")

        @m.stage
        def count_zeros() -> None:
            digit.next = most
            for shift in range(most - 1, -1, -1):
                if bits[width - shift * stride : width - (shift + 1) * stride] != 0:
                    digit.next = shift
            for shift in range(most + 1):
                tail.next[shift] = bits[width - kept - shift * stride :] != 0 if width - kept > shift * stride else 0

        @m.stage
        def shift_up() -> None:
            shifted.next = (bits << most * stride) >> width - kept
            now_lost.next = lost or tail[most]
            for shift in range(most):
                if digit == shift:
                    shifted.next = (bits << shift * stride) >> width - kept
                    now_lost.next = lost or tail[shift]

        return shifted, now_lost, digit


@dataclass(frozen=True)
class Packer(Pipeline):
    """Rounds what `LeadingBits` found, the precision and one bit more, to nearest-even. Zero is +0.

    direction If it is `directed`, another way to round.
    bits      The IEEE value.
    inexact   The rounding changed it.
    overflow  It is beyond the range: infinite or, rounded toward zero, the largest finite value.
    """

    format: Format
    top_width: int
    directed: bool = False

    class Io(Bundle):
        direction: Direction | None = direction_input()
        negative: Signal = Input()
        mantissa: Signal = Input(lambda part: part.format.precision + 1)
        sticky: Signal = Input()
        top: Signal = Input(lambda part: part.top_width, signed=True)
        bits: Signal = Output(lambda part: part.format.width)
        inexact: Signal = Output()
        overflow: Signal = Output()

    def build(self, m: Module, io: Io) -> None:
        format, precision = self.format, self.format.precision
        lowest, infinity = 1 - format.bias, format.infinity
        shift = m.ranged("shift", 0, precision + 1)
        field, large, all_out = m.unsigned("field", format.exponent_bits), m.bit("large"), (1 << len(shift)) - 1

        @m.stage
        def classify() -> None:
            shift.next = 0 if io.top >= lowest else all_out if io.top < lowest - all_out else lowest - io.top
            field.next = io.top - lowest if io.mantissa[precision] and io.top >= lowest else 0
            large.next = io.mantissa[precision] and io.top > format.bias

        value, lost = self._denormalize(m, io.mantissa, io.sticky, shift)
        rounded, changed = m.unsigned("rounded", format.width - 1), m.bit("changed")
        up, beyond = m.bit("up"), m.bit("beyond")

        inward, outward = self._ways(m, io.direction, m.at(io.negative, value, -1)) if io.direction else (False, False)

        @m.comb
        def decide() -> None:
            up.next = value[0] or lost if outward else value[0] and (lost or value[1]) and not inward

        @m.stage
        def round_off() -> None:
            # The hidden bit, and a carry out of the rounding, add themselves to the exponent field.
            rounded.next = concat(field, value[precision:1]) + ((value[precision] << precision - 1) | up)
            changed.next = value[0] or lost

        @m.comb
        def check_range() -> None:
            beyond.next = large or rounded[: precision - 1] == infinity >> precision - 1

        @m.stage
        def finish() -> None:
            io.bits.next[format.width - 1] = io.negative
            io.bits.next[format.width - 1 :] = (infinity - 1 if inward else infinity) if beyond else rounded
            io.inexact.next = changed or beyond
            io.overflow.next = beyond

    def _ways(self, m: Module, direction: Direction, negative: Signal) -> tuple[Signal, Signal]:
        """Whether the direction is toward zero, and whether away from it."""
        inward, outward = m.bit("inward"), m.bit("outward")

        @m.stage
        def orient() -> None:
            inward.next = direction.up if negative else direction.down
            outward.next = direction.down if negative else direction.up

        return inward, outward

    def _denormalize(self, m: Module, value: Signal, lost: Signal, shift: Signal) -> tuple[Signal, Signal]:
        """Shifts a subnormal down, by a base-four digit of `shift` in each stage."""
        for low in range(0, len(shift), 2):
            digit = m.field("digit", shift, low, min(2, len(shift) - low))
            before, was_lost, value, lost = value, lost, m.like("shifted", value), m.bit("lost")

            @m.stage
            def shift_down() -> None:
                value.next = before
                lost.next = was_lost
                for count in range(1, 1 << len(digit)):
                    if digit == count:
                        value.next = before >> (count << low)
                        lost.next = was_lost or before[min(count << low, len(before)) :] != 0

        return value, lost


@dataclass(frozen=True)
class Rounder(Pipeline):
    """Rounds `value * 2^exponent` to nearest-even, subnormal or infinite as need be. Its outputs are a `Packer`'s."""

    format: Format
    width: int
    exponent_width: int
    directed: bool = False

    class Io(Bundle):
        direction: Direction | None = direction_input()
        value: Signal = Input(lambda part: part.width, signed=True)
        exponent: Signal = Input(lambda part: part.exponent_width, signed=True)
        bits: Signal = Output(lambda part: part.format.width)
        inexact: Signal = Output()
        overflow: Signal = Output()

    def build(self, m: Module, io: Io) -> None:
        leading = LeadingBits(self.width, self.exponent_width, self.format.precision + 1)
        found = m.instance("lead", leading, value=io.value, exponent=io.exponent)
        m.instance(
            "round",
            Packer(self.format, leading.top_width, self.directed),
            direction=io.direction,
            negative=found.negative,
            mantissa=found.mantissa,
            sticky=found.sticky,
            top=found.top,
            bits=io.bits,
            inexact=io.inexact,
            overflow=io.overflow,
        )
