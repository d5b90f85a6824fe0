"""The back of the core: readings rounded to the format, and queued for the output stream."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.memory import Fifo
from ....blocks.rounder import Rounder
from ....hdl import In, Module, Out, Ports, Signal
from ..model import HEADER_BITS, integer_width
from .engine import Engine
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
        return Rounder(self.config.ieee, Engine(self.config).normalizer.width, self.config.exponent_width)

    @property
    def latency(self) -> int:
        return self._rounder.latency + Fifo.latency

    def ports(self) -> Ports:
        return {
            "reset": In(),
            "read": In(),
            "room": Out(),
            "reading_returned": In(),
            "result": In(width_of(self.number)),
            "value": In(Engine(self.config).normalizer.width, signed=True),
            "illegal": In(),
            "last": In(),
            "m_axis_tdata": Out(self.width),
            "m_axis_tvalid": Out(),
            "m_axis_tready": In(),
            "m_axis_tlast": Out(),
        }

    def build(self, m: Module, **ports: Signal) -> None:
        p, config, nan = SimpleNamespace(**ports), self.config, self.config.ieee.nan
        result, rounder = parted(m, "result", self.number, p.result), self._rounder
        bits = m.instance("round", rounder, value=p.value, exponent=result.exponent).bits
        early = {
            "flags": result.flags,
            "illegal": p.illegal,
            "exponent": result.exponent,
            "value": p.value,
            "last": p.last,
        }
        late = SimpleNamespace(**{name: m.delay(signal, rounder.latency) for name, signal in early.items()})
        late.bits, leave = m.like("bits", bits), m.bit("leave")
        record = {"bits": In(len(bits)), "flags": In(4), "illegal": In(), "exponent": self.number["exponent"]}
        record |= {"value": In(len(p.value), signed=True), "last": In()}
        entry, push = joined(m, "entry", record, late), m.delay(p.reading_returned, rounder.latency, reset=p.reset)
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
            beat.flags.next = reading.flags | reading.illegal << len(reading.flags)
            beat.exponent.next = reading.exponent
            beat.value.next = reading.value
            p.m_axis_tlast.next = reading.last
            leave.next = p.m_axis_tvalid and p.m_axis_tready

        m.connect(p.m_axis_tdata, joined(m, "beat", layout, beat))
        credit(m, _DEPTH, p.reset, p.read, leave, p.room)
