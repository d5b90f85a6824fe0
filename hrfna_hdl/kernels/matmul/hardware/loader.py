"""Packets, taken apart into writes to the buffers and jobs for the array."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.stream import occupancy
from ....blocks.unpacker import first_set
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..packets import MAX_ROWS, max_columns
from .cursor import Cursor
from .shape import QUEUE, SLACK, Shape

_HEADER, _CHECK, _JUDGE, _COLUMNS, _ROWS, _REFUSE, _SETTLE, _DISCARD = range(8)


@dataclass(frozen=True)
class Loader(Component):
    """A cycle after a beat of B or A, it gives the beat's `values` and where they belong.

    `push` offers a job once a block of A's rows is in. A malformed packet ends in a job with `error`; the loader
    then waits until every job is `done`, forgets what the buffers hold, and discards the rest of the packet.
    """

    shape: Shape

    def ports(self) -> Ports:
        shape, width = self.shape, self.shape.config.lanes * self.shape.config.ieee.width
        inputs: Ports = {name: In() for name in ("reset", "s_valid", "s_last", "done", "a_freed", "b_freed")}
        outputs: Ports = {name: Out() for name in ("s_ready", "a_write", "b_write", "push")}
        place: Ports = {
            "values": Out(width),
            "address": Out(shape.address_width),
            "vector": Out(bits_for(0, max(shape.rows, shape.columns) - 1)),
            "piece": Out(bits_for(0, shape.slices - 1)),
        }
        return inputs | {"s_data": In(width)} | outputs | place | {name: Out(w) for name, w in shape.job.items()}

    def build(self, m: Module, **ports: Signal) -> None:
        io, state, accept = SimpleNamespace(**ports), m.ranged("state", 0, _DISCARD), m.bit("accept")
        header = self._read_header(m, io, state, accept)
        at = self._follow_vectors(m, io, state, accept, header)
        jobs = occupancy(m, "jobs", QUEUE, io.reset, io.push, io.done)
        room, idle, ended, too_wide = m.bit("room"), m.bit("idle"), m.bit("ended"), m.bit("too_wide")
        malformed, begun, b_start = m.bit("malformed"), m.bit("begun"), m.like("first_b", at.b.address)

        @m.clocked
        def offer() -> None:
            # Near a full buffer it takes every other beat, so that `full` has caught up.
            io.s_ready.next = (
                state == _HEADER
                or state == _DISCARD
                or (state == _COLUMNS and not (at.b.tight and (at.b.full or io.s_ready)))
                or (state == _ROWS and not (at.a.tight and (at.a.full or io.s_ready)) and room)
            )
            if io.reset or (accept and (io.s_last or (header.complete if state == _HEADER else at.matrix_end) != 0)):
                io.s_ready.next = False

        @m.comb
        def handshake() -> None:
            accept.next = io.s_valid and io.s_ready
            malformed.next = io.s_last != (state == _ROWS and at.matrix_end)

        @m.clocked
        def advance() -> None:
            if state == _HEADER:
                if accept and (io.s_last or header.complete):
                    state.next = _REFUSE if io.s_last else _CHECK
            elif state == _CHECK:
                state.next = _JUDGE
            elif state == _JUDGE:
                state.next = _COLUMNS if header.fits else _REFUSE
            elif state == _COLUMNS or state == _ROWS:
                if too_wide or (accept and malformed):
                    state.next = _REFUSE
                elif accept and at.matrix_end:
                    state.next = _ROWS if state == _COLUMNS else _HEADER
            elif state == _REFUSE:
                state.next = _SETTLE if room else _REFUSE
            elif state == _SETTLE:
                if idle:
                    state.next = _HEADER if ended else _DISCARD
            elif accept and io.s_last:
                state.next = _HEADER
            if io.reset:
                state.next = _SETTLE

        @m.clocked
        def watch() -> None:
            room.next = jobs < QUEUE - SLACK - 1
            idle.next = state == _SETTLE and jobs == 0 and not io.push and not io.reset
            ended.next = io.reset or (accept and io.s_last) or (ended and not accept)
            # The buffer is full of this packet's own columns, so waiting would not help.
            too_wide.next = state == _COLUMNS and begun and at.b.full and at.b.address == b_start
            begun.next = state == _COLUMNS and (begun or io.b_write)
            if state == _JUDGE:
                b_start.next = at.b.address

        @m.clocked
        def describe() -> None:
            io.push.next = not io.reset and ((at.a.block_end and not malformed) or (state == _REFUSE and room))
            io.error.next = state == _REFUSE
            io.ends_packet.next = state == _REFUSE or at.matrix_end
            io.width.next = 1 if state == _REFUSE else header.columns
            io.last_row.next = 0 if state == _REFUSE else at.a.vector
            io.last_group.next = 0 if state == _REFUSE else at.a.address - at.a.start
            io.a_start.next = at.a.start
            io.b_start.next = b_start
            io.spread.next = header.spread

    def _read_header(self, m: Module, io: SimpleNamespace, state: Signal, accept: Signal) -> SimpleNamespace:
        config = self.shape.config
        lanes, width, limits = config.lanes, config.ieee.width, (MAX_ROWS, self.shape.window.inner, max_columns(config))
        sizes = [m.ranged(name, 0, most) for name, most in zip(("height", "inner", "breadth"), limits, strict=True)]
        beat, complete, fits = m.ranged("header_beat", 0, 2 // lanes), m.bit("complete"), m.bit("fits")
        huge, less = m.unsigned("huge", 3), m.like("less", sizes[1])
        words = m.unpack("word", io.s_data, [width] * min(lanes, 3))

        @m.comb
        def count() -> None:
            complete.next = beat == 2 // lanes

        @m.clocked
        def read() -> None:
            beat.next = beat + accept if state == _HEADER else 0
            fits.next = huge == 0
            for i in range(3):
                if state == _HEADER and beat == i // lanes:
                    sizes[i].next = words[i % lanes]
                    huge.next[i] = words[i % lanes] >> len(sizes[i]) != 0
                if sizes[i] == 0 or sizes[i] >> 1 > limits[i] >> 1 or sizes[i] == limits[i] + 1:
                    fits.next = False
            less.next = sizes[1] - 1

        most = max(1, (self.shape.window.inner - 1).bit_length())
        spread = first_set(m, "spread", less, range(most - 1, -1, -1), range(most, -1, -1))
        named = dict(zip(("rows", "inner", "columns"), sizes, strict=True))
        return SimpleNamespace(**named, complete=complete, fits=fits, spread=spread)

    def _follow_vectors(
        self, m: Module, io: SimpleNamespace, state: Signal, accept: Signal, header: SimpleNamespace
    ) -> SimpleNamespace:
        """Where in its matrix the offered beat is. Lanes past the end of a vector read as zeros."""
        shape, lanes, width = self.shape, self.shape.config.lanes, self.shape.config.ieee.width
        left, vectors, piece = m.like("left", header.inner), m.like("vectors", header.rows), m.like("at", io.piece)
        group_end, vector_end, matrix_end = m.bit("group_end"), m.bit("vector_end"), m.bit("matrix_end")
        a_beat, b_beat, clear, last_vector = m.bit("a_beat"), m.bit("b_beat"), m.bit("clear"), m.bit("last_vector")
        ends = {"group_end": group_end, "vector_end": vector_end, "matrix_end": matrix_end, "clear": clear}
        a = m.instance("a", Cursor(shape.rows, shape.address_width), beat=a_beat, freed=io.a_freed, **ends)
        b = m.instance("b", Cursor(shape.columns, shape.address_width), beat=b_beat, freed=io.b_freed, **ends)
        values = [m.unsigned(f"value{lane}", width) for lane in range(lanes)]

        @m.comb
        def locate() -> None:
            group_end.next = vector_end or piece == shape.slices - 1
            matrix_end.next = vector_end and last_vector
            a_beat.next = accept and state == _ROWS
            b_beat.next = accept and state == _COLUMNS
            clear.next = state == _SETTLE

        @m.clocked
        def count() -> None:
            if state == _JUDGE or (accept and vector_end):
                left.next = header.inner
                vector_end.next = header.inner <= lanes
                if state == _JUDGE or last_vector:
                    vectors.next = header.columns if state == _JUDGE else header.rows
                    last_vector.next = header.columns == 1 if state == _JUDGE else header.rows == 1
                else:
                    vectors.next = vectors - 1
                    last_vector.next = vectors == 2
            elif accept:
                left.next = left - lanes
                vector_end.next = left <= 2 * lanes
            if state == _JUDGE or accept:
                piece.next = 0 if state == _JUDGE or group_end else piece + 1

        @m.clocked
        def place() -> None:
            for i in range(lanes):
                values[i].next = (
                    0 if vector_end and left[min(len(left), 5) :] <= i else io.s_data[(i + 1) * width : i * width]
                )
            io.a_write.next = a_beat
            io.b_write.next = b_beat
            io.address.next = a.address if state == _ROWS else b.address
            io.vector.next = a.vector if state == _ROWS else b.vector
            io.piece.next = piece

        m.connect(io.values, m.pack("beat", values))
        return SimpleNamespace(a=a, b=b, matrix_end=matrix_end)
