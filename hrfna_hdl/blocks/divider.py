"""A small, slow divider."""

from dataclasses import dataclass

from myhdl import concat

from ..hdl import Bundle, Component, Input, Module, Output, Signal


@dataclass(frozen=True)
class Divider(Component):
    """Unsigned division, rounded down, at one bit of the quotient a cycle.

    start           Reads the dividend. The divisor must stay from then on.
    done, quotient  A strobe; the quotient then stays until the next start.
    """

    dividend_bits: int
    divisor_bits: int

    class Io(Bundle):
        reset: Signal = Input()
        start: Signal = Input()
        dividend: Signal = Input(lambda part: part.dividend_bits)
        divisor: Signal = Input(lambda part: part.divisor_bits)
        done: Signal = Output()
        quotient: Signal = Output(lambda part: part.dividend_bits)

    @property
    def label(self) -> str:
        return f"divider_{self.dividend_bits}_by_{self.divisor_bits}"

    def build(self, m: Module, io: Io) -> None:
        """The dividend's bits leave `quotient` at the top as the quotient's enter at the bottom."""
        remainder, left = m.like("remainder", io.divisor), m.ranged("left", 0, self.dividend_bits)
        partial, excess = m.unsigned("partial", self.divisor_bits + 1), m.signed("excess", self.divisor_bits + 2)

        @m.comb
        def bring_down() -> None:
            partial.next = concat(remainder, io.quotient[self.dividend_bits - 1])

        @m.comb
        def subtract() -> None:
            excess.next = partial - io.divisor

        @m.clocked
        def step() -> None:
            if io.start:
                remainder.next = 0
                io.quotient.next = io.dividend
            elif left != 0:
                remainder.next = partial if excess[len(excess) - 1] else excess
                io.quotient.next = concat(io.quotient, not excess[len(excess) - 1])
            left.next = 0 if io.reset else self.dividend_bits if io.start else left - (left != 0)
            io.done.next = left == 1 and not io.reset
