"""The exact path: an element that fails the rounding test is summed again, from the IEEE values that were kept."""

from dataclasses import dataclass

from ....blocks.memory import Buffer, DeepFifo, wide_queue
from ....blocks.routes import routed
from ....blocks.stream import Credits, occupancy
from ....hdl import Bundle, Component, Input, Module, Output, Record, Signal, bits_for, ceil_log2
from ....model.result import certified_width
from .exact_sum import ExactSum, Terms
from .records import Arrival, Decoded, Sizes
from .ring import Ring
from .shape import Shape
from .spans import Spans

_LINES = 32  # that may be under way or waiting; they last while the scheduler has the ring


class _Request(Record):
    failed: Signal
    row_end: Signal
    column: Signal  # the address of its first line in the store
    addend: Signal


@dataclass(frozen=True)
class ExactPath(Component):
    """Follows the elements as they are decoded, and gives a word for each doubtful one, in their order.

    It keeps B itself, in the *store*, and reads A from the ring: of each row, only the span that is not zero.

    start, arrival          A packet begins; a line of it.
    converted               A column has left the ring.
    decoded                 An element.
    ring_free               The ring reads `ring_address` in this cycle, and gives `ring_values` after its latency.
    released                The oldest row in the ring is no longer needed.
    idle                    No sum is under way.
    valid, ready, word      The stream of exact sums.
    """

    shape: Shape

    class Io(Bundle):
        reset: Signal = Input()
        start: Signal = Input()
        sizes: Sizes = Input(lambda part: Sizes.layout(part.shape))
        arrival: Arrival = Input(lambda part: Arrival.layout(part.shape), timeline="arrival")
        converted: Signal = Input()
        decoded: Decoded = Input(lambda part: Decoded.layout(part.shape), timeline="decoded")
        ring_free: Signal = Input()
        ring_address: Signal = Output(lambda part: part.shape.ring_bits)
        ring_values: Signal = Input(lambda part: part.shape.line_width)
        released: Signal = Output()
        idle: Signal = Output()
        valid: Signal = Output()
        ready: Signal = Input()
        word: Signal = Output(lambda part: certified_width(part.shape.config.result_ieee))

    def build(self, m: Module, io: Io) -> None:
        shape, used = self.shape, m.strobe("used")
        fetch, begun = self._fetch(m, io, bits_for(0, shape.store_depth - 1), used)
        reading, address, last, addend = m.timeline("read", fetch)
        row = m.offset(io.ring_values, Ring(shape).latency, of=reading)
        terms = Terms(row=row, column=self._store(m, io, address), last=last, addend=addend)
        waiting, oldest = wide_queue(m, "terms", _LINES, reset=io.reset, push=reading, pushed=terms, ready=used)
        m.instance(
            "sum",
            ExactSum(shape),
            reset=io.reset,
            has_addend=io.sizes.addend,
            direction=io.sizes.direction,
            waiting=waiting,
            terms=oldest,
            used=used,
            valid=io.valid,
            ready=io.ready,
            word=io.word,
        )
        self._watch(m, io, begun)

    def _store(self, m: Module, io: Io, address: Signal) -> Signal:
        """Keeps the lines of B, and gives the one at that address."""
        shape, storing, tail = self.shape, m.bit("storing"), m.like("tail", address)
        store = Buffer(shape.line_width, shape.store_depth, shape.config.buffer_ram == "ultra")

        @m.comb
        def admit() -> None:
            storing.next = io.arrival.valid and io.arrival.of_b

        @m.clocked
        def append() -> None:
            tail.next = 0 if io.start else tail + (storing and tail != store.depth - 1)  # a B that overruns is refused

        written = storing, tail, io.arrival.values
        write, place, line = routed(m, written) if store.ultra else written
        found = m.instance(
            "store", store, write=write, write_address=place, write_data=line, read_address=m.register(address)
        ).read_data
        return routed(m, found) if store.ultra else found

    def _watch(self, m: Module, io: Io, begun: Signal) -> None:
        """A sum reads its packet's options until it is rounded, so the next packet waits for the last to leave."""
        delivered = m.bit("delivered")
        under_way = occupancy(m, "under_way", self.shape.output_depth, io.reset, begun, delivered)

        @m.clocked
        def watch() -> None:
            delivered.next = io.valid and io.ready and not io.reset
            io.idle.next = under_way == 0

    def _requests(self, m: Module, io: Io, address_width: int, take: Signal) -> tuple[Signal, _Request]:
        """A queue of the elements that have failed or end a row: whether it has one, and the oldest."""
        decoded, push = io.decoded, m.bit("request")
        entry = _Request(
            failed=m.bit("failed"),
            row_end=decoded.row_end,
            column=m.unsigned("column", address_width),
            addend=decoded.addend,
        )

        @m.clocked
        def follow() -> None:
            if decoded.valid:
                entry.column.next = 0 if decoded.row_end else entry.column + io.sizes.lines
            if io.start:
                entry.column.next = 0

        @m.comb
        def judge() -> None:
            entry.failed.next = decoded.valid and decoded.doubtful and not io.sizes.probe

        @m.clocked
        def request() -> None:
            push.next = (entry.failed or decoded.row_end) and not io.reset

        word, most = m.register(m.pack("entry", entry)), self.shape.output_depth + (1 << self.shape.index_bits)
        fifo = DeepFifo(len(word), 1 << ceil_log2(most))
        queue = m.instance("requests", fifo, reset=io.reset, push=push, pushed=word, ready=take)
        return queue.valid, m.unpack_like("wanted", queue.data, entry)

    def _fetch(self, m: Module, io: Io, address_width: int, used: Signal) -> tuple[tuple[Signal, ...], Signal]:
        """Whether a line is read, its address in the store, whether it is its sum's last, and that sum's addend; and
        the strobe with which a sum begins."""
        busy, take, last, ends_row, freed = map(m.bit, ("busy", "take", "last", "ends_row", "freed"))
        (waiting, request), go, lines = self._requests(m, io, address_width, take), m.strobe("go"), io.sizes.lines
        forget = m.bit("forget")
        span = m.instance("spans", Spans(self.shape), reset=forget, arrival=io.arrival, leave=freed).oldest
        row, address, left = (
            m.like("row", io.ring_address),
            m.like("address", request.column),
            m.like("left", span.more),
        )
        addend, begun = m.like("addend", request.addend), m.bit("begun")
        credits = Credits(_LINES, slack=3)
        room = m.instance("credits", credits, reset=io.reset, spend=m.register(go), refund=m.register(used)).room

        @m.comb
        def decide() -> None:
            go.next = busy and room and io.ring_free and not io.reset
            take.next = waiting and not busy
            forget.next = io.reset or io.start
            begun.next = waiting and not busy and request.failed

        @m.comb
        def free() -> None:
            freed.next = ends_row and last and go if busy else waiting and not request.failed

        @m.clocked
        def walk() -> None:
            if not busy:
                busy.next = waiting and request.failed
                addend.next = request.addend
                ends_row.next = request.row_end
                io.ring_address.next = row + span.first
                address.next = request.column + span.first
                left.next = span.more
                last.next = span.more == 0
            elif go:
                busy.next = not last
                io.ring_address.next = io.ring_address + 1
                address.next = address + 1
                left.next = left - 1
                last.next = left == 1
            if freed or io.converted:
                row.next = row + lines
            if io.start:
                row.next = 0
            io.released.next = freed and not io.reset
            if io.reset:
                busy.next = False

        return (go, address, last, addend), begun
