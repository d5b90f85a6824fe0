"""The exact dot product's blocks, wired together."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import ClassVar, Self

from myhdl import concat

from ....blocks.memory import Fifo
from ....blocks.rounder import Rounder
from ....blocks.stream import active_high_reset, occupancy, stream_ports
from ....hdl import Component, Module, Ports, Signal
from ....model.result import BOUND_WIDTH, NO_BOUND, result_width
from ....spec.config import Config
from ....spec.fabric import Fabric
from ....spec.formats import Format
from .lane import Bins, Product
from .layout import Layout
from .readout import CarryResolver, LeadingDigits
from .sweeper import Extent, Sweeper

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
    def _word_time(self) -> int:
        """Cycles from the sweeper's `finish` to the result word."""
        parts = self._parts
        return (
            self._sweep_delay
            + Bins.latency
            + sum(p.latency for p in (parts.resolver, parts.leading, parts.rounder))
            + 1
        )

    @property
    def latency(self) -> int:
        """From the last beat to the result, when nothing waits and one bin was used. Each further bin adds a cycle."""
        return self._extent_time + 2 + self.layout.overhang + self._word_time + Fifo.latency

    def pause(self, bins: int) -> int:
        """Cycles without `s_axis_tready` after a packet whose products span that many bins, when nothing waits."""
        return self._extent_time + max(0, bins - self._add_time + self._sweep_delay)

    def ports(self) -> Ports:
        return stream_ports(2 * self.ieee.width * self.lanes, result_width(self.ieee))

    def build(self, m: Module, aresetn: Signal, **axis: Signal) -> None:
        layout, parts, reset = self.layout, self._parts, active_high_reset(m, aresetn)
        s = SimpleNamespace(**{name: axis[f"s_axis_t{name}"] for name in ("data", "keep", "valid", "ready", "last")})
        valid, ready, data, last = (axis[f"m_axis_t{name}"] for name in ("valid", "ready", "data", "last"))
        accept, ending, room, promised, delivered = map(m.bit, ("accept", "ending", "room", "promised", "delivered"))
        extent = {name: m.unsigned(name, layout.address_width) for name in ("low", "high")}
        events = {"last": ending, "complete": m.delay(ending, self._extent_time, "complete", reset), "room": room}
        lead = self._add_time - self._sweep_delay
        sweeper = m.instance("sweeper", Sweeper(layout, lead), reset=reset, ready=s.ready, **events, **extent)
        products, bins = self._accumulate(m, s.data, s.keep, accept, sweeper)
        used = {
            "nonzero": m.pack("nonzero", [p.nonzero for p in products]),
            "addresses": m.pack("used", [p.bin for p in products]),
        }
        m.instance("extent", parts.extent, reset=reset, restart=sweeper.start, **used, **extent)
        wanted, plus, minus, too_long = self._flags(m, products, accept, sweeper, reset)
        word = self._word(m, self._round(m, bins, sweeper), plus, minus, too_long)
        done, finished = m.bit("done"), m.delay(sweeper.finish, self._word_time, "finished", reset)
        fifo = Fifo(len(word), _RESULTS)
        result = m.instance("results", fifo, reset=reset, push=done, pushed=word, valid=valid, ready=ready).data
        owed, was_wanted = occupancy(m, "owed", _RESULTS, reset, promised, delivered), m.delay(wanted, 1)

        @m.clocked
        def count_credit() -> None:
            promised.next = sweeper.start and sweeper.wanted and not reset
            delivered.next = valid and ready and not reset
            room.next = owed < _RESULTS - 1

        @m.comb
        def handshake() -> None:
            accept.next = s.valid and s.ready
            ending.next = s.valid and s.ready and s.last
            done.next = finished and was_wanted
            data.next = result
            last.next = valid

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

    def _flags(
        self, m: Module, products: list[SimpleNamespace], accept: Signal, sweeper: SimpleNamespace, reset: Signal
    ) -> list[Signal]:
        """Whether a sum is wanted, had +inf, had -inf and was too long: in the cycle before its word."""
        most = self.layout.most_beats
        beats, plus, minus = m.unsigned("beats", most.bit_length() + 1), m.bit("plus"), m.bit("minus")
        pluses, minuses = (m.pack(name, [getattr(p, name) for p in products]) for name in ("plus", "minus"))
        beat, limit, flags = m.delay(accept, 1), len(beats) - 1, m.unsigned("flags", 4)

        @m.clocked
        def gather() -> None:
            plus.next = plus or pluses != 0
            minus.next = minus or minuses != 0
            if beat and not beats[limit]:
                beats.next = beats + 1
            if sweeper.start:
                flags.next = concat(beats[limit], minus, plus, sweeper.wanted)
                beats.next = (1 << limit) - most - 1
                plus.next = False
                minus.next = False

        late = m.delay(flags, self._word_time - 1)
        return [m.field(name, late, i, None) for i, name in enumerate(("wanted", "had_plus", "had_minus", "too_long"))]

    def _round(self, m: Module, bins: Signal, sweeper: SimpleNamespace) -> SimpleNamespace:
        parts, read_time = self._parts, self._sweep_delay + Bins.latency
        sweep, finish = m.delay(sweeper.sweep, read_time), m.delay(sweeper.finish, read_time)
        digit = m.instance("resolver", parts.resolver, sweep=sweep, finish=finish, contents=bins).digit
        position = m.delay(sweeper.position, read_time + parts.resolver.latency)
        finish = m.delay(finish, parts.resolver.latency)
        leading = m.instance("leading", parts.leading, digit=digit, position=position, finish=finish)
        return m.instance("rounder", parts.rounder, value=leading.value, exponent=leading.exponent)

    def _word(self, m: Module, rounded: SimpleNamespace, plus: Signal, minus: Signal, too_long: Signal) -> Signal:
        format, finite = self.ieee, m.bit("finite")
        bits, bound, flags = m.unsigned("bits", format.width), m.signed("bound", BOUND_WIDTH), m.unsigned("flags", 4)
        field = m.field("field", rounded.bits, format.fraction_bits, format.exponent_bits)

        @m.comb
        def classify() -> None:
            finite.next = not (plus or minus or too_long)

        @m.clocked
        def choose() -> None:
            if finite:
                bits.next = rounded.bits
            elif too_long or (plus and minus):
                bits.next = format.nan
            else:
                bits.next = (minus << format.width - 1) | format.infinity
            if rounded.overflow or not finite:
                bound.next = NO_BOUND
            else:
                bound.next = (field | (field == 0)) - (format.bias + format.precision)
            flags.next = concat(too_long, plus and minus and not too_long, finite and rounded.overflow, finite)

        return m.pack("word", [bits, bound, flags])
