"""What a dot product gathers over a packet: its sum, and what is known of its error."""

from dataclasses import dataclass

from myhdl import concat

from ....blocks.unpacker import first_set
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ....model.result import COUNT_WIDTH


@dataclass(frozen=True)
class Total(Component):
    """The sum of the flushed values since `start`. After a `scaling` it is divided by `2^step`.

    `rounded` tells whether a division dropped a set bit.
    """

    value_width: int
    width: int
    step: int
    nearest: bool
    latency = 2

    def ports(self) -> Ports:
        inputs: Ports = {"value": In(self.value_width, signed=True), "flush": In(), "start": In(), "scaling": In()}
        return inputs | {"total": Out(self.width, signed=True), "rounded": Out()}

    def build(
        self, m: Module, value: Signal, flush: Signal, start: Signal, scaling: Signal, total: Signal, rounded: Signal
    ) -> None:
        step, addend, old, up = self.step, m.like("addend", value), m.like("old", total), m.bit("up")
        clear, divide = m.delay(start, 1), m.delay(scaling, 2)

        @m.comb
        def scale() -> None:
            old.next = 0 if clear else total >> step if divide else total
            up.next = self.nearest and divide and not clear and concat(total[step:], total[step]) > 1 << step

        @m.clocked
        def add() -> None:
            addend.next = value if flush else 0
            total.next = concat(addend, True).signed() + concat(old, up).signed() >> 1
            rounded.next = not clear and (rounded or (divide and total[step:] != 0))


@dataclass(frozen=True)
class Tally(Component):
    """Counts since `start`: the bit length of the number of lossy beats, the scalings, and any beat too many.

    `plus` and `minus` gather the infinite products.
    """

    most_beats: int
    latency = 2

    def ports(self) -> Ports:
        inputs: Ports = {name: In() for name in ("beat", "start", "scaling", "lost", "is_plus", "is_minus")}
        counts: Ports = {"lossy_bits": Out(bits_for(0, self.most_beats.bit_length())), "scalings": Out(COUNT_WIDTH)}
        return inputs | counts | {"plus": Out(), "minus": Out(), "too_long": Out()}

    def build(
        self,
        m: Module,
        beat: Signal,
        start: Signal,
        scaling: Signal,
        lost: Signal,
        is_plus: Signal,
        is_minus: Signal,
        **outputs: Signal,
    ) -> None:
        beats, lossy = m.ranged("beats", 0, self.most_beats), m.ranged("lossy", 0, self.most_beats)
        count, over = m.unsigned("count", COUNT_WIDTH), m.bit("over")
        any_plus, any_minus = m.bit("any_plus"), m.bit("any_minus")

        @m.clocked
        def tally() -> None:
            if beat:
                beats.next = 1 if start else beats + 1
                over.next = not start and (over or beats == self.most_beats)
                any_plus.next = is_plus or (any_plus and not start)
                any_minus.next = is_minus or (any_minus and not start)
            if start:
                lossy.next = lost
                count.next = 0
            else:
                lossy.next = lossy + (beat and lost)
                count.next = count + (scaling and count != (1 << COUNT_WIDTH) - 1)

        width = len(lossy)
        m.connect(outputs["lossy_bits"], first_set(m, "length", lossy, range(width - 1, -1, -1), range(width, -1, -1)))
        for name, signal in {"scalings": count, "plus": any_plus, "minus": any_minus, "too_long": over}.items():
            m.connect(outputs[name], m.delay(signal, 1))
