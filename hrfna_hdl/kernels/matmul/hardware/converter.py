"""IEEE values to the array's operands: divided by their vector's unit, rounded, and reduced by each modulus."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from myhdl import concat

from ....blocks.reducer import Reducer, matched
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ....spec.moduli import residue_width
from ..spec import Scaling
from .chains import EXACT, INFINITE, ROUNDED, ZERO


@dataclass(frozen=True)
class Quantizer(Component):
    """`value` is `bits` in units of `2^unit`, rounded to nearest and away from zero. Beside `blank` it is zero.

    `head` is its size before the rounding, without the low bits that `Scaling.cut` names.
    """

    scaling: Scaling

    @property
    def _reach(self) -> int:
        """Bits that the shifter keeps: the size, the rounding bit, and the place of a subnormal's hidden zero."""
        return self.scaling.width + 2

    @property
    def _digits(self) -> int:
        return ((self._reach - 1).bit_length() + 1) // 2

    @property
    def latency(self) -> int:
        return self._digits + 3

    def ports(self) -> Ports:
        scaling = self.scaling
        inputs: Ports = {
            "bits": In(scaling.format.width),
            "blank": In(),
            "unit": In(bits_for(0, len(scaling.units) - 1)),
        }
        outputs: Ports = {"value": Out(scaling.width + 1, signed=True), "head": Out(scaling.width - scaling.cut)}
        return inputs | outputs | {"rounded": Out(), "kind": Out(3)}

    def build(self, m: Module, **ports: Signal) -> None:
        io, scaling, format = SimpleNamespace(**ports), self.scaling, self.scaling.format
        fraction = m.field("fraction", io.bits, 0, format.fraction_bits)
        field = m.field("field", io.bits, format.fraction_bits, format.exponent_bits)
        significand, exponent = m.unsigned("significand", format.precision), m.like("exponent", field)
        offset, used = self._reach - format.precision + scaling.units[0], (self._reach - 1).bit_length()
        width = max(used + 1, bits_for(0, scaling.units[-1] + self._reach - format.precision))
        base, distance = m.unsigned("base", width), m.unsigned("distance", width)
        negative, special, hollow, zero, far = map(m.bit, ("negative", "special", "hollow", "zero", "far"))

        @m.clocked
        def unpack() -> None:
            significand.next = 0 if io.blank else concat(field != 0, fraction)
            exponent.next = 1 if io.blank else field | (field == 0)
            negative.next = not io.blank and io.bits[format.width - 1]
            special.next = not io.blank and field == (1 << len(field)) - 1
            base.next = io.unit + offset
            distance.next = base - exponent
            hollow.next = significand[format.fraction_bits :] == 0
            far.next = distance >> used != 0

        bits = m.delay(significand, 1)
        was_special = m.delay(special, 1)

        @m.clocked
        def classify() -> None:
            # A NaN reads as a zero.
            zero.next = not hollow if was_special else hollow and not bits[format.fraction_bits]

        shifted, lost = bits, m.constant("nothing", 0, None)
        for level in range(self._digits):
            digit = m.delay(m.field("digit", distance, 2 * level, min(2, used - 2 * level)), level)
            gone = m.delay(far, level - 1) if level == self._digits - 1 else m.constant("near", 0, None)
            shifted, lost = self._shift(m, shifted, lost, digit, 4**level, gone)
        size, half = m.field("size", shifted, 1, scaling.width), m.field("half", shifted, 0, None)
        sign, infinite = m.delay(negative, self._digits + 1), m.delay(was_special, self._digits)
        nothing, inexact = m.delay(zero, self._digits - 1), m.bit("inexact")

        @m.comb
        def gather() -> None:
            inexact.next = not nothing and (lost or half)

        @m.clocked
        def finish() -> None:
            io.value.next = (size ^ -sign) + (half != sign)
            io.head.next = size >> scaling.cut
            io.rounded.next = inexact
            io.kind.next[2:] = ZERO if nothing else INFINITE if infinite else ROUNDED if inexact else EXACT
            io.kind.next[2] = infinite if nothing else sign

    def _shift(
        self, m: Module, bits: Signal, was_lost: Signal, digit: Signal, stride: int, gone: Signal
    ) -> tuple[Signal, Signal]:
        """Down by a digit's worth. The word grows at its low end until it has its reach, and then loses bits."""
        most = (1 << len(digit)) - 1
        width = min(self._reach, len(bits) + most * stride)
        shifted, lost = m.unsigned(f"shifted_{stride}", width), m.bit(f"lost_{stride}")
        drops = [len(bits) + count * stride - width for count in range(most + 1)]

        @m.clocked
        def shift_down() -> None:
            for count in range(most + 1):
                if count == 0 or digit == count:
                    shifted.next = (bits << max(0, -drops[count])) >> max(0, drops[count])
                    lost.next = was_lost or bits[min(drops[count], len(bits)) :] != 0 if drops[count] > 0 else was_lost
            if gone:
                shifted.next = 0
                lost.next = True

        return shifted, lost


@dataclass(frozen=True)
class Converter(Component):
    """An `operand` is a signed residue for each modulus, then the class. `head` and `rounded` come earlier."""

    scaling: Scaling

    @cached_property
    def _reducers(self) -> list[Reducer]:
        most = self.scaling.radius + 1
        return matched([Reducer(modulus, -most, most, residue_width(modulus)) for modulus in self.scaling.moduli])

    @property
    def head_latency(self) -> int:
        return Quantizer(self.scaling).latency

    @property
    def latency(self) -> int:
        return self.head_latency + self._reducers[0].latency

    def ports(self) -> Ports:
        ports = {name: port for name, port in Quantizer(self.scaling).ports().items() if name not in ("value", "kind")}
        return ports | {"operand": Out(sum(map(residue_width, self.scaling.moduli)) + 3)}

    def build(self, m: Module, operand: Signal, **ports: Signal) -> None:
        scaled = m.instance("quantizer", Quantizer(self.scaling), **ports)
        residues = [m.instance("reduce", reducer, x=scaled.value).y for reducer in self._reducers]
        m.connect(operand, m.pack("word", [*residues, m.delay(scaled.kind, self._reducers[0].latency)]))
