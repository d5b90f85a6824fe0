"""The read channels of an AXI4 master."""

from dataclasses import dataclass

from ...hdl import Bundle, Bus, Component, Input, Module, Output, Signal, bits_for
from ..memory import Fifo
from ..stream import occupancy
from .buses import ADDRESS_BITS, BURST_BEATS, DATA_BITS, ERROR_BIT, ReadBus, tie_attributes

_QUEUED_BEATS = 128  # eight whole bursts, which hide a latency of about 100 cycles


@dataclass(frozen=True)
class ReadPort(Component):
    """Reads bursts into a queue of *words* of `beats` beats. It asks only for what fits, so it never stalls the bus.

    clear                    Empties the queue. No burst may be under way.
    halt, quiet              No burst is to begin; none is under way, and none will be while `halt` stays.
    request, ready           A burst is offered, and taken. It takes one in every other cycle at most.
    address, words           Its first byte, at the start of a word, and its length.
    valid, pop, word, last   The oldest word, and whether it ends its burst. `pop` comes only with `valid`.
    failed                   A beat came with an error.
    """

    beats: int

    class Io(Bundle):
        reset: Signal = Input()
        clear: Signal = Input()
        halt: Signal = Input()
        quiet: Signal = Output()
        request: Signal = Input()
        ready: Signal = Output()
        address: Signal = Input(ADDRESS_BITS)
        words: Signal = Input(lambda port: bits_for(0, BURST_BEATS // port.beats))
        valid: Signal = Output()
        pop: Signal = Input()
        word: Signal = Output(lambda port: port.beats * DATA_BITS)
        last: Signal = Output()
        failed: Signal = Output()
        bus: ReadBus = Bus(ReadBus)

    def build(self, m: Module, io: Io) -> None:
        bus, depth = io.bus, _QUEUED_BEATS // self.beats
        begun, room, popped = m.bit("begun"), m.bit("room"), m.bit("popped")
        reserved = m.ranged("reserved", 0, depth)
        under_way = occupancy(m, "under_way", depth, io.reset, begun, self._receive(m, io, depth))
        tie_attributes(m, bus, "ar")

        @m.comb
        def offer() -> None:
            io.ready.next = room and not bus.arvalid and not io.halt

        @m.comb
        def begin() -> None:
            begun.next = io.request and io.ready

        @m.clocked
        def ask() -> None:
            bus.arvalid.next = not io.reset and (begun or (bus.arvalid and not bus.arready))
            if not bus.arvalid:
                bus.araddr.next = io.address
                bus.arlen.next = (io.words * self.beats - 1) % BURST_BEATS

        @m.clocked
        def count() -> None:
            popped.next = io.pop
            reserved.next = 0 if io.clear else reserved + (io.words if begun else 0) - popped
            room.next = reserved <= depth - BURST_BEATS // self.beats
            io.quiet.next = io.halt and under_way == 0

    def _receive(self, m: Module, io: Io, depth: int) -> Signal:
        """Each beat of a word has a queue of its own. Gives the strobe with which a burst ends."""
        bus, turn = io.bus, m.ranged("turn", 0, self.beats - 1)
        data, last, ended, pushes = (
            m.like("data", bus.rdata),
            m.bit("is_last"),
            m.bit("ended"),
            m.like("push", [io.pop] * self.beats),
        )
        m.connect(bus.rready, True)

        @m.clocked
        def receive() -> None:
            data.next = bus.rdata
            last.next = bus.rlast
            ended.next = bus.rvalid and bus.rlast and not io.reset
            io.failed.next = bus.rvalid and bus.rresp[ERROR_BIT]
            for beat in range(self.beats):
                pushes[beat].next = bus.rvalid and turn == beat
            turn.next = 0 if io.clear or self.beats == 1 else turn + bus.rvalid

        entries = [*[data] * (self.beats - 1), m.pack("marked", [data, last])]
        queues = [
            m.instance(
                "beats", Fifo(len(entry), depth, in_luts=True), reset=io.clear, push=push, pushed=entry, ready=io.pop
            )
            for entry, push in zip(entries, pushes, strict=True)
        ]
        oldest = m.unpack_like("oldest", m.pack("heads", [queue.data for queue in queues]), (io.word, io.last))
        m.connect((io.valid, io.word, io.last), (queues[-1].valid, *oldest))
        return ended
