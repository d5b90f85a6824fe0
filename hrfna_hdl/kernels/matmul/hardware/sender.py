"""Results arrive tile by tile, and leave row by row."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.records import queue
from ....hdl import Component, In, Module, Out, Ports, Signal, ceil_log2
from .shape import QUEUE, Shape

_FIELDS = ("width", "last_row", "ends_packet")


@dataclass(frozen=True)
class Sender(Component):
    """A ring of result words, written column by column. `tile_sent` frees a tile, and `done` ends a job."""

    shape: Shape
    width: int

    def ports(self) -> Ports:
        inputs: Ports = {name: In() for name in ("reset", "push", "write", "ready")}
        job: Ports = {f"job_{name}": In(self.shape.job[name]) for name in _FIELDS}
        outputs: Ports = {name: Out() for name in ("valid", "last", "tile_sent", "done")}
        return {**inputs, **job, "word": In(self.width), "data": Out(self.width), **outputs}

    def build(self, m: Module, **ports: Signal) -> None:
        shape, io, take, load = self.shape, SimpleNamespace(**ports), m.bit("take"), m.bit("load")
        fields = {name: ports[f"job_{name}"] for name in _FIELDS}
        job = queue(m, "jobs", QUEUE, fields, reset=io.reset, push=io.push, take=take)
        bits = ceil_log2(shape.result_depth)
        words = m.memory("words", self.width, [0] * shape.result_depth, "no_rw_check")
        # The reader may be a whole ring behind the writer, or a column ahead: two more bits tell which.
        tail, head, start = (m.unsigned(name, bits + 2) for name in ("tail", "head", "start"))
        lead, busy, row_end = m.signed("lead", bits + 2), m.bit("busy"), m.bit("row_end")
        row, left, column = (
            m.like("row", io.job_last_row),
            m.like("left", io.job_width),
            m.ranged("column", 0, shape.columns - 1),
        )
        tile_end, final_row = m.bit("tile_end"), m.bit("final_row")

        @m.comb
        def compare() -> None:
            lead.next = head - tail
            row_end.next = left == 1
            final_row.next = row == job.last_row
            tile_end.next = left == 1 or column == shape.columns - 1

        @m.comb
        def decide() -> None:
            load.next = busy and lead < 0 and (io.ready or not io.valid)

        @m.comb
        def finish() -> None:
            take.next = load and row_end and final_row

        @m.clocked
        def access() -> None:
            if io.write:
                words[tail[bits:]].next = io.word
            if load:
                io.data.next = words[head[bits:]]
                io.last.next = row_end and final_row and job.ends_packet

        @m.clocked
        def walk() -> None:
            if load:
                head.next = (
                    start + 1 if row_end and not final_row else head + (shape.rows - row if row_end else shape.rows)
                )
                left.next = job.width if row_end else left - 1
                column.next = 0 if tile_end else column + 1
                if row_end:
                    row.next = row + 1
                    start.next = start + 1
            if not busy:
                start.next = head
                left.next = job.width
                row.next = 0
                column.next = 0
            tail.next = tail + io.write
            busy.next = job.valid and not take
            io.valid.next = load or (io.valid and not io.ready)
            io.tile_sent.next = load and tile_end and final_row
            io.done.next = take
            if io.reset:
                head.next = 0
                tail.next = 0
                busy.next = False
                io.valid.next = False
