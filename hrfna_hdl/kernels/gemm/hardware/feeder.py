"""Words from memory as the beats of `matmul`'s packets, wherever in a word a vector starts."""

from dataclasses import dataclass

from ....blocks.memory import wide_queue
from ....blocks.stream import Credits
from ....hdl import Bundle, Input, Module, Output, Record, Signal
from ...matmul.packets import HEADER_LENGTH
from .records import OPTION_BITS, Cut, Fetched, Job
from .shape import Part

_BEATS, _SLACK = 16, 2  # that may be under way or waiting; that are begun before `room` is seen to fall


class _Beat(Record):
    data: Signal
    last: Signal


@dataclass(frozen=True)
class Feeder(Part):
    """A beat ends in the oldest word of the port whose turn it is, and may begin in the word before that.

    It gives a beat a cycle, and idles for a cycle between two vectors, or for two if the first beat straddles words.

    has_cut, cut_taken, cut   From the reader.
    fetched, pops             The oldest word of each port; it is used up.
    valid ... last            The stream into `matmul`.
    """

    class Io(Bundle):
        clear: Signal = Input()
        job: Job = Input(Job.layout())
        has_cut: Signal = Input()
        cut_taken: Signal = Output()
        cut: Cut = Input(lambda part: Cut.layout(part.shape))
        fetched: list[Fetched] = Input(lambda part: [Fetched.layout(part.shape)] * part.shape.read_ports)
        pops: Signal = Output(lambda part: part.shape.read_ports)
        valid: Signal = Output()
        ready: Signal = Input()
        data: Signal = Output(lambda part: 8 * part.shape.beat_bytes)
        last: Signal = Output()

    def build(self, m: Module, io: Io) -> None:
        m.reset, room, delivered = io.clear, m.bit("room"), m.bit("delivered")
        emit, pop, ends = m.strobe("emit"), m.bit("pop"), m.bit("ends_packet")
        cut, word = self._step(m, io, room, emit, pop, ends)
        emitted, popped, ended, cut, word = m.timeline("step", (emit, pop, ends, cut, word))
        aligned, header = self._align(m, word, popped, cut.position), self._header(m, io, cut)
        beat = _Beat(data=m.like("beat", io.data), last=ended)

        @m.stage
        def choose() -> None:
            beat.data.next = header if cut.place.header else aligned

        @m.clocked
        def deliver() -> None:
            delivered.next = io.valid and io.ready

        valid, oldest = wide_queue(m, "beats", _BEATS, reset=io.clear, push=emitted, pushed=beat, ready=io.ready)
        m.connect((io.valid, io.data, io.last), (valid, oldest))
        m.instance("credits", Credits(_BEATS, _SLACK), reset=io.clear, spend=emit, refund=delivered, room=room)

    def _step(self, m: Module, io: Io, room: Signal, emit: Signal, pop: Signal, ends: Signal) -> tuple[Cut, Signal]:
        """Drives those three. Gives what is left of the vector's cut, and the word in which this beat ends."""
        shape, lanes = self.shape, self.shape.config.lanes
        cut, oldest, port = (
            m.like("left", io.cut),
            m.like("oldest", io.fetched[0]),
            m.ranged("port", 0, shape.read_ports - 1),
        )
        last_position = shape.word_values - lanes  # from here on, the next beat ends in the next word
        busy, go, last_beat, needs_word = map(m.bit, ("busy", "go", "last_beat", "needs_word"))
        valids, words, lasts = ([getattr(each, name) for each in io.fetched] for name in ("valid", "word", "last"))

        @m.comb
        def select() -> None:
            oldest.valid.next = valids[port]
            oldest.word.next = words[port]
            oldest.last.next = lasts[port]
            io.cut_taken.next = not busy
            ends.next = last_beat and cut.place.last

        @m.comb
        def decide() -> None:
            go.next = busy and room and (oldest.valid or not needs_word)  # a last beat may reach past the last word

        @m.comb
        def act() -> None:
            emit.next = go and not cut.straddles
            pop.next = (
                go
                and needs_word
                and (cut.straddles or last_beat or last_position == 0 or cut.position >= last_position)
            )

        @m.comb
        def direct() -> None:
            io.pops.next = 1 << port if pop else 0

        @m.clocked
        def advance() -> None:
            if not busy:
                busy.next = io.has_cut
                cut.words.next = io.cut.words
                cut.beats.next = io.cut.beats
                cut.position.next = io.cut.position
                cut.straddles.next = io.cut.straddles
                needs_word.next = io.cut.words != 0
                last_beat.next = io.cut.beats == 1
            if go:
                cut.straddles.next = False
            if emit:
                busy.next = not last_beat
                cut.beats.next = cut.beats - 1
                cut.position.next = cut.position + lanes
                last_beat.next = cut.beats == 2
            if pop:
                cut.words.next = cut.words - 1
                needs_word.next = cut.words != 1
                port.next = port + (shape.read_ports > 1 and oldest.last)
            if io.clear:
                busy.next = False
                port.next = 0

        @m.clocked
        def keep() -> None:
            if not busy:
                cut.place.header.next = io.cut.place.header
                cut.place.last.next = io.cut.place.last
                cut.place.rows.next = io.cut.place.rows
                cut.place.columns.next = io.cut.place.columns

        return cut, oldest.word

    def _align(self, m: Module, word: Signal, pop: Signal, position: Signal) -> Signal:
        """The values up to that position."""
        width, lanes = self.shape.config.ieee.width, self.shape.config.lanes
        window, aligned = m.register(word), m.unsigned("aligned", lanes * width)
        if lanes > 1:
            newer, older = window, m.unsigned("older", (lanes - 1) * width)

            @m.state
            def remember() -> None:
                if pop:
                    older.next = newer >> len(newer) - len(older)

            window = m.pack("window", [older, newer])
        beats = [m.field("candidate", window, start * width, len(aligned)) for start in range(self.shape.word_values)]

        @m.stage
        def shift() -> None:
            aligned.next = beats[position]

        return aligned

    def _header(self, m: Module, io: Io, cut: Cut) -> Signal:
        """The beat of a header, by how many of its beats are left."""
        shape, lanes = self.shape, self.shape.config.lanes
        options, inner = (
            m.field("options", io.job.options, 0, OPTION_BITS),
            m.field("inner", io.job.inner, 0, shape.inner_bits),
        )
        padding = [0] * (-HEADER_LENGTH % lanes)
        numbers = [0, options, 0, *padding, cut.place.rows, inner, cut.place.columns, *padding]
        values = [m.unsigned("number", shape.config.ieee.width) for _ in range(lanes)]

        @m.stage
        def look_up() -> None:
            for lane in range(lanes):
                values[lane].next = 0
                for beat in range(shape.header_beats):
                    if cut.beats == shape.header_beats - beat:
                        values[lane].next = numbers[beat * lanes + lane]

        return m.pack("header", values)
