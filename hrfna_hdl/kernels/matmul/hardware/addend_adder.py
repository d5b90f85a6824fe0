"""An element's addend, added to its sum before the rounding test, as in a fused multiply-add."""

from dataclasses import dataclass

from ....blocks.adders import LONGEST_CARRY, add_in_halves
from ....blocks.unpacker import Unpacker, nonzero_pieces
from ....hdl import Bundle, Input, Module, Output, Pipeline, Signal, bits_for
from ....spec.fabric import Fabric
from ....spec.formats import Format
from ..spec import CUT_ADDEND_MARGIN, Scaling


@dataclass(frozen=True)
class AddendAdder(Pipeline):
    """Shifts the addend to the sum's unit, and adds it. The model's `Sum.plus` says what happens beyond either end.

    addend              In the result's format.
    value, exponent     The sum is `value * 2^exponent`.
    lossy, margin       If set, the exact sum is only known to be within `2^(exponent + margin)` of that.
    plus, minus         A product was +inf, or -inf. Both together mean a NaN.
    total ... is_minus  The same with the addend. `loss` is the whole exponent of its bound.
    """

    scaling: Scaling
    format: Format
    exponent_width: int
    margin_width: int
    fabric: Fabric

    class Io(Bundle):
        addend: Signal = Input(lambda part: part.format.width, late=True)
        exponent: Signal = Input(lambda part: part.exponent_width, signed=True, late=True)
        margin: Signal = Input(lambda part: part.margin_width, signed=True, late=True)
        value: Signal = Input(lambda part: part.scaling.sum_width, signed=True)
        lossy: Signal = Input()
        plus: Signal = Input()
        minus: Signal = Input()
        total: Signal = Output(lambda part: part.total_width, signed=True)
        total_exponent: Signal = Output(lambda part: part.exponent_width, signed=True)
        loss: Signal = Output(lambda part: part.exponent_width, signed=True)
        is_lossy: Signal = Output()
        is_plus: Signal = Output()
        is_minus: Signal = Output()

    @property
    def total_width(self) -> int:
        """The sum is too small to carry out of the farthest addend."""
        return self.scaling.farthest_addend + self.format.precision + 1

    def build(self, m: Module, io: Io) -> None:
        addend, precision = m.instance("unpack", Unpacker(self.format), bits=io.addend), self.format.precision
        shift, exponent = self._place(m, addend, io.exponent)
        shifted = m.signed("signed_addend", precision + 1)

        @m.stage
        def apply_sign() -> None:
            shifted.next = (addend.significand ^ -addend.negative) + addend.negative

        # The shifter keeps `precision` bits below the sum's unit. Each stage takes a base-four digit.
        shares_luts = self.fabric.has_wide_luts and self.total_width <= LONGEST_CARRY
        for low in range(0, len(shift), 2):
            digit, before = m.field("digit", shift, low, min(2, len(shift) - low)), shifted
            most = (1 << len(digit)) - 1
            shifted = m.signed("shifted", min(len(before) + (most << low), self.total_width + precision))
            in_adder = low + 2 >= len(shift) and shares_luts

            @(m.comb if in_adder else m.stage)
            def shift_up() -> None:
                for count in range(most + 1):
                    if count == 0 or digit == count:
                        shifted.next = before << (count << low)

        aligned = m.field("aligned", shifted, precision, len(shifted) - precision, signed=True)
        cut, margin = nonzero_pieces(m, "cut", m.field("below", shifted, 0, precision)), m.like("raised", io.exponent)

        if shares_luts:

            @m.stage
            def add() -> None:
                io.total.next = io.value + aligned

        else:
            add_in_halves(m, io.total, io.value, aligned)

        @m.stage
        def bound() -> None:
            margin.next = exponent + io.margin

        @m.stage
        def judge() -> None:
            io.loss.next = margin + (CUT_ADDEND_MARGIN if cut != 0 else 0)
            io.is_lossy.next = io.lossy or cut != 0

        self._join_infinities(m, io, addend)
        m.connect(io.total_exponent, exponent)

    def _place(self, m: Module, addend: Unpacker.Io, exponent: Signal) -> tuple[Signal, Signal]:
        """How far up the shifter moves the addend, and the exponent of the total."""
        precision, farthest = self.format.precision, self.scaling.farthest_addend
        # The exponent that the sum would need for the addend to be farthest, and how far the sum's own is above that.
        needed, spare = m.like("needed", exponent), m.signed("spare", len(exponent) + 1)
        shift, chosen = m.unsigned("shift", bits_for(0, farthest + precision)), m.like("chosen", exponent)

        @m.stage
        def locate() -> None:
            needed.next = addend.scale + (self.format.tiniest_exponent - farthest)

        @m.stage
        def compare() -> None:
            spare.next = exponent - needed

        @m.stage
        def choose() -> None:
            shift.next = (
                farthest + precision
                if spare < 0
                else 0
                if spare > farthest + precision
                else farthest + precision - spare
            )
            chosen.next = needed if spare < 0 and not addend.zero else exponent

        return shift, chosen

    def _join_infinities(self, m: Module, io: Io, addend: Unpacker.Io) -> None:
        plus, minus = m.bit("addend_plus"), m.bit("addend_minus")

        @m.stage
        def classify() -> None:
            plus.next = addend.special and (addend.zero or not addend.negative)
            minus.next = addend.special and (addend.zero or addend.negative)

        @m.stage
        def join() -> None:
            io.is_plus.next = io.plus or plus
            io.is_minus.next = io.minus or minus
