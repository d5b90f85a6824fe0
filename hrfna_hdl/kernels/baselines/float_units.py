"""A floating-point multiplier and adder of the kind that FPGA designs use.

They round to nearest-even and know infinities and NaN. Subnormals count as zero, and a zero sum is +0.
"""

from dataclasses import dataclass

from myhdl import concat

from ...hdl import Component, In, Module, Out, Ports, Signal, ceil_log2
from ...spec.formats import Format
from .packing import NORMALIZE_LATENCY, Flags, normalize_and_pack, round_and_pack, split


@dataclass(frozen=True)
class FloatMultiplier(Component):
    """y = a * b, for an adder: a product that vanishes has an exponent field of 0, but may keep other bits."""

    ieee: Format
    latency = 4

    def ports(self) -> Ports:
        return {"a": In(self.ieee.width), "b": In(self.ieee.width), "y": Out(self.ieee.width)}

    def build(self, m: Module, a: Signal, b: Signal, y: Signal) -> None:
        ieee, precision = self.ieee, self.ieee.precision
        left, right = split(m, "a", a, ieee), split(m, "b", b, ieee)
        a_held, b_held = m.unsigned("a_held", precision), m.unsigned("b_held", precision)
        product, digits = m.unsigned("product", 2 * precision), m.unsigned("digits", precision + 1)
        summed = m.unsigned("summed", ieee.exponent_bits + 1)
        unbiased, exponent = (m.signed(name, ieee.exponent_bits + 2) for name in ("unbiased", "exponent"))
        zero, sign, special, nan = map(m.bit, ("zero", "sign", "special", "nan"))

        @m.clocked
        def classify() -> None:
            zero.next = left.zero or right.zero
            sign.next = left.sign != right.sign
            special.next = left.special or right.special
            nan.next = left.nan or right.nan or (left.special and right.zero) or (left.zero and right.special)

        @m.clocked
        def multiply() -> None:
            a_held.next = concat(True, left.fraction)
            b_held.next = concat(True, right.fraction)
            summed.next = left.exponent + right.exponent
            product.next = a_held * b_held
            unbiased.next = summed - ieee.bias

        @m.clocked
        def normalize() -> None:
            exponent.next = unbiased + product[2 * precision - 1]
            if product[2 * precision - 1]:
                digits.next = concat(product[2 * precision - 1 : precision - 1], product[precision - 1 :] != 0)
            else:
                digits.next = concat(product[2 * precision - 2 : precision - 2], product[precision - 2 :] != 0)

        round_and_pack(m, ieee, digits, exponent, m.delay(zero, 2), Flags(sign, special, nan).delayed(m, 2), y)


@dataclass(frozen=True)
class FloatAdder(Component):
    """y = a + b."""

    ieee: Format
    latency = 3 + NORMALIZE_LATENCY

    def ports(self) -> Ports:
        return {"a": In(self.ieee.width), "b": In(self.ieee.width), "y": Out(self.ieee.width)}

    def build(self, m: Module, a: Signal, b: Signal, y: Signal) -> None:
        ieee, top = self.ieee, self.ieee.width - 1
        width = ieee.precision + 3  # with guard, round and sticky bits
        left, right, swap = split(m, "a", a, ieee), split(m, "b", b, ieee), m.bit("swap")
        larger, lesser = m.unsigned("larger", ieee.width), m.unsigned("lesser", ieee.fraction_bits)
        distance = m.unsigned("distance", ieee.exponent_bits)
        subtract, alone, clash = map(m.bit, ("subtract", "alone", "clash"))

        @m.comb
        def compare() -> None:
            swap.next = a[top:] < b[top:]

        @m.clocked
        def order() -> None:
            larger.next = b if swap else a
            lesser.next = left.fraction if swap else right.fraction
            distance.next = right.exponent - left.exponent if swap else left.exponent - right.exponent
            subtract.next = left.sign != right.sign
            alone.next = left.zero or right.zero
            clash.next = left.special and right.special and left.sign != right.sign

        # NaN orders above infinity, so the larger operand tells what is special.
        big, shift_bits = split(m, "larger", larger, ieee), ceil_log2(width - 1)
        shifted = m.pack("unshifted", [m.constant("room", 0, 3), lesser, m.constant("hidden", 1, 1)])
        for low in range(0, shift_bits, 2):
            amount = m.field("amount", distance, low, min(2, shift_bits - low))
            shifted = _shift_right(m, shifted, amount, 1 << low)
        aligned, total = m.unsigned("aligned", width), m.unsigned("total", width + 1)
        augend, minus = m.delay(big.fraction, 1), m.delay(subtract, 1)
        exponent, nan = m.unsigned("exponent", ieee.exponent_bits + 1), m.bit("nan")
        field, both_zero, addend = m.delay(big.exponent, 1), m.delay(big.zero, 1), m.unsigned("addend", width + 1)
        hidden, room = m.constant("one", 1, 1), m.constant("no_bits", 0, 3)

        @m.comb
        def invert() -> None:
            addend.next = aligned ^ ((2 << width) - 1 if minus else 0)

        @m.clocked
        def add() -> None:
            # So far below the larger operand, the lesser cannot change the rounded sum.
            aligned.next = 0 if alone or distance >> shift_bits != 0 else shifted
            nan.next = big.nan or clash
            total.next = 0 if both_zero else (concat(hidden, augend, room, hidden) + concat(addend, minus)) >> 1
            exponent.next = field + 1

        flags = Flags(m.delay(big.sign, 1), m.delay(big.special, 1), nan).delayed(m, 1)
        normalize_and_pack(m, ieee, total, exponent, flags, y, clean=True)


def _shift_right(m: Module, value: Signal, amount: Signal, stride: int) -> Signal:
    """Shift by `amount * stride` bits. The lowest bit collects all that leaves."""
    width, shifted = len(value), m.like("shifted", value)

    @m.comb
    def shift() -> None:
        shifted.next = value
        for choice in range(1, 1 << len(amount)):
            if amount == choice:
                shifted.next = (value >> choice * stride) | (value[min(choice * stride, width) :] != 0)

    return shifted
