"""Which bins a packet touched, and the sweep that empties them."""

from dataclasses import dataclass

from ....hdl import Component, In, Module, Out, Ports, Signal, ceil_log2
from .layout import Layout


@dataclass(frozen=True)
class Extent(Component):
    """The least and greatest bin of all nonzero products since `restart`; with none, `low` is above `high`.

    Reset takes in every bin, since any may hold a part of an abandoned sum.
    """

    layout: Layout

    @property
    def latency(self) -> int:
        return ceil_log2(self.layout.lanes) + 1

    def ports(self) -> Ports:
        lanes, width = self.layout.lanes, self.layout.address_width
        inputs: Ports = {"reset": In(), "restart": In(), "nonzero": In(lanes), "addresses": In(lanes * width)}
        return inputs | {"low": Out(width), "high": Out(width)}

    def build(
        self, m: Module, reset: Signal, restart: Signal, nonzero: Signal, addresses: Signal, low: Signal, high: Signal
    ) -> None:
        lanes, highest = self.layout.lanes, self.layout.bins - 1
        each = m.unpack("address", addresses, [len(low)] * lanes)
        level = [(m.field("nonzero", nonzero, i, None), address, address) for i, address in enumerate(each)]
        while len(level) > 1:
            merged = [self._merge(m, a, b) for a, b in zip(level[::2], level[1::2], strict=False)]
            level = merged + [tuple(m.delay(signal, 1) for signal in odd) for odd in level[2 * len(merged) :]]
        found, least, greatest = level[0]

        @m.clocked
        def widen() -> None:
            if found and least < low:
                low.next = least
            if found and greatest > high:
                high.next = greatest
            if reset or restart:
                low.next = 0 if reset else highest
                high.next = highest if reset else 0

    def _merge(self, m: Module, first: tuple[Signal, ...], second: tuple[Signal, ...]) -> tuple[Signal, Signal, Signal]:
        (a_found, a_low, a_high), (b_found, b_low, b_high) = first, second
        found, low, high = m.bit("found"), m.like("least", a_low), m.like("greatest", a_high)

        @m.clocked
        def merge() -> None:
            found.next = a_found or b_found
            low.next = a_low if not b_found or (a_found and a_low < b_low) else b_low
            high.next = a_high if not b_found or (a_found and not a_high < b_high) else b_high

        return found, low, high


@dataclass(frozen=True)
class Sweeper(Component):
    """Holds the input back from a packet's `last` beat until the next cannot meet the sweep of its bins.

    `complete` says that `low` and `high` cover the whole packet. The sweep then waits for `room` for its result and
    for the sweep before it, and `start`s. From the next cycle `position` counts up from `low`, with `sweep` as far
    as `high`, and on through the overhang; `finish` follows. `ready` rises `lead` cycles before `sweep` falls, or
    with it if the sweep is shorter. After reset comes a sweep that is not `wanted`, and `ready` waits for its
    `finish`.
    """

    layout: Layout
    lead: int

    def ports(self) -> Ports:
        address = In(self.layout.address_width)
        inputs: Ports = {name: In() for name in ("reset", "last", "complete", "room")}
        outputs: Ports = {name: Out() for name in ("ready", "start", "wanted", "sweep", "finish")}
        return inputs | {"low": address, "high": address} | outputs | {"position": Out(self.layout.position_width)}

    def build(
        self,
        m: Module,
        reset: Signal,
        last: Signal,
        complete: Signal,
        room: Signal,
        low: Signal,
        high: Signal,
        ready: Signal,
        start: Signal,
        wanted: Signal,
        sweep: Signal,
        finish: Signal,
        position: Signal,
    ) -> None:
        layout, lead = self.layout, self.lead
        waiting, busy, holding = m.bit("waiting"), m.bit("busy"), m.bit("holding")
        span = m.ranged("span", 1 - layout.bins, layout.bins - 1)
        left = m.ranged("left", -layout.overhang - 1, layout.bins - 1)

        @m.comb
        def decide() -> None:
            start.next = (complete or waiting) and room and not busy
            span.next = high - low

        @m.clocked
        def count() -> None:
            position.next = low if start else position + 1
            left.next = (0 if span < 0 else span) if start else left - 1
            sweep.next = start or (sweep and left != 0)
            busy.next = start or (busy and left != -layout.overhang)
            finish.next = busy and left == -layout.overhang
            waiting.next = (complete or waiting) and not start
            wanted.next = wanted or finish
            if start:
                ready.next = wanted and span < lead
                holding.next = wanted and span >= lead
            elif (holding and left == lead) or (finish and not wanted):
                ready.next = True
                holding.next = False
            elif last:
                ready.next = False
            if reset:
                waiting.next = True
                ready.next = False
                holding.next = False
                wanted.next = False
                sweep.next = False
                busy.next = False
                finish.next = False
