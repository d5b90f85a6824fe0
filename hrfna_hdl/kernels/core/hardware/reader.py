"""The back of the core: readings rounded to the format, and queued for the output stream."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.memory import Fifo
from ....blocks.rounder import Rounder
from ....hdl import In, Module, Out, Ports, Signal
from ..model import EQUAL, GREATER, HEADER_BITS, ILLEGAL, LESS, integer_width
from .engine import LEFT, READING, RIGHT, Engine, rescaled_record
from .layout import INVALID, OVERFLOW, Part, credit, joined, parted, signals, width_of

_DEPTH = 32


@dataclass(frozen=True)
class Reader(Part):
    """`read` books a place in the queue, which the reading fills when it has come through the engine."""

    @property
    def width(self) -> int:
        return self.config.ieee.width + HEADER_BITS + integer_width(self.config)

    @cached_property
    def _rounder(self) -> Rounder:
        return Rounder(self.config.ieee, Engine(self.config).rescaler.width, self.config.exponent_width)

    @property
    def latency(self) -> int:
        return self._rounder.latency + Fifo.latency

    def ports(self) -> Ports:
        return {
            "reset": In(),
            "read": In(),
            "room": Out(),
            "rescaled": In(width_of(rescaled_record(self))),
            "m_axis_tdata": Out(self.width),
            "m_axis_tvalid": Out(),
            "m_axis_tready": In(),
            "m_axis_tlast": Out(),
        }

    def _order(self, m: Module, result: SimpleNamespace) -> Signal:
        """The flag of a comparison, a cycle after its reading. The two sides come first, at one exponent."""
        left, flag, order = m.like("left", result.value), m.unsigned("flag", 8), m.unsigned("order", 8)
        less, equal, void = (m.bit(name) for name in ("less", "equal", "void"))
        under, over = m.bit("under"), m.bit("over")  # what the rounding of one side hid from the comparison
        own_void, up, down = m.bit("own_void"), m.bit("up"), m.bit("down")

        @m.comb
        def examine() -> None:
            own_void.next = result.flags & (OVERFLOW | INVALID) != 0
            up.next = result.rounded_up
            down.next = result.rounded and not result.rounded_up
            order.next = (LESS if under else GREATER if over else EQUAL) if equal else LESS if less else GREATER

        @m.clocked
        def compare() -> None:
            if result.kind == LEFT:
                left.next = result.value
                under.next = up
                over.next = down
            if result.kind == RIGHT:
                less.next = left < result.value
                equal.next = left == result.value
                under.next = under or down
                over.next = over or up
                void.next = own_void
            if not result.compares or own_void or (result.paired and void):
                flag.next = 0
            else:
                flag.next = (
                    order if result.paired else EQUAL if result.size == 0 else LESS if result.value < 0 else GREATER
                )

        return flag

    def build(self, m: Module, **ports: Signal) -> None:
        p, config, nan = SimpleNamespace(**ports), self.config, self.config.ieee.nan
        result, rounder = parted(m, "result", rescaled_record(self), p.rescaled), self._rounder
        bits = m.instance("round", rounder, value=result.value, exponent=result.exponent).bits
        own, order, flags = m.delay(result.flags, 1), self._order(m, result), m.unsigned("flags", 8)
        illegal, returned, leave = m.delay(result.illegal, 1), m.bit("returned"), m.bit("leave")

        @m.comb
        def gather() -> None:
            flags.next = own | ILLEGAL * illegal | order
            returned.next = result.kind == READING

        late = SimpleNamespace(
            **{key: m.delay(getattr(result, key), rounder.latency) for key in ("exponent", "value", "last")}
        )
        late.bits, late.flags = m.like("bits", bits), m.delay(flags, rounder.latency - 1)
        record = {"bits": In(len(bits)), "flags": In(8), "exponent": self.number["exponent"]}
        record |= {"value": In(len(result.value), signed=True), "last": In()}
        entry, push = joined(m, "entry", record, late), m.delay(returned, rounder.latency, reset=p.reset)
        stream = {"valid": p.m_axis_tvalid, "ready": p.m_axis_tready}
        head = m.instance("queue", Fifo(len(entry), _DEPTH), reset=p.reset, push=push, pushed=entry, **stream).data
        layout = {
            "bits": In(len(bits)),
            "flags": In(8),
            "exponent": In(HEADER_BITS - 8),
            "value": In(integer_width(config)),
        }
        reading, beat = parted(m, "reading", record, head), signals(m, "beat", layout)

        @m.comb
        def arrange() -> None:
            late.bits.next = nan if late.flags & (OVERFLOW | INVALID) != 0 else bits
            beat.bits.next = reading.bits
            beat.flags.next = reading.flags
            beat.exponent.next = reading.exponent
            beat.value.next = reading.value
            p.m_axis_tlast.next = reading.last
            leave.next = p.m_axis_tvalid and p.m_axis_tready

        m.connect(p.m_axis_tdata, joined(m, "beat", layout, beat))
        credit(m, _DEPTH, p.reset, p.read, leave, p.room)
