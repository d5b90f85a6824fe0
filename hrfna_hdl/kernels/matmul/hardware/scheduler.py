"""The order in which vectors leave the ring: B to its banks, and then A to the array, group by group."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .shape import Shape

_DONE, _WAIT, _GAP, _LOAD = range(4)


@dataclass(frozen=True)
class Scheduler(Component):
    """Gives a beat's `address`, and its vector's `index`, while a bit of `slices` is set.

    A beat is `live` if its vector exists, and `blank` if it lies past its end as well as where it does not. The
    first block has no rows at all: paired, its sums are the columns' own `b0 * b1` terms. `launch` comes with the
    first beat of a pass, and passes are at least `period` cycles apart.
    """

    shape: Shape
    period: int
    latency = 3  # from `measured` to a column's first beat

    def ports(self) -> Ports:
        shape = self.shape
        ports: Ports = {name: In() for name in ("reset", "start", "measured", "drained")}
        ports |= {name: In(width) for name, width in shape.sizes.items() if name != "inner"}
        ports |= {"address": Out(shape.ring_bits), "index": Out(shape.index_bits), "slices": Out(shape.slices)}
        flags = ("of_b", "live", "blank", "first", "last", "launch", "converted", "idle")
        return ports | {"row": Out(bits_for(0, shape.rows - 1))} | {name: Out() for name in flags}

    def build(self, m: Module, **ports: Signal) -> None:
        io, state = SimpleNamespace(**ports), m.ranged("state", 0, _LOAD)
        begin, go, ended, promised = map(m.bit, ("begin", "go", "ended", "promised"))
        job = self._jobs(m, io, begin, ended)
        at = self._walk(m, io, state, job)
        owed = occupancy(m, "owed", 2, io.reset, promised, io.drained)
        most = max(self.period, 1 << len(io.slots))
        timer, length, due = m.ranged("timer", 0, most), m.ranged("length", 0, most), m.bit("due")

        @m.comb
        def decide() -> None:
            begin.next = state == _WAIT and job.available >= job.count
            go.next = state == _GAP and due and not (at.final and owed == 2)
            ended.next = state == _LOAD and at.group_end and at.final

        @m.comb
        def promise() -> None:
            promised.next = go and at.final

        @m.clocked
        def advance() -> None:
            if begin:
                state.next = _LOAD if job.of_b else _GAP
            elif go:
                state.next = _LOAD
            elif ended:
                state.next = _DONE if job.final else _WAIT
            elif state == _LOAD and at.group_end and not job.of_b:
                state.next = _GAP
            if io.start or io.reset:
                state.next = _DONE if io.reset else _WAIT
            io.converted.next = ended and job.of_b and not io.reset
            io.idle.next = (state == _DONE or (state == _WAIT and not begin)) and owed == 0

        launching = m.delay(go, 1, reset=io.reset)

        @m.clocked
        def pace() -> None:
            length.next = io.slots if io.slots >= self.period else self.period - 1
            timer.next = length if go else timer - (not due)
            due.next = io.reset or (not go and (due or timer == 1))
            io.launch.next = launching and not io.reset

    def _jobs(self, m: Module, io: SimpleNamespace, begin: Signal, ended: Signal) -> SimpleNamespace:
        """A job is a column of B, or a block of `count` rows."""
        most = self.shape.rows
        of_b, final, count = m.bit("column_job"), m.bit("final_job"), m.ranged("count", 0, most)
        columns, rows, last_column = (
            m.like("columns_left", io.columns),
            m.like("rows_left", io.rows),
            m.bit("last_column"),
        )
        available, few = m.unsigned("available", self.shape.index_bits + 1), m.bit("few")

        @m.clocked
        def follow() -> None:
            available.next = available + io.measured - (count if begin else 0)
            last_column.next = columns == 1
            few.next = rows <= most
            if ended:
                columns.next = columns - 1
                of_b.next = of_b and not last_column
                if of_b:
                    count.next = not last_column
                else:
                    count.next = rows if few else most
                    final.next = few
                    rows.next = rows - most
            if io.start:
                available.next = 0
                columns.next = io.columns
                rows.next = io.rows
                of_b.next = True
                final.next = False
                count.next = 1

        return SimpleNamespace(of_b=of_b, final=final, count=count, available=available)

    def _walk(self, m: Module, io: SimpleNamespace, state: Signal, job: SimpleNamespace) -> SimpleNamespace:
        """Within a group, each slice of all rows in turn: the array's first links then get their values first."""
        shape = self.shape
        base, column, address = (m.like(name, io.address) for name in ("base", "column", "place"))
        first_index, next_index = m.like("first_index", io.index), m.like("next_index", io.index)
        row, piece = m.like("at_row", io.row), m.ranged("piece", 0, shape.slices - 1)
        beats, groups = m.like("beats_left", io.beats), m.like("groups_left", io.groups)
        row_end, group_end, final, beyond, opening = map(m.bit, ("row_end", "group_end", "final", "beyond", "opening"))
        live = m.bit("exists")

        @m.comb
        def locate() -> None:
            row_end.next = job.of_b or row == shape.rows - 1
            live.next = state == _LOAD and row < job.count

        @m.comb
        def end_group() -> None:
            group_end.next = row_end and piece == shape.slices - 1

        @m.clocked
        def step() -> None:
            if state == _WAIT:
                column.next = base
                address.next = base
                first_index.next = next_index
                beats.next = io.beats
                groups.next = io.groups
                final.next = io.groups == 1
                beyond.next = False
                opening.next = True
                row.next = 0
                piece.next = 0
            elif state == _LOAD:
                row.next = 0 if row_end else row + 1
                address.next = column + 1 if row_end else address + io.beats
                if row_end:
                    column.next = column + 1
                    piece.next = 0 if group_end else piece + 1
                    beats.next = beats - 1
                    beyond.next = beyond or beats == 1
                    opening.next = False
                if group_end:
                    groups.next = groups - 1
                    final.next = groups == 2
            if live and not beyond:
                base.next = address + 1
            if live and opening:
                next_index.next = next_index + 1
            if io.start:
                base.next = 0
                next_index.next = 0

        @m.clocked
        def issue() -> None:
            io.address.next = address
            io.index.next = first_index + row
            io.row.next = row
            for i in range(shape.slices):
                io.slices.next[i] = state == _LOAD and piece == i and not io.reset
            io.of_b.next = job.of_b
            io.live.next = live and not io.reset
            io.blank.next = beyond or not live
            io.first.next = opening
            io.last.next = final

        return SimpleNamespace(group_end=group_end, final=final)
