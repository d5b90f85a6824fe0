"""Vectors as bursts, which go to the read ports in turn."""

from dataclasses import dataclass

from ....blocks.axi.buses import ADDRESS_BITS
from ....blocks.memory import wide_queue
from ....blocks.stream import Credits
from ....hdl import Bundle, Input, Module, Output, Signal, State, bits_for
from .records import Cut, Vector
from .shape import Part

_VECTORS = 32  # that have been asked for and not yet fed to `matmul`


class Stage(State):
    TAKE = 0  # a vector
    MEASURE = 1  # its words and its beats are counted
    SIZE = 2  # the next burst is cut at the end of the vector, or where no burst may cross
    REQUEST = 3


@dataclass(frozen=True)
class Reader(Part):
    """Reads every word that holds a part of a vector. That takes two cycles, and two more for each burst.

    valid, take, vector       From the walker.
    requests, readies         For each port, a burst is offered; the port would take it.
    address, words            That burst.
    has_cut, cut_taken, cut   What the feeder needs to know of each vector, in their order.
    """

    class Io(Bundle):
        clear: Signal = Input()
        valid: Signal = Input()
        take: Signal = Output()
        vector: Vector = Input(lambda part: Vector.layout(part.shape))
        requests: Signal = Output(lambda part: part.shape.read_ports)
        readies: Signal = Input(lambda part: part.shape.read_ports)
        address: Signal = Output(ADDRESS_BITS)
        words: Signal = Output(lambda part: bits_for(0, part.shape.burst_words))
        has_cut: Signal = Output()
        cut_taken: Signal = Input()
        cut: Cut = Output(lambda part: Cut.layout(part.shape))

    def build(self, m: Module, io: Io) -> None:
        shape, stage, vector = self.shape, m.enum("stage", Stage), m.like("held", io.vector)
        cut, room = self._describe(m, io, stage, vector)
        left, port, granted = m.like("left", cut.words), m.ranged("port", 0, shape.read_ports - 1), m.bit("granted")
        until_boundary = m.like("until_boundary", io.words)

        @m.comb
        def offer() -> None:
            io.take.next = stage == Stage.TAKE and io.valid and room
            io.requests.next = 1 << port if stage == Stage.REQUEST else 0
            granted.next = stage == Stage.REQUEST and io.readies >> port & 1 != 0
            until_boundary.next = shape.burst_words - io.address // shape.word_bytes % shape.burst_words

        @m.clocked
        def advance() -> None:
            if io.take:
                stage.next = Stage.MEASURE
            elif stage == Stage.MEASURE:
                stage.next = Stage.TAKE if vector.place.header else Stage.SIZE
            elif stage == Stage.SIZE:
                stage.next = Stage.REQUEST
            elif granted:
                stage.next = Stage.TAKE if left == io.words else Stage.SIZE
                port.next = port + (shape.read_ports > 1)
            if io.clear:
                stage.next = Stage.TAKE
                port.next = 0

        @m.clocked
        def split() -> None:
            if stage == Stage.MEASURE:
                io.address.next = vector.address // shape.word_bytes * shape.word_bytes
                left.next = cut.words
            elif stage == Stage.SIZE:
                io.words.next = left if left < until_boundary else until_boundary
            elif granted:
                io.address.next = io.address + io.words * shape.word_bytes
                left.next = left - io.words

        m.connect(vector, m.register(io.vector))

    def _describe(self, m: Module, io: Io, stage: Signal, vector: Vector) -> tuple[Cut, Signal]:
        """Queues the cut of a vector as it is measured. Gives that, and whether the queue has room for another."""
        shape, header, cut = self.shape, vector.place.header, m.like("measured", io.cut)
        offset, push, left_queue = m.ranged("offset", 0, shape.word_bytes - 1), m.bit("push"), m.bit("left_queue")
        m.connect((offset, cut.place), (vector.address, vector.place))

        @m.comb
        def measure() -> None:
            cut.words.next = 0 if header else (offset + vector.length + (shape.word_bytes - 1)) // shape.word_bytes
            cut.beats.next = (
                shape.header_beats if header else (vector.length + (shape.beat_bytes - 1)) // shape.beat_bytes
            )
            cut.position.next = offset // shape.operand_bytes + (shape.config.lanes - 1)
            cut.straddles.next = not header and offset > shape.word_bytes - shape.beat_bytes

        @m.clocked
        def count() -> None:
            push.next = stage == Stage.MEASURE and not io.clear
            left_queue.next = io.has_cut and io.cut_taken

        oldest = wide_queue(m, "cuts", _VECTORS, reset=io.clear, push=push, pushed=m.register(cut), ready=io.cut_taken)
        m.connect((io.has_cut, io.cut), oldest)
        return cut, m.instance(
            "credits", Credits(_VECTORS, slack=1), reset=io.clear, spend=io.take, refund=left_queue
        ).room
