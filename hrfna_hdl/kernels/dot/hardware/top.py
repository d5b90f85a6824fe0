"""The dot product's blocks, wired together."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import ClassVar, Self

from ....blocks.ceiling import top_width
from ....blocks.certifier import Certifier
from ....blocks.chain import MacChain
from ....blocks.crt import Crt
from ....blocks.memory import Fifo
from ....blocks.stream import active_high_reset, occupancy, stream_ports
from ....blocks.unpacker import largest_size
from ....hdl import Component, Module, Ports, Signal, bits_for
from ....model.result import result_width
from ....spec.config import Config
from ..spec import DotWindow
from .intake import Intake
from .lane import Lane
from .total import Tally, Total
from .window import Window

_RESULTS = 64  # that may be under way or waiting
_FLUSH_BITS = 12  # the residues are flushed after 2^12 products at the latest


@dataclass(frozen=True)
class Dot(Component):
    """Dot products over AXI4-Stream: a packet of IEEE pairs in, one rounded and certified result out.

    It takes a beat a cycle, and spends one more cycle on each normalization.
    """

    clock: ClassVar[str] = "aclk"
    config: Config

    @classmethod
    def from_config(cls, config: Config) -> Self:
        DotWindow.of(config)
        return cls(config)

    @property
    def macs_per_cycle(self) -> int:
        return self.config.lanes

    @cached_property
    def _parts(self) -> SimpleNamespace:
        config, format, shape = self.config, self.config.ieee, DotWindow.of(self.config)
        largest_top, most_beats = 2 * largest_size(format), -(-config.max_length // config.lanes)
        window = Window(top_width(format), largest_top, config.step, _FLUSH_BITS - shape.lane_bits - shape.SPARE)
        ceiling_width = bits_for(0, largest_top + config.step)
        lane = Lane(format, config.moduli, config.fabric, ceiling_width, shape.span)
        chain = MacChain(config.moduli, config.fabric, lane.a_widths, config.lanes, 1 << _FLUSH_BITS)
        crt = Crt(config.moduli, config.fabric, chain.sum_widths)
        width = max(crt.width, bits_for(-1, most_beats * config.lanes << shape.span))
        unit = 2 * format.tiniest_exponent - shape.span
        highest_loss = unit + largest_top + config.step + format.precision + shape.lane_bits + most_beats.bit_length()
        return SimpleNamespace(
            intake=Intake(format, config.lanes),
            window=window,
            lane=lane,
            chain=chain,
            crt=crt,
            total=Total(crt.width, width, config.step, config.rounding == "nearest"),
            tally=Tally(most_beats),
            certifier=Certifier(format, width, bits_for(unit, highest_loss)),
        )

    @property
    def _total_time(self) -> int:
        """Cycles from the window's decision on a beat until the total holds it."""
        parts = self._parts
        return Intake.DATA_LATENCY - 1 + sum(p.latency for p in (parts.lane, parts.chain, parts.crt, parts.total))

    @property
    def latency(self) -> int:
        """From the last beat to the result, when nothing waits."""
        return self._parts.intake.latency + 1 + self._total_time + self._parts.certifier.latency + Fifo.latency

    def ports(self) -> Ports:
        return stream_ports(2 * self.config.ieee.width * self.config.lanes, result_width(self.config.ieee))

    def build(self, m: Module, aresetn: Signal, **axis: Signal) -> None:
        parts, reset = self._parts, active_high_reset(m, aresetn)
        take, room, delivered = m.bit("take"), m.bit("room"), m.bit("delivered")
        stream = {f"s_{name}": axis[f"s_axis_t{name}"] for name in ("data", "keep", "valid", "ready", "last")}
        oldest = m.instance("intake", parts.intake, reset=reset, take=take, **stream)
        offer = {"valid": oldest.valid, "last": oldest.last, "top": oldest.top}
        window = m.instance("window", parts.window, reset=reset, room=room, take=take, **offer)
        value, lost = self._sum_residues(m, oldest.data, window)
        word = self._finish(m, oldest, window, value, lost)
        done = m.delay(window.finish, self._total_time + parts.certifier.latency, "done", reset)
        valid, ready, data, last = (axis[f"m_axis_t{name}"] for name in ("valid", "ready", "data", "last"))
        fifo = Fifo(len(word), _RESULTS)
        result = m.instance("results", fifo, reset=reset, push=done, pushed=word, valid=valid, ready=ready).data
        owed = occupancy(m, "owed", _RESULTS, reset, window.finish, delivered)

        @m.clocked
        def count_credit() -> None:
            room.next = owed < _RESULTS - 3
            delivered.next = valid and ready and not reset

        @m.comb
        def send() -> None:
            data.next = result
            last.next = valid

    def _sum_residues(self, m: Module, data: Signal, window: SimpleNamespace) -> tuple[Signal, Signal]:
        """The integer that the chain holds, and whether a beat lost bits, which the last lane's time tells."""
        parts, lanes = self._parts, self.config.lanes
        ready = Intake.DATA_LATENCY - 1 + parts.lane.latency
        idle, restart, flushed = m.bit("idle"), m.bit("restart"), m.delay(window.flush, 1)
        beat, start = m.delay(window.beat, ready - 1), m.delay(window.start, 1)

        @m.clocked
        def steer() -> None:
            idle.next = not beat
            restart.next = start or flushed

        operands, lost = {"restart": m.delay(restart, ready - 2)}, None
        ceiling = m.delay(window.ceiling, Intake.DATA_LATENCY)
        for i, pair in enumerate(m.unpack("pair", data, [len(data) // lanes] * lanes)):
            ceiling, idle = m.delay(ceiling, i > 0), m.delay(idle, i > 0)
            lane = m.instance(f"lane{i}", parts.lane, pair=m.delay(pair, i), ceiling=ceiling)
            operands |= {f"a{i}": lane.a, f"b{i}": lane.b, f"skip{i}": idle}
            earlier, lost, first = lost, m.bit(f"lost{i}"), i == 0

            @m.clocked
            def gather() -> None:
                lost.next = lane.lost or (not first and earlier)

        sums = m.instance("chain", parts.chain, **operands).sums
        return m.instance("crt", parts.crt, residues=sums).value, lost

    def _finish(
        self, m: Module, oldest: SimpleNamespace, window: SimpleNamespace, value: Signal, lost: Signal
    ) -> Signal:
        """The result word, a certifier's latency after the total."""
        parts, format, shape = self._parts, self.config.ieee, DotWindow.of(self.config)
        wait, lost_time = self._total_time - Total.latency, Intake.DATA_LATENCY - 1 + parts.lane.latency
        lost_time += self.config.lanes
        steering = {name: m.delay(getattr(window, name), wait) for name in ("start", "scaling")}
        total = m.instance("total", parts.total, value=value, flush=m.delay(window.flush, wait - 1), **steering)
        early = wait - 1
        events = {name: m.delay(getattr(window, name), early) for name in ("beat", "start", "scaling")}
        events |= {f"is_{name}": m.delay(getattr(oldest, name), early + 1) for name in ("plus", "minus")}
        tally = m.instance("tally", parts.tally, lost=m.delay(lost, early - lost_time), **events)
        ceiling, unit = m.delay(window.ceiling, early + 1), 2 * format.tiniest_exponent - shape.span
        exponent, loss = (m.signed(name, parts.certifier.exponent_width) for name in ("exponent", "loss"))
        cut, lossy, beat_loss = m.bit("cut"), m.bit("lossy"), format.precision + shape.lane_bits
        margin = m.ranged("margin", 0, beat_loss + (1 << len(tally.lossy_bits)))

        @m.clocked
        def bound() -> None:
            exponent.next = ceiling + unit
            loss.next = exponent + margin
            cut.next = tally.lossy_bits != 0

        @m.comb
        def judge() -> None:
            margin.next = 1 if tally.lossy_bits == 0 else tally.lossy_bits + beat_loss
            lossy.next = cut or total.rounded

        flags = {"plus": tally.plus, "minus": tally.minus, "error": tally.too_long}
        flags = {name: m.delay(flag, 1) for name, flag in flags.items()} | {"lossy": lossy, "loss": loss}
        certified = m.instance("certifier", parts.certifier, value=total.total, exponent=m.delay(exponent, 1), **flags)
        count = m.delay(tally.scalings, 1 + parts.certifier.latency)
        return m.pack("word", [certified.word, count])
