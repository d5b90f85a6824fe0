"""The decisions of a dot product, all made from exponents."""

from dataclasses import dataclass

from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..spec import DotWindow


@dataclass(frozen=True)
class Window(Component):
    """Takes a beat whose `top` is within the ceiling, or raises the ceiling by `step` and spends a cycle on that.

    A cycle later it tells what it did: a `beat`, which may be the `start` or the `end` of a packet, or a
    `scaling`. With `flush`, two cycles later, the residues go to the total: at an end, at a scaling, and before
    the bound on their sum passes the threshold. A beat at the ceiling adds `2^weight_bits` to that bound.
    """

    top_width: int
    largest_top: int
    step: int
    weight_bits: int

    def ports(self) -> Ports:
        inputs: Ports = {name: In() for name in ("reset", "valid", "last", "room")}
        outputs: Ports = {name: Out() for name in ("take", "beat", "start", "finish", "scaling", "flush")}
        ceiling = Out(bits_for(0, self.largest_top + self.step))
        return {**inputs, "top": In(self.top_width), "ceiling": ceiling, **outputs}

    def build(
        self,
        m: Module,
        reset: Signal,
        valid: Signal,
        last: Signal,
        room: Signal,
        top: Signal,
        ceiling: Signal,
        take: Signal,
        beat: Signal,
        start: Signal,
        finish: Signal,
        scaling: Signal,
        flush: Signal,
    ) -> None:
        is_set, inside, above = m.bit("is_set"), m.bit("inside"), m.bit("above")

        @m.comb
        def decide() -> None:
            above.next = is_set and top > ceiling
            take.next = valid and room and not above

        @m.clocked
        def follow() -> None:
            if not is_set or (valid and above):
                ceiling.next = (ceiling if is_set else top) + self.step
            if take:
                is_set.next = not last and (is_set or top != 0)
                inside.next = not last
            beat.next = take
            start.next = take and not inside
            finish.next = take and last
            scaling.next = valid and above
            if reset:
                is_set.next = False
                inside.next = False
                finish.next = False

        full, seen = 1 << self.weight_bits, m.delay(top, 1)
        below, weight = m.like("below", ceiling), m.ranged("weight", 0, full)
        sum_bound, forced = m.ranged("sum_bound", 0, full << DotWindow.SPARE), m.bit("forced")

        @m.comb
        def measure() -> None:
            below.next = ceiling - seen
            flush.next = forced or sum_bound > (full << DotWindow.SPARE) - 2 * full

        @m.clocked
        def weigh() -> None:
            weight.next = 0 if not beat else 1 if below >= self.weight_bits else full >> below[4:]
            forced.next = finish or scaling
            sum_bound.next = 0 if flush or reset else sum_bound + weight
