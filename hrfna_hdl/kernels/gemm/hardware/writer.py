"""The elements of a result as the bursts that write them."""

from dataclasses import dataclass

from ....blocks.axi.buses import BEAT_BYTES, BURST_BEATS, BURST_BYTES, LITE_DATA_BITS
from ....blocks.axi.writes import Burst, WriteBeat
from ....hdl import Bundle, Input, Module, Output, Signal
from ....model.result import BOUND_WIDTH, FLAG_WIDTH, Flag, certified_width, result_width
from ...matmul.packets import PROBE
from .records import Job
from .rows import PanelRows
from .shape import Part


@dataclass(frozen=True)
class Writer(Part):
    """Takes an element a cycle. A burst ends with its row, and its strobes cover the row's elements alone.

    A probe writes nothing.

    clear, start             The walk starts when the first ends. The second begins the count.
    valid, ready, word       The stream from `matmul`.
    room, push, beat, burst  To the write port.
    finished                 The last beat was pushed two cycles ago, or before.
    overflow, invalid        Strobes: an element has raised that flag.
    doubtful                 How many have failed the rounding test. It stops at its greatest value.
    """

    class Io(Bundle):
        clear: Signal = Input()
        start: Signal = Input()
        job: Job = Input(Job.layout())
        width: Signal = Input(lambda part: part.shape.panel_bits)
        valid: Signal = Input()
        ready: Signal = Output()
        word: Signal = Input(lambda part: result_width(part.shape.config.result_ieee))
        room: Signal = Input()
        push: Signal = Output()
        beat: WriteBeat = Output(WriteBeat.layout())
        burst: Burst = Output(Burst.layout())
        finished: Signal = Output()
        overflow: Signal = Output()
        invalid: Signal = Output()
        doubtful: Signal = Output(LITE_DATA_BITS)

    def build(self, m: Module, io: Io) -> None:
        accept = m.bit("accept")
        self._pack(m, io, accept, *self._follow(m, io, accept))
        self._count(m, io, accept)

    def _follow(self, m: Module, io: Io, accept: Signal) -> tuple[Signal, Signal]:
        """Drives `accept`. Gives the address of the offered element, and whether it ends its row."""
        job, take = io.job, m.bit("take")
        row = m.instance(
            "rows",
            PanelRows(self.shape),
            clear=io.clear,
            matrix=job.result,
            rows=job.rows,
            columns=job.columns,
            width=io.width,
            take=take,
        )
        address, left = m.like("address", row.address), m.like("left", row.length)
        busy, row_end, over = map(m.bit, ("busy", "row_end", "over"))

        @m.comb
        def handshake() -> None:
            io.ready.next = busy and io.room
            accept.next = io.valid and busy and io.room
            take.next = row.valid and (not busy or (io.valid and io.room and row_end))

        @m.clocked
        def walk() -> None:
            if take:
                busy.next = True
                address.next = row.address
                left.next = row.length
                row_end.next = row.length == 1
            elif accept:
                busy.next = not row_end
                address.next = address + self.shape.result_bytes
                left.next = left - 1
                row_end.next = left == 2
            over.next = row.last_panel and not row.valid and not busy and not io.clear
            io.finished.next = over and not io.clear
            if io.clear:
                busy.next = False

        return address, row_end

    def _pack(self, m: Module, io: Io, accept: Signal, address: Signal, row_end: Signal) -> None:
        size, beat, burst = self.shape.result_bytes, io.beat, io.burst
        lane, width = m.ranged("lane", 0, BEAT_BYTES // size - 1), 8 * size
        beat_end, burst_end, in_beat, in_burst = map(m.bit, ("beat_end", "burst_end", "in_beat", "in_burst"))

        @m.comb
        def locate() -> None:
            lane.next = address // size
            beat_end.next = row_end or address % BEAT_BYTES == BEAT_BYTES - size
            burst_end.next = row_end or address % BURST_BYTES == BURST_BYTES - size

        @m.clocked
        def gather() -> None:
            io.push.next = accept and beat_end and io.job.options & PROBE == 0
            if accept:
                for own in range(BEAT_BYTES // size):
                    if lane == own:
                        beat.data.next[(own + 1) * width : own * width] = io.word[width:]
                beat.strobes.next = (beat.strobes if in_beat else 0) | (1 << size) - 1 << lane * size
                beat.last.next = burst_end
                burst.more.next = (address // BEAT_BYTES - burst.first) % BURST_BEATS if in_burst else 0
                if not in_burst:
                    burst.first.next = address // BEAT_BYTES
                in_beat.next = not beat_end
                in_burst.next = not burst_end
            if io.clear:
                in_beat.next = False
                in_burst.next = False

    def _count(self, m: Module, io: Io, accept: Signal) -> None:
        format, failed = self.shape.config.result_ieee, m.bit("failed")
        flags = m.field("flags", io.word, format.width + BOUND_WIDTH, FLAG_WIDTH)

        @m.clocked
        def count() -> None:
            io.overflow.next = accept and flags & int(Flag.OVERFLOW) != 0
            io.invalid.next = accept and flags & int(Flag.INVALID) != 0
            failed.next = accept and io.word[certified_width(format)]
            if io.start:
                io.doubtful.next = 0
            elif failed and io.doubtful != (1 << len(io.doubtful)) - 1:
                io.doubtful.next = io.doubtful + 1
