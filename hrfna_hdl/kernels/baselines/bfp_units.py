"""The pieces of block floating point: integer mantissas under an exponent that a block shares."""

from collections.abc import Sequence
from dataclasses import dataclass

from myhdl import concat

from ...blocks.adders import Addend, add_tree, tree_latency
from ...blocks.multiplier import Multiplier
from ...hdl import Component, In, Module, Out, Ports, Signal, ceil_log2
from ...spec.formats import Format
from .models import MANTISSA_BITS
from .packing import NORMALIZE_LATENCY, Flags, normalize_and_pack, split

_MULTIPLIER = Multiplier(MANTISSA_BITS, MANTISSA_BITS, signed=True)


def sum_width(count: int, bits: int = MANTISSA_BITS) -> int:
    """Bits of a sum of products. No mantissa is the most negative number."""
    return 2 * bits - 1 + ceil_log2(count)


def sum_of_products(m: Module, xs: Sequence[Signal], ys: Sequence[Signal]) -> tuple[Signal, int]:
    """The exact sum and its latency."""
    products = [m.instance("multiply", _MULTIPLIER, a=x, b=y).product for x, y in zip(xs, ys, strict=True)]
    total = m.signed("products", sum_width(len(products)))
    add_tree(m, "sum", [Addend.of(product) for product in products], total)
    return total, _MULTIPLIER.latency + tree_latency(len(products))


@dataclass(frozen=True)
class Quantizer(Component):
    """A word as a mantissa under the exponent field `shared`. Ties round away from zero."""

    ieee: Format
    latency = 4

    def ports(self) -> Ports:
        inputs: Ports = {"word": In(self.ieee.width), "shared": In(self.ieee.exponent_bits)}
        return inputs | {"mantissa": Out(MANTISSA_BITS, signed=True)}

    def build(self, m: Module, word: Signal, shared: Signal, mantissa: Signal) -> None:
        value, largest = split(m, "word", word, self.ieee), (1 << MANTISSA_BITS - 1) - 1
        distance, size = m.like("distance", shared), m.unsigned("size", MANTISSA_BITS - 1)
        halves, shifted = m.unsigned("halves", MANTISSA_BITS), m.unsigned("shifted", MANTISSA_BITS)
        zero, negative, bits = m.delay(value.zero, 1), m.delay(value.sign, 3), ceil_log2(MANTISSA_BITS)

        @m.clocked
        def quantize() -> None:
            distance.next = shared - value.exponent
            halves.next = concat(True, value.fraction[self.ieee.fraction_bits : self.ieee.precision - MANTISSA_BITS])
            shifted.next = 0 if zero or distance >> bits != 0 else halves >> distance[bits:]
            size.next = shifted[:1] + (shifted[0] and shifted[:1] != largest)
            mantissa.next = (size ^ (-1 if negative else 0)) + negative


@dataclass(frozen=True)
class BlockRounder(Component):
    """A block's sum of products as a term for the adder. A block with an infinity or a NaN gives NaN."""

    ieee: Format
    width: int
    mantissa_bits: int = MANTISSA_BITS
    latency = 2 + NORMALIZE_LATENCY

    def ports(self) -> Ports:
        field = In(self.ieee.exponent_bits)
        return {
            "value": In(self.width, signed=True),
            "x_shared": field,
            "y_shared": field,
            "term": Out(self.ieee.width),
        }

    def build(self, m: Module, value: Signal, x_shared: Signal, y_shared: Signal, term: Signal) -> None:
        bias, size, negative, nan = self.ieee.bias, m.unsigned("size", self.width - 1), *map(m.bit, ("negative", "nan"))
        offset = self.width - 2 - bias - 2 * (self.mantissa_bits - 2)
        fields = m.unsigned("fields", len(x_shared) + 1)
        exponent = m.ranged("exponent", offset, offset + 4 * bias + 2)

        @m.clocked
        def absolute() -> None:
            negative.next = value[self.width - 1]
            size.next = (value ^ (-1 if value[self.width - 1] else 0)) + value[self.width - 1]
            nan.next = x_shared == 2 * bias + 1 or y_shared == 2 * bias + 1
            fields.next = x_shared + y_shared
            exponent.next = fields + offset

        flags = Flags(negative, nan, nan).delayed(m, 1)
        normalize_and_pack(m, self.ieee, m.delay(size, 1), exponent, flags, term, clean=False)
