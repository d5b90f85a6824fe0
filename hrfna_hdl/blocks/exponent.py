"""The exponent pipeline."""

from dataclasses import dataclass
from typing import Self

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..spec.config import Config
from .channels import signed_span

MULTIPLY, ADD, NORMALIZE = range(3)


def size_bits(capacity: int) -> int:
    """Bits of a size. An integer of size s is at most 2^s in magnitude, and none exceeds capacity + 1."""
    return bits_for(0, capacity + 1)


@dataclass(frozen=True)
class ExponentPipeline(Component):
    """The exponent and size of a product, a sum or a normalization, from those of the operands.

    Each operand's integer is to be multiplied by two to its shift. A sum is synchronized at the lower exponent
    where it then `fits` the capacity, and otherwise at the one that leaves the larger operand `keep` bits.
    `exponent` saturates at `width` bits, with a flag. Operation 3 is a normalization too.
    """

    width: int
    capacity: int
    step: int
    operand_width: int
    latency = 4

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.exponent_width, config.capacity, config.step, config.exponent_width)

    @property
    def shift_width(self) -> int:
        reach = (1 << self.operand_width) + (1 << size_bits(self.capacity))
        return bits_for(-reach, reach)

    def ports(self) -> Ports:
        exponent, size = In(self.operand_width, signed=True), In(size_bits(self.capacity))
        return {
            "operation": In(2),
            "a_exponent": exponent,
            "a_size": size,
            "b_exponent": exponent,
            "b_size": size,
            "keep": size,
            "exponent": Out(self.width, signed=True),
            "size": Out(size_bits(self.capacity) + 1),
            "a_shift": Out(self.shift_width, signed=True),
            "b_shift": Out(self.shift_width, signed=True),
            "fits": Out(),
            "overflow": Out(),
            "underflow": Out(),
        }

    def _synchronize(
        self, m: Module, a: Signal, a_size: Signal, b: Signal, b_size: Signal, keep: Signal
    ) -> list[Signal]:
        """The common exponent of a sum, its size, and whether that is exact; three cycles later."""
        a_top, b_top, top, rounded_at, common = (
            m.signed(name, self.shift_width) for name in ("a_top", "b_top", "top", "rounded_at", "common")
        )
        lowest, span, size = (
            m.like("lowest", a),
            m.signed("span", self.shift_width),
            m.unsigned("sum_size", len(keep) + 1),
        )
        lowest_late, keep_late, exact = m.delay(lowest, 1), m.delay(keep, 2), m.bit("exact")

        @m.comb
        def subtract() -> None:
            span.next = top - lowest_late
            rounded_at.next = top - keep_late

        @m.clocked
        def decide() -> None:
            a_top.next = a + a_size
            b_top.next = b + b_size
            lowest.next = a if a < b else b
            top.next = a_top if a_top > b_top else b_top
            exact.next = span < self.capacity
            common.next = lowest_late if span < self.capacity else rounded_at
            size.next = (span if span < self.capacity else keep_late) + 1

        return [common, size, exact]

    def build(
        self,
        m: Module,
        operation: Signal,
        a_exponent: Signal,
        a_size: Signal,
        b_exponent: Signal,
        b_size: Signal,
        keep: Signal,
        exponent: Signal,
        size: Signal,
        a_shift: Signal,
        b_shift: Signal,
        fits: Signal,
        overflow: Signal,
        underflow: Signal,
    ) -> None:
        common, sum_size, exact = self._synchronize(m, a_exponent, a_size, b_exponent, b_size, keep)
        step, (low, high) = self.step, signed_span(self.width)
        moved, grown, chosen = m.like("moved", common), m.like("grown", size), m.like("chosen", common)

        @m.clocked
        def move() -> None:
            moved.next = a_exponent + (b_exponent if operation == MULTIPLY else step)
            grown.next = a_size + b_size if operation == MULTIPLY else a_size - step if a_size > step else 1

        kind, a, b = (m.delay(signal, 3) for signal in (operation, a_exponent, b_exponent))
        moved_late, grown_late = m.delay(moved, 2), m.delay(grown, 2)

        @m.comb
        def choose() -> None:
            chosen.next = common if kind == ADD else moved_late

        @m.clocked
        def finish() -> None:
            exponent.next = high if chosen > high else low if chosen < low else chosen
            overflow.next = chosen > high
            underflow.next = chosen < low
            size.next = sum_size if kind == ADD else grown_late
            fits.next = exact if kind == ADD else kind != MULTIPLY or grown_late <= self.capacity
            a_shift.next = a - common if kind == ADD else 0 if kind == MULTIPLY else -step
            b_shift.next = b - common if kind == ADD else 0
