"""Swept bins to the digits of their sum, and those to its leading bits."""

from dataclasses import dataclass

from myhdl import concat

from ....blocks.adders import Addend, add_tree, tree_latency
from ....blocks.unpacker import nonzero_pieces
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for, ceil_log2
from .layout import Layout


@dataclass(frozen=True)
class CarryResolver(Component):
    """Takes a bin of every lane each cycle of a `sweep`, and gives their sum's two's complement digits, lowest first.

    The digits go on through the overhang. `finish`, in the cycle after that, makes way for the next sum.
    """

    layout: Layout

    @property
    def latency(self) -> int:
        return tree_latency(self.layout.lanes) + 3

    def ports(self) -> Ports:
        layout = self.layout
        return {
            "sweep": In(),
            "finish": In(),
            "contents": In(layout.lanes * layout.bin_width),
            "digit": Out(layout.digit),
        }

    def build(self, m: Module, sweep: Signal, finish: Signal, contents: Signal, digit: Signal) -> None:
        layout, step = self.layout, self.layout.digit
        *lower, highest = self._sum_lanes(m, contents, m.delay(sweep, tree_latency(layout.lanes)))
        width = bits_for(-1, len(layout.limb_widths) + 1 << layout.limb + 1 + ceil_log2(layout.lanes))
        # A limb belongs to a later digit than the one below it, so it joins the sum that many cycles later.
        column = m.delay(highest, 1)
        for limb in reversed(lower):
            above, column = m.delay(column, layout.limb // step - 1), m.signed("column", width)

            @m.clocked
            def join() -> None:
                column.next = limb + above

        running, clear = m.signed("running", width), m.delay(finish, self.latency - 1)

        @m.clocked
        def carry() -> None:
            running.next = 0 if clear else column + (running >> step)

        m.connect(digit, m.field("lowest", running, 0, step))

    def _sum_lanes(self, m: Module, contents: Signal, sweep: Signal) -> list[Signal]:
        """For each limb, a register with its sum over the lanes, or zero outside a sweep."""
        layout, sums = self.layout, []
        for i, width in enumerate(layout.limb_widths):
            last = i == len(layout.limb_widths) - 1
            starts = range(i * (layout.limb + 1), len(contents), layout.bin_width)
            limbs = [Addend.of(m.field("limb", contents, start, width + (not last), signed=last)) for start in starts]
            total = m.ranged("lanes", layout.lanes * limbs[0].low, layout.lanes * limbs[0].high)
            add_tree(m, "pair", limbs, total)
            swept = m.like("swept", total)

            @m.clocked
            def admit() -> None:
                swept.next = total if sweep else 0

            sums.append(swept)
        return sums


@dataclass(frozen=True)
class LeadingDigits(Component):
    """Of a sum that comes digit by digit, a `value * 2^exponent` that rounds as the sum does.

    That is the last digit that does more than extend the sign, the precision and one bit more below it, and a
    sticky bit for all the rest. The outputs are valid `latency` cycles after `finish`, which follows the last digit.
    """

    layout: Layout
    latency = 1

    @property
    def _below(self) -> int:
        return self.layout.ieee.precision + 1

    @property
    def width(self) -> int:
        return self.layout.digit + self._below + 1

    @property
    def _lowest_exponent(self) -> int:
        return self.layout.unit_exponent - self._below - 1

    @property
    def exponent_width(self) -> int:
        layout = self.layout
        return bits_for(self._lowest_exponent, self._lowest_exponent + (layout.bins + layout.overhang) * layout.digit)

    def ports(self) -> Ports:
        inputs: Ports = {"digit": In(self.layout.digit), "position": In(self.layout.position_width), "finish": In()}
        return inputs | {"value": Out(self.width, signed=True), "exponent": Out(self.exponent_width, signed=True)}

    def build(
        self, m: Module, digit: Signal, position: Signal, finish: Signal, value: Signal, exponent: Signal
    ) -> None:
        step, lowest = self.layout.digit, self._lowest_exponent
        recent, change = m.unsigned("recent", step + self._below), m.unsigned("change", step)
        sticky, place, clear = m.bit("sticky"), m.delay(position, 1), m.delay(finish, 1)

        @m.comb
        def compare() -> None:
            change.next = digit ^ -recent[len(recent) - 1]

        changes = nonzero_pieces(m, "changes", change)

        @m.clocked
        def follow() -> None:
            recent.next = 0 if finish else concat(digit, recent[len(recent) : step])
            sticky.next = not finish and (sticky or recent[step:] != 0)
            if clear:
                value.next = 0
            elif changes != 0:
                value.next = concat(recent, sticky)
            if changes != 0:
                exponent.next = (place << ceil_log2(step)) + lowest
