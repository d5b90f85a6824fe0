"""Packets, checked and taken apart into vectors."""

from dataclasses import dataclass

from ....blocks.stream import Credits
from ....hdl import Bundle, Component, Input, Module, Output, Record, Signal
from .header import Header
from .records import Arrival, Sizes
from .shape import Shape

_SLACK = 6  # lines that may come before the registers between the ring's count and `ready` show that it is full


class _Step(Record):
    """A flip-flop for each, of which one is set. The handshake leaves no time to decode a number."""

    header: Signal
    check: Signal  # the header is compared with its limits
    judge: Signal  # and the packet starts, or has another header after these options, or is refused
    columns: Signal
    addends: Signal  # those of the row that follows
    rows: Signal
    settle: Signal  # the blocks that are whole finish
    refuse: Signal  # the error word waits for room
    answer: Signal  # it passes the parts that count elements, which would take it for one of the next packet
    discard: Signal  # the rest of a malformed packet


@dataclass(frozen=True)
class Loader(Component):
    """Reads a packet's header, and writes its vectors into the ring. The next header waits until all have left it.

    A malformed packet lets its whole blocks finish, is refused, and is discarded up to its end.

    data ... last  The input stream.
    start, sizes   A packet begins. The sizes that its header does not give are counted as B arrives.
    arrival        A line of B or A. To negate the product, those of A have the other sign.
    released       The oldest vector has left the ring.
    addend_*       The offered beat holds addends, and is taken; it is its row's last; there is room for more.
    idle           The scheduler and the exact path have nothing left to do.
    room, refuse   The output queue can take an error word; it is to get one.
    answered       A packet's last word enters that queue.
    """

    shape: Shape
    latency = 1  # from a line's last beat to its arrival

    class Io(Bundle):
        reset: Signal = Input()
        data: Signal = Input(lambda part: part.shape.beat_width)
        valid: Signal = Input()
        ready: Signal = Output()
        last: Signal = Input()
        start: Signal = Output()
        sizes: Sizes = Output(lambda part: Sizes.layout(part.shape))
        arrival: Arrival = Output(lambda part: Arrival.layout(part.shape), timeline="arrival")
        released: Signal = Input()
        addend_accept: Signal = Output()
        addend_complete: Signal = Input()
        addend_room: Signal = Input()
        idle: Signal = Input()
        room: Signal = Input()
        refuse: Signal = Output()
        answered: Signal = Input()

    def build(self, m: Module, io: Io) -> None:
        step = _Step.holding({name: m.bit(f"step_{name}") for name in _Step.field_names})
        accept, receiving, over = map(m.bit, ("accept", "receiving", "over"))
        header = m.instance(
            "header",
            Header(self.shape),
            reset=io.reset,
            data=io.data,
            reading=step.header,
            accept=accept,
            judging=step.judge,
            over=over,
            rows=io.sizes.rows,
            inner=io.sizes.inner,
            columns=io.sizes.columns,
            height=io.sizes.height,
            two_rounds=io.sizes.two_rounds,
            probe=io.sizes.probe,
            addend=io.sizes.addend,
            direction=io.sizes.direction,
        )
        left, taking = m.like("left", io.sizes.inner), m.bit("taking")
        vector_end, matrix_end = self._follow_vectors(m, io, step, taking, left)
        line_end = self._gather(m, io, step, taking, left, vector_end, header.negate)
        too_wide, (space, settled) = self._measure_b(m, io), self._fill_ring(m, io, step)
        malformed = m.bit("malformed")

        @m.comb
        def handshake() -> None:
            accept.next = io.valid and io.ready
            receiving.next = step.columns or step.addends or step.rows
            taking.next = io.valid and io.ready and not step.addends
            io.addend_accept.next = io.valid and io.ready and step.addends
            over.next = settled or step.refuse
            malformed.next = io.last != (step.rows and matrix_end)

        @m.clocked
        def offer() -> None:
            io.ready.next = step.header or step.discard or (receiving and space and not too_wide)
            if io.reset or (accept and (io.last or (header.complete if step.header else matrix_end) != 0)):
                io.ready.next = False

        self._advance(m, io, step, header, accept, vector_end, matrix_end, too_wide, settled)

        @m.clocked
        def describe() -> None:
            io.start.next = step.judge and header.fits and not io.reset
            io.refuse.next = step.refuse and io.room and not io.reset
            io.arrival.valid.next = taking and receiving and line_end and not (malformed or too_wide or io.reset)
            io.arrival.of_b.next = step.columns
            io.arrival.last.next = vector_end

    def _advance(
        self,
        m: Module,
        io: Io,
        step: _Step,
        header: Header.Io,
        accept: Signal,
        vector_end: Signal,
        matrix_end: Signal,
        too_wide: Signal,
        settled: Signal,
    ) -> None:
        """Each step is entered in the ways that come first in its line, and stays until the event that comes last."""
        last_beat, stop, row_next, faulty, ended = map(m.bit, ("last_beat", "stop", "row_next", "faulty", "ended"))
        in_packet, following = m.bit("in_packet"), m.like("following", step)

        @m.comb
        def notice() -> None:
            step.header.next = not in_packet  # so that this is the step at power-up
            last_beat.next = accept and io.last
            stop.next = too_wide or (accept and io.last)
            row_next.next = accept and ((step.columns and matrix_end) or (step.rows and vector_end and not matrix_end))

        @m.comb
        def choose() -> None:
            following.header.next = (
                (step.judge and header.is_options)
                or (step.settle and settled and not faulty)
                or (step.answer and io.answered and ended)
                or (step.discard and last_beat)
                or (step.header and not (accept and (io.last or header.complete)))
            )
            following.check.next = (step.header and accept and header.complete and not io.last) or (
                step.check and not header.checked
            )
            following.judge.next = step.check and header.checked
            following.columns.next = (step.judge and header.fits) or (
                step.columns and not (stop or (accept and matrix_end))
            )
            following.addends.next = not stop and (
                (row_next and io.sizes.addend) or (step.addends and not (accept and io.addend_complete))
            )
            following.rows.next = not stop and (
                (row_next and not io.sizes.addend)
                or (step.addends and accept and io.addend_complete)
                or (step.rows and not (accept and vector_end))
            )
            following.settle.next = (
                ((step.columns or step.addends or step.rows) and stop)
                or (step.rows and accept and matrix_end)
                or (step.settle and not settled)
            )
            following.refuse.next = (
                (step.header and last_beat)
                or (step.judge and not (header.fits or header.is_options))
                or (step.settle and settled and faulty)
                or (step.refuse and not io.room)
            )
            following.answer.next = (step.refuse and io.room) or (step.answer and not io.answered)
            following.discard.next = (step.answer and io.answered and not ended) or (step.discard and not last_beat)

        later, next_later = ([*vars(steps).values()][1:] for steps in (step, following))

        @m.clocked
        def advance() -> None:
            in_packet.next = not (following.header or io.reset)
            for i in range(len(later)):
                later[i].next = next_later[i] and not io.reset
            faulty.next = step.header or (faulty and not (step.rows and last_beat and matrix_end and not too_wide))
            ended.next = io.last if accept else ended

    def _follow_vectors(self, m: Module, io: Io, step: _Step, accept: Signal, left: Signal) -> tuple[Signal, Signal]:
        """Whether the offered beat ends its vector, and its matrix. `left` counts the vector's values from it on."""
        lanes, sizes, vectors = self.shape.config.lanes, io.sizes, m.like("vectors", io.sizes.rows)
        vector_end, matrix_end, last_vector = m.bit("vector_end"), m.bit("matrix_end"), m.bit("last_vector")
        one_beat, one_column, one_row = map(m.bit, ("one_beat", "one_column", "one_row"))

        @m.comb
        def locate() -> None:
            matrix_end.next = vector_end and last_vector

        @m.clocked
        def compare() -> None:
            one_beat.next = sizes.inner <= lanes
            one_column.next = sizes.columns == 1
            one_row.next = sizes.rows == 1

        @m.clocked
        def count() -> None:
            if step.judge or (accept and vector_end):
                left.next = sizes.inner
                vector_end.next = one_beat
                if step.judge or last_vector:
                    vectors.next = sizes.columns if step.judge else sizes.rows
                    last_vector.next = one_column if step.judge else one_row
                else:
                    vectors.next = vectors - 1
                    last_vector.next = vectors == 2
            elif accept:
                left.next = left - lanes
                vector_end.next = left <= 2 * lanes

        return vector_end, matrix_end

    def _gather(
        self, m: Module, io: Io, step: _Step, accept: Signal, left: Signal, vector_end: Signal, negate: Signal
    ) -> Signal:
        """Gathers beats into a line, with zeros past its vector's end. Gives whether the offered beat ends the line."""
        lanes, beats = self.shape.config.lanes, self.shape.converters // self.shape.config.lanes
        offered = m.unpack("offered", io.data, [self.shape.config.ieee.width] * lanes)
        beat, line_end, lane_bits = (
            m.ranged("beat", 0, beats - 1),
            m.bit("line_end"),
            min(len(left), lanes.bit_length()),
        )
        values = m.like("value", [offered] * beats)

        flip, sign = m.bit("flip"), len(offered[0]) - 1

        @m.comb
        def locate() -> None:
            line_end.next = vector_end or beat == beats - 1
            flip.next = negate and step.rows

        @m.clocked
        def count() -> None:
            if step.judge or (accept and line_end):
                beat.next = 0
            elif accept:
                beat.next = beat + (beats > 1)

        for place, part in enumerate(values):

            @m.clocked
            def load() -> None:
                for i in range(lanes):
                    if place > 0 and beat < place:
                        part[i].next = 0
                    elif beats == 1 or beat == place:
                        part[i].next = 0 if vector_end and left[lane_bits:] <= i else offered[i] ^ flip << sign

        m.connect(io.arrival.values, m.pack("line", values))
        return line_end

    def _measure_b(self, m: Module, io: Io) -> Signal:
        """Counts `lines`, `groups` and `slots`. The result is set once B has outgrown its banks."""
        shape, sizes, arrival, depth = self.shape, io.sizes, io.arrival, self.shape.config.buffer_depth
        piece, column = m.ranged("piece", 0, shape.slices - 1), m.ranged("column", 0, shape.columns - 1)
        words, too_wide, known = m.ranged("words", 0, 2 * depth - 1), m.bit("too_wide"), m.bit("known")

        @m.clocked
        def count() -> None:
            if arrival.valid and arrival.of_b:
                piece.next = 0 if arrival.last or piece == shape.slices - 1 else piece + 1
                if not known:
                    sizes.lines.next = sizes.lines + 1
                    sizes.groups.next = sizes.groups + (piece == 0)
                if piece == 0 and column == 0:
                    words.next = words + 1 + sizes.two_rounds
                    too_wide.next = too_wide or words >= depth
                if arrival.last:
                    known.next = True
                    column.next = 0 if column == shape.columns - 1 else column + 1
                    sizes.slots.next = sizes.slots + (column == 0)
            if io.start:
                piece.next = 0
                column.next = 0
                words.next = 0
                known.next = False
                sizes.lines.next = 0
                sizes.groups.next = 0
                sizes.slots.next = 0
            if io.start or io.refuse or io.reset:
                too_wide.next = False

        return too_wide

    def _fill_ring(self, m: Module, io: Io, step: _Step) -> tuple[Signal, Signal]:
        """Whether the ring has space, and whether only the rows of a block that is not whole are left in it."""
        shape, arrival = self.shape, io.arrival
        entered, lines_fit, space, quiet, settled = map(m.bit, ("entered", "lines_fit", "space", "quiet", "settled"))
        head, tail, used = (m.unsigned(name, shape.ring_bits + 1) for name in ("head", "tail", "used"))
        credits = Credits(1 << shape.index_bits, _SLACK)
        vectors = m.instance("vectors", credits, reset=io.start, spend=entered, refund=io.released)
        loose, rows = m.unsigned("loose", shape.row_bits), m.like("rows_left", io.sizes.rows)

        @m.comb
        def enter() -> None:
            entered.next = arrival.valid and arrival.last
            arrival.address.next = tail
            space.next = lines_fit and vectors.room and io.addend_room

        @m.clocked
        def count() -> None:
            tail.next = tail + arrival.valid
            if io.released:
                head.next = head + io.sizes.lines
            if entered and not arrival.of_b:
                rows.next = rows - 1
                loose.next = 0 if loose + 1 == io.sizes.height or rows == 1 else loose + 1
            used.next = tail - head
            lines_fit.next = used < (1 << shape.ring_bits) - _SLACK
            quiet.next = step.settle and not arrival.valid and vectors.spent == loose
            settled.next = step.settle and quiet and io.idle
            if io.start:
                head.next = 0
                tail.next = 0
                loose.next = 0
                rows.next = io.sizes.rows

        return space, settled
