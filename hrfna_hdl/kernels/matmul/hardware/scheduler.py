"""The order in which vectors leave the ring: B to its banks, and then A to the array, group by group."""

from collections.abc import Callable
from dataclasses import dataclass

from ....blocks.stream import occupancy
from ....hdl import Bundle, Component, Input, Module, Output, Record, Signal, State, bits_for
from .array import Array
from .banks import Banks
from .drain import HALVES
from .records import BIT, Launch, Plan, Sizes
from .shape import Shape


class Phase(State):
    DONE = 0  # no packet is under way
    WAIT = 1  # for the vectors of the next job
    GAP = 2  # for the pass before this one to make way
    LOAD = 3  # a group is being read


class _Position(Record):
    """Of the line that is about to be read."""

    second_round: Signal
    first: Signal  # it is in its vectors' first slice
    last_group: Signal  # of its round
    group_end: Signal
    job_end: Signal  # its group is the last of the last round


class _Job(Record):
    """A column of B, or a block of rows."""

    of_b: Signal
    count: Signal  # of its vectors
    final: Signal  # of the packet
    available: Signal  # vectors that have been measured and are in no job yet


@dataclass(frozen=True)
class Scheduler(Component):
    """Reads each column of B once it is measured, and then each block of A, a group for each pass.

    The first block has no rows at all: paired, its sums are the columns' own `b0 * b1` terms. In a packet of two
    rounds, each column and each block is read twice.

    start      A packet begins.
    measured   Another vector is whole in the ring, with its unit.
    drained    A half of the RAM of finished sums is free again. A round's last pass waits for one.
    plan       What is read in this cycle.
    launch     A pass is to begin, once enough of its group has been loaded.
    converted  A column has been read, and can leave the ring.
    idle       Nothing can be done without another vector, and every block has been drained.
    """

    shape: Shape

    class Io(Bundle):
        reset: Signal = Input()
        start: Signal = Input()
        sizes: Sizes = Input(lambda part: Sizes.layout(part.shape))
        measured: Signal = Input()
        drained: Signal = Input()
        plan: Plan = Output(lambda part: Plan.layout(part.shape), timeline="plan")
        launch: Launch = Output(Launch.layout(), timeline="plan")
        converted: Signal = Output()
        idle: Signal = Output()

    @property
    def first_launch(self) -> int:
        """In a 1 x 1 x 1 product, from the measuring of A's row to the launch of its pass."""
        shape = self.shape
        to_first_line, between_blocks = 3, 2  # a job is counted, begun and issued; a block passes WAIT and GAP
        blank_block = max(Array(shape).shortest_pass(shape.rows), shape.rows * shape.slices + between_blocks)
        return to_first_line + shape.slices + self._wait_for_banks + blank_block + shape.swap_lag(shape.rows)

    @property
    def _wait_for_banks(self) -> int:
        return Banks(self.shape).settling

    def build(self, m: Module, io: Io) -> None:
        phase = m.enum("phase", Phase)
        begin, go, due, ended, finishing = map(m.bit, ("begin", "go", "due", "ended", "finishing"))
        job = self._jobs(m, io, begin, ended)
        at = self._walk(m, io, phase, job)
        halves_taken = occupancy(m, "halves_taken", HALVES, io.reset, finishing, io.drained)

        @m.comb
        def decide() -> None:
            begin.next = phase == Phase.WAIT and job.available >= job.count
            go.next = phase == Phase.GAP and due and not (at.last_group and halves_taken == HALVES)
            ended.next = phase == Phase.LOAD and at.group_end and at.job_end

        @m.comb
        def promise() -> None:
            finishing.next = go and at.last_group

        @m.clocked
        def advance() -> None:
            if begin:
                phase.next = Phase.LOAD if job.of_b else Phase.GAP
            elif go:
                phase.next = Phase.LOAD
            elif ended:
                phase.next = Phase.DONE if job.final else Phase.WAIT
            elif phase == Phase.LOAD and at.group_end and not job.of_b:
                phase.next = Phase.GAP
            if io.start or io.reset:
                phase.next = Phase.DONE if io.reset else Phase.WAIT
            io.converted.next = ended and job.of_b and not io.reset
            io.idle.next = (phase == Phase.DONE or (phase == Phase.WAIT and not begin)) and halves_taken == 0

        self._pace(m, io, go, due, job)
        self._launch(m, io, go, at)

    def _by_height(self, m: Module, io: Io, name: str, value: Callable[[int], int]) -> Signal:
        """A register with that function of the blocks' height."""
        heights = self.shape.heights
        table = [value(max(height, heights[0])) for height in range(heights.stop)]
        result = m.ranged(name, 0, max(table))

        @m.clocked
        def look_up() -> None:
            result.next = table[io.sizes.height] if len(heights) > 1 else table[-1]

        return result

    def _pace(self, m: Module, io: Io, go: Signal, due: Signal, job: _Job) -> None:
        """The next pass is `due` when this one has had a cycle for each slot, and as many as the array needs.

        The first is due when B has reached the banks.
        """
        slots, array = io.sizes.slots, Array(self.shape)
        least = self._by_height(m, io, "least_gap", lambda height: array.shortest_pass(height) - 1)
        settling = self._wait_for_banks
        gap, timer = (
            m.unsigned(name, max(len(slots), len(least), bits_for(0, settling + 1))) for name in ("gap", "timer")
        )

        @m.clocked
        def pace() -> None:
            gap.next = slots if slots > least else least
            timer.next = gap if go else timer - (not due)
            due.next = io.reset or (not go and (due or timer == 1))
            if settling and job.of_b:
                timer.next = settling + 1
                due.next = False

    def _launch(self, m: Module, io: Io, go: Signal, at: _Position) -> None:
        """A pass's first line is issued two cycles after `go`, and its launch `Shape.swap_lag` after that."""
        lag = self._by_height(m, io, "lag", self.shape.swap_lag)
        left, waiting = m.like("lag_left", lag), m.like("waiting", io.launch)

        @m.clocked
        def wait() -> None:
            left.next = lag if go else left - 1
            waiting.valid.next = not io.reset and (go or (waiting.valid and left != 0))
            if go:
                waiting.second_round.next = at.second_round
                waiting.first.next = at.first
                waiting.last.next = at.last_group
            io.launch.valid.next = waiting.valid and left == 0 and not io.reset
            io.launch.second_round.next = waiting.second_round
            io.launch.first.next = waiting.first
            io.launch.last.next = waiting.last

    def _jobs(self, m: Module, io: Io, begin: Signal, ended: Signal) -> _Job:
        height = io.sizes.height
        job = _Job(
            of_b=m.bit("column_job"),
            count=m.like("count", height),
            final=m.bit("final_job"),
            available=m.unsigned("available", self.shape.index_bits + 1),
        )
        columns, rows = m.like("columns_left", io.sizes.columns), m.like("rows_left", io.sizes.rows)
        last_column, last_block = m.bit("last_column"), m.bit("last_block")

        @m.clocked
        def follow() -> None:
            job.available.next = job.available + io.measured - (job.count if begin else 0)
            last_column.next = columns == 1
            last_block.next = rows <= height
            if ended:
                columns.next = columns - 1
                job.of_b.next = job.of_b and not last_column
                if job.of_b:
                    job.count.next = not last_column
                else:
                    job.count.next = rows if last_block else height
                    job.final.next = last_block
                    rows.next = rows - height
            if io.start:
                job.available.next = 0
                columns.next = io.sizes.columns
                rows.next = io.sizes.rows
                job.of_b.next = True
                job.final.next = False
                job.count.next = 1

        return job

    def _walk(self, m: Module, io: Io, phase: Signal, job: _Job) -> _Position:
        """Within a group, each slice of all rows in turn: the array's first links then get their values first."""
        shape, sizes, plan = self.shape, io.sizes, io.plan
        # In the ring: this job's first line, the next job's, this slice of the job's first row, and this line.
        this_job, next_job, top, address = (m.like(n, plan.address) for n in ("this_job", "next_job", "top", "place"))
        first_index, next_index = m.like("first_index", plan.index), m.like("next_index", plan.index)
        row, last_row = m.like("at_row", plan.row), m.like("last_row", plan.row)
        piece = m.ranged("piece", 0, shape.slices - 1)
        lines, groups = m.like("lines_left", sizes.lines), m.like("groups_left", sizes.groups)
        slice_end, live, beyond, again = map(m.bit, ("slice_end", "live", "beyond", "again"))
        at = m.like("at", _Position(second_round=BIT, first=BIT, last_group=BIT, group_end=BIT, job_end=BIT))

        @m.comb
        def locate() -> None:
            slice_end.next = job.of_b or row == last_row
            live.next = phase == Phase.LOAD and row < job.count
            at.job_end.next = at.last_group and at.second_round == sizes.two_rounds

        @m.comb
        def end_group() -> None:
            at.group_end.next = slice_end and piece == shape.slices - 1

        @m.comb
        def end_round() -> None:
            again.next = phase == Phase.LOAD and at.group_end and at.last_group

        @m.clocked
        def step() -> None:
            last_row.next = sizes.height - 1
            if phase == Phase.LOAD:
                row.next = 0 if slice_end else row + 1
                address.next = top + 1 if slice_end else address + sizes.lines
                if slice_end:
                    top.next = top + 1
                    piece.next = 0 if at.group_end else piece + 1
                    lines.next = lines - 1
                    beyond.next = beyond or lines == 1
                    at.first.next = False
                if at.group_end:
                    groups.next = groups - 1
                    at.last_group.next = groups == 2
            if phase == Phase.WAIT or again:  # a round is next; after a job's last, this is overwritten
                top.next = next_job if phase == Phase.WAIT else this_job
                address.next = next_job if phase == Phase.WAIT else this_job
                lines.next = sizes.lines
                groups.next = sizes.groups
                at.last_group.next = sizes.groups == 1
                at.first.next = True
                at.second_round.next = phase != Phase.WAIT and sizes.two_rounds
                beyond.next = False
            if phase == Phase.WAIT:
                this_job.next = next_job
                first_index.next = next_index
                row.next = 0
                piece.next = 0
            if live and not beyond:
                next_job.next = address + 1
            if live and at.first and not at.second_round:
                next_index.next = next_index + 1
            if io.start:
                next_job.next = 0
                next_index.next = 0

        @m.clocked
        def issue() -> None:
            plan.start.next = io.start and not io.reset
            plan.address.next = address
            plan.index.next = first_index + row
            plan.row.next = row
            for i in range(shape.slices):
                plan.slices.next[i] = phase == Phase.LOAD and piece == i and not io.reset
            plan.of_b.next = job.of_b
            plan.live.next = live and not io.reset
            plan.blank.next = beyond or not live
            plan.second_round.next = at.second_round
            plan.first.next = at.first
            plan.last_group.next = at.job_end
            plan.vector_end.next = (
                live and at.last_group and not at.second_round and piece == shape.slices - 1 and not io.reset
            )

        return at
