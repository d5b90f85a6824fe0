"""Packets, checked and taken apart into vectors."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..packets import MAX_ROWS
from .shape import Shape

_HEADER, _CHECK, _JUDGE, _COLUMNS, _ROWS, _SETTLE, _REFUSE, _DISCARD = range(8)
_SLACK = 6  # beats that may come before the registered credit shows that there is no room


@dataclass(frozen=True)
class Loader(Component):
    """A cycle after a beat of B or A, it gives the beat's `values` and their `address` in the ring.

    `last` ends a vector, which keeps its place until it is `released`. The sizes hold from `start`, or once they
    have been counted, until the packet's last vector is released: only then is the next header read. A malformed
    packet lets its whole blocks finish, gives `refuse` when there is `room`, and is discarded up to its end.
    """

    shape: Shape

    def ports(self) -> Ports:
        shape = self.shape
        ports: Ports = {name: In() for name in ("reset", "s_valid", "s_last", "released", "idle", "room")}
        ports |= {"s_data": In(shape.beat_width), "values": Out(shape.beat_width), "address": Out(shape.ring_bits)}
        ports |= {name: Out() for name in ("s_ready", "start", "write", "of_b", "last", "refuse")}
        return ports | {name: Out(width) for name, width in shape.sizes.items()}

    def build(self, m: Module, **ports: Signal) -> None:
        io, state, accept = SimpleNamespace(**ports), m.ranged("state", 0, _DISCARD), m.bit("accept")
        header = self._read_header(m, io, state)
        at = self._follow_vectors(m, io, state, accept)
        too_wide, (space, settled) = self._measure_b(m, io), self._keep_count(m, io, state, at.vector_end)
        malformed, faulty, ended = m.bit("malformed"), m.bit("faulty"), m.bit("ended")

        @m.comb
        def handshake() -> None:
            accept.next = io.s_valid and io.s_ready
            malformed.next = io.s_last != (state == _ROWS and at.matrix_end)

        @m.clocked
        def offer() -> None:
            io.s_ready.next = state == _HEADER or state == _DISCARD or ((state == _COLUMNS or state == _ROWS) and space)
            if io.reset or (accept and (io.s_last or (header.complete if state == _HEADER else at.matrix_end) != 0)):
                io.s_ready.next = False
            if too_wide and (state == _COLUMNS or state == _ROWS):
                io.s_ready.next = False

        @m.clocked
        def advance() -> None:
            if state == _HEADER:
                faulty.next = True
                if accept and (io.s_last or header.complete):
                    state.next = _REFUSE if io.s_last else _CHECK
            elif state == _CHECK:
                state.next = _JUDGE
            elif state == _JUDGE:
                state.next = _COLUMNS if header.fits else _REFUSE
            elif state == _COLUMNS or state == _ROWS:
                if too_wide or (accept and malformed):
                    state.next = _SETTLE
                elif accept and at.matrix_end:
                    state.next = _ROWS if state == _COLUMNS else _SETTLE
                    faulty.next = state == _COLUMNS
            elif state == _SETTLE:
                if settled:
                    state.next = _REFUSE if faulty else _HEADER
            elif state == _REFUSE:
                if io.room:
                    state.next = _HEADER if ended else _DISCARD
            elif accept and io.s_last:
                state.next = _HEADER
            if io.reset:
                state.next = _HEADER

        @m.clocked
        def describe() -> None:
            ended.next = io.s_last if accept else ended
            io.start.next = state == _JUDGE and header.fits and not io.reset
            io.refuse.next = state == _REFUSE and io.room and not io.reset
            io.write.next = accept and (state == _COLUMNS or state == _ROWS) and not (malformed or too_wide or io.reset)
            io.of_b.next = state == _COLUMNS
            io.last.next = at.vector_end

    def _read_header(self, m: Module, io: SimpleNamespace, state: Signal) -> SimpleNamespace:
        shape, sizes = self.shape, (io.rows, io.inner, io.columns)
        lanes, limits = shape.lanes, (MAX_ROWS, shape.scaling.inner, shape.most_columns)
        beat, complete, fits = m.ranged("header_beat", 0, 2 // lanes), m.bit("complete"), m.bit("fits")
        huge = m.unsigned("huge", 3)
        words = m.unpack("word", io.s_data, [shape.config.ieee.width] * min(lanes, 3))

        @m.comb
        def count() -> None:
            complete.next = beat == 2 // lanes

        @m.clocked
        def read() -> None:
            beat.next = beat + (io.s_valid and io.s_ready) if state == _HEADER and not io.reset else 0
            fits.next = huge == 0
            for i in range(3):
                if state == _HEADER and beat == i // lanes:
                    sizes[i].next = words[i % lanes]
                    huge.next[i] = words[i % lanes] >> len(sizes[i]) != 0
                if sizes[i] == 0 or sizes[i] >> 1 > limits[i] >> 1 or sizes[i] == limits[i] + 1:
                    fits.next = False

        return SimpleNamespace(complete=complete, fits=fits)

    def _follow_vectors(self, m: Module, io: SimpleNamespace, state: Signal, accept: Signal) -> SimpleNamespace:
        """Where in its matrix the offered beat is. Lanes past the end of a vector read as zeros."""
        lanes, width = self.shape.lanes, self.shape.config.ieee.width
        left, vectors = m.like("left", io.inner), m.like("vectors", io.rows)
        vector_end, matrix_end, last_vector = m.bit("vector_end"), m.bit("matrix_end"), m.bit("last_vector")
        values = [m.unsigned(f"value{lane}", width) for lane in range(lanes)]

        @m.comb
        def locate() -> None:
            matrix_end.next = vector_end and last_vector

        @m.clocked
        def count() -> None:
            if state == _JUDGE or (accept and vector_end):
                left.next = io.inner
                vector_end.next = io.inner <= lanes
                if state == _JUDGE or last_vector:
                    vectors.next = io.columns if state == _JUDGE else io.rows
                    last_vector.next = io.columns == 1 if state == _JUDGE else io.rows == 1
                else:
                    vectors.next = vectors - 1
                    last_vector.next = vectors == 2
            elif accept:
                left.next = left - lanes
                vector_end.next = left <= 2 * lanes

        @m.clocked
        def mask() -> None:
            for i in range(lanes):
                values[i].next = (
                    0 if vector_end and left[min(len(left), 5) :] <= i else io.s_data[(i + 1) * width : i * width]
                )

        m.connect(io.values, m.pack("beat", values))
        return SimpleNamespace(vector_end=vector_end, matrix_end=matrix_end)

    def _measure_b(self, m: Module, io: SimpleNamespace) -> Signal:
        """Counts `beats`, `groups` and `slots`. The result is set once B has outgrown its banks."""
        shape, depth = self.shape, self.shape.config.buffer_depth
        piece, column = m.ranged("piece", 0, shape.slices - 1), m.ranged("column", 0, shape.columns - 1)
        words, too_wide, known = m.ranged("words", 0, 2 * depth - 1), m.bit("too_wide"), m.bit("known")

        @m.clocked
        def count() -> None:
            if io.write and io.of_b:
                piece.next = 0 if io.last or piece == shape.slices - 1 else piece + 1
                if not known:
                    io.beats.next = io.beats + 1
                    io.groups.next = io.groups + (piece == 0)
                if piece == 0 and column == 0:
                    words.next = words + 1
                    too_wide.next = too_wide or words >= depth
                if io.last:
                    known.next = True
                    column.next = 0 if column == shape.columns - 1 else column + 1
                    io.slots.next = io.slots + (column == 0)
            if io.start:
                piece.next = 0
                column.next = 0
                words.next = 0
                known.next = False
                io.beats.next = 0
                io.groups.next = 0
                io.slots.next = 0
            if io.start or io.refuse or io.reset:
                too_wide.next = False

        return too_wide

    def _keep_count(self, m: Module, io: SimpleNamespace, state: Signal, vector_end: Signal) -> tuple[Signal, Signal]:
        """Whether the ring has space, and whether only the rows of a block that is not whole are left in it."""
        shape, entered, space, settled = self.shape, m.bit("entered"), m.bit("space"), m.bit("settled")
        head, tail, used = (m.unsigned(name, shape.ring_bits + 1) for name in ("head", "tail", "used"))
        held = occupancy(m, "held", 1 << shape.index_bits, io.start, entered, io.released)
        loose, quiet = m.unsigned("loose", bits_for(0, shape.rows - 1)), m.bit("quiet")
        rows = m.like("rows_left", io.rows)

        @m.comb
        def enter() -> None:
            entered.next = io.write and io.last
            io.address.next = tail

        @m.clocked
        def count() -> None:
            tail.next = tail + io.write
            if io.released:
                head.next = head + io.beats
            if entered and not io.of_b:
                rows.next = rows - 1
                loose.next = 0 if loose == shape.rows - 1 or rows == 1 else loose + 1
            used.next = tail - head
            space.next = used < (1 << shape.ring_bits) - _SLACK and held < (1 << shape.index_bits) - _SLACK
            quiet.next = state == _SETTLE and not io.write and held == loose
            settled.next = state == _SETTLE and quiet and io.idle
            if io.start:
                head.next = 0
                tail.next = 0
                loose.next = 0
                rows.next = io.rows

        return space, settled
