"""The exact dot product's blocks, wired together."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import ClassVar, Self

from ....blocks.memory import Fifo
from ....blocks.rounder import Rounder
from ....blocks.stream import active_high_reset, occupancy, stream_ports
from ....hdl import Component, Module, Ports, Signal
from ....model.result import result_width
from ....spec.config import Config
from ....spec.fabric import Fabric
from ....spec.formats import Format
from .lane import Bins, Product
from .layout import Layout
from .readout import CarryResolver, LeadingDigits
from .sweeper import Extent, Sweeper
from .word import EXCEPTIONS, Exceptions, ResultWord

_RESULTS = 16  # that may be under way or waiting


@dataclass(frozen=True)
class ExactDot(Component):
    """Dot products over AXI4-Stream: a packet of IEEE pairs in, their exact sum of products out, rounded once.

    It takes a beat a cycle, and pauses after each packet and after reset while it empties the bins that were used.
    """

    clock: ClassVar[str] = "aclk"
    ieee: Format
    lanes: int
    max_length: int
    fabric: Fabric

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.ieee, config.lanes, config.max_length, config.fabric)

    @property
    def macs_per_cycle(self) -> int:
        return self.lanes

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.ieee, self.lanes, self.max_length)

    @cached_property
    def _parts(self) -> SimpleNamespace:
        leading = LeadingDigits(self.layout)
        return SimpleNamespace(
            product=Product(self.layout, self.fabric.dsp_width),
            extent=Extent(self.layout),
            resolver=CarryResolver(self.layout),
            leading=leading,
            rounder=Rounder(self.ieee, leading.width, leading.exponent_width),
        )

    @property
    def _extent_time(self) -> int:
        """Cycles from a beat until the extent covers it, when the sweep after a last beat can start."""
        return Product.BIN_LATENCY + self._parts.extent.latency

    @property
    def _add_time(self) -> int:
        """Cycles from a beat until the bins are told to add it."""
        return self._parts.product.latency - Bins.latency

    @property
    def _sweep_delay(self) -> int:
        """Cycles from the sweeper to the bins: enough to leave one free after the last addition."""
        return max(0, self._add_time + 1 - self._extent_time)

    @property
    def _rounding_time(self) -> int:
        """Cycles from the sweeper's `finish` to the rounded sum."""
        readout = self._parts.resolver, self._parts.leading, self._parts.rounder
        return self._sweep_delay + Bins.latency + sum(part.latency for part in readout)

    @property
    def latency(self) -> int:
        """From the last beat to the result, when nothing waits and one bin was used. Each further bin adds a cycle."""
        return self._extent_time + 2 + self.layout.overhang + self._rounding_time + ResultWord.latency + Fifo.latency

    @property
    def _lead(self) -> int:
        """Cycles of a sweep that may remain when the next beat is taken, which needs that long to catch up."""
        return self._add_time - self._sweep_delay

    def pause(self, bins: int) -> int:
        """Cycles without `s_axis_tready` after a packet whose products span that many bins, when nothing waits."""
        return self._extent_time + max(0, bins - self._lead)

    def ports(self) -> Ports:
        return stream_ports(2 * self.ieee.width * self.lanes, result_width(self.ieee))

    def build(self, m: Module, aresetn: Signal, **axis: Signal) -> None:
        layout, reset = self.layout, active_high_reset(m, aresetn)
        data, keep, valid, ready, last = (axis[f"s_axis_t{n}"] for n in ("data", "keep", "valid", "ready", "last"))
        accept, ending, room = map(m.bit, ("accept", "ending", "room"))

        @m.comb
        def handshake() -> None:
            accept.next = valid and ready
            ending.next = valid and ready and last

        extent = {name: m.unsigned(name, layout.address_width) for name in ("low", "high")}
        events = {"last": ending, "complete": m.delay(ending, self._extent_time, "complete", reset), "room": room}
        sweeper = m.instance("sweeper", Sweeper(layout, self._lead), reset=reset, ready=ready, **events, **extent)
        products, contents = self._accumulate(m, data, keep, accept, sweeper)
        nonzero, addresses, pluses, minuses = (
            m.pack(f"each_{name}", [getattr(product, name) for product in products])
            for name in ("nonzero", "bin", "plus", "minus")
        )
        used = {"nonzero": nonzero, "addresses": addresses}
        m.instance("extent", self._parts.extent, reset=reset, restart=sweeper.start, **used, **extent)
        seen = {"beat": m.delay(accept, 1), "pluses": pluses, "minuses": minuses}
        exceptions = m.instance("exceptions", Exceptions(layout), restart=sweeper.start, **seen)
        flags = {name: m.delay(getattr(exceptions, name), self._rounding_time) for name in EXCEPTIONS}
        rounded = self._round(m, contents, sweeper)
        result = m.instance("result", ResultWord(self.ieee), rounded=rounded.bits, overflow=rounded.overflow, **flags)
        self._send(m, reset, sweeper, result.word, room, axis)

    def _accumulate(
        self, m: Module, data: Signal, keep: Signal, accept: Signal, sweeper: SimpleNamespace
    ) -> tuple[list[SimpleNamespace], Signal]:
        """Each lane's product, and the contents of the bins that are swept."""
        layout, wait = self.layout, self._add_time - Product.BIN_LATENCY
        sweep = m.delay(sweeper.sweep, self._sweep_delay)
        address = m.delay(m.field("swept", sweeper.position, 0, layout.address_width), self._sweep_delay)
        zero, products, contents = m.delay(sweep, Bins.latency - 1), [], []
        for i, pair in enumerate(m.unpack("pair", data, [len(data) // self.lanes] * self.lanes)):
            kept = m.bit(f"kept{i}")

            @m.comb
            def admit() -> None:
                kept.next = accept and keep[i * len(pair) // 8]

            product = m.instance(f"product{i}", self._parts.product, pair=pair, valid=kept, zero=zero)
            adding = {"add": m.delay(product.nonzero, wait), "address": m.delay(product.bin, wait)}
            bins = m.instance(f"bins{i}", Bins(layout), **adding, sweep=sweep, sweep_address=address, term=product.term)
            products.append(product)
            contents.append(bins.contents)
        return products, m.pack("contents", contents)

    def _round(self, m: Module, contents: Signal, sweeper: SimpleNamespace) -> SimpleNamespace:
        parts, read_time = self._parts, self._sweep_delay + Bins.latency
        sweep, finish = m.delay(sweeper.sweep, read_time), m.delay(sweeper.finish, read_time)
        digit = m.instance("resolver", parts.resolver, sweep=sweep, finish=finish, contents=contents).digit
        position = m.delay(sweeper.position, read_time + parts.resolver.latency)
        finish = m.delay(finish, parts.resolver.latency)
        leading = m.instance("leading", parts.leading, digit=digit, position=position, finish=finish)
        return m.instance("rounder", parts.rounder, value=leading.value, exponent=leading.exponent)

    def _send(
        self, m: Module, reset: Signal, sweeper: SimpleNamespace, word: Signal, room: Signal, axis: dict[str, Signal]
    ) -> None:
        """The queue of results. Nothing before it can stall, so a sweep starts only with `room` in it."""
        valid, ready, data, last = (axis[f"m_axis_t{name}"] for name in ("valid", "ready", "data", "last"))
        promised, finished, delivered = map(m.bit, ("promised", "finished", "delivered"))
        done = m.delay(finished, self._rounding_time + ResultWord.latency, "done", reset)
        fifo = Fifo(len(word), _RESULTS)
        result = m.instance("results", fifo, reset=reset, push=done, pushed=word, valid=valid, ready=ready).data
        owed = occupancy(m, "owed", _RESULTS, reset, promised, delivered)

        @m.clocked
        def count_credit() -> None:
            promised.next = sweeper.start and sweeper.wanted
            delivered.next = valid and ready
            room.next = owed < _RESULTS

        @m.comb
        def offer() -> None:
            finished.next = sweeper.finish and sweeper.wanted
            data.next = result
            last.next = valid
