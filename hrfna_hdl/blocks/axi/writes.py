"""The write channels of an AXI4 master."""

from dataclasses import dataclass
from typing import Self

from ...hdl import Bundle, Bus, Component, Field, Input, Module, Output, Record, Signal, ceil_log2
from ..memory import wide_queue
from ..stream import Credits
from .buses import ADDRESS_BITS, BEAT_BYTES, BURST_BEATS, DATA_BITS, ERROR_BIT, WriteBus, tie_attributes

_QUEUED_BEATS = 2 * BURST_BEATS  # one burst is gathered while another leaves
_SLACK = 4  # beats that may come before their source sees `room` fall
_MOST_BURSTS = 16  # that await their response


class WriteBeat(Record):
    data: Signal
    strobes: Signal
    last: Signal  # of its burst

    @classmethod
    def layout(cls) -> Self:
        return cls(data=Field(DATA_BITS), strobes=Field(BEAT_BYTES), last=Field())


class Burst(Record):
    first: Signal  # its address, in beats
    more: Signal  # beats after the first

    @classmethod
    def layout(cls) -> Self:
        return cls(first=Field(ADDRESS_BITS - ceil_log2(BEAT_BYTES)), more=Field(ceil_log2(BURST_BEATS)))


@dataclass(frozen=True)
class WritePort(Component):
    """Writes bursts. One begins only when all its beats are here, so it never holds the bus, and can always end.

    clear              Forgets the bursts that have not begun. None may be under way.
    halt, quiet        No burst is to begin; all have had their response, and none will begin while `halt` stays.
    push, beat, burst  A beat enters. The last of a burst brings that burst's place.
    room, empty        More may enter; all that entered two cycles ago belong to bursts that have begun.
    failed             A response was an error.
    """

    class Io(Bundle):
        reset: Signal = Input()
        clear: Signal = Input()
        halt: Signal = Input()
        quiet: Signal = Output()
        push: Signal = Input()
        beat: WriteBeat = Input(WriteBeat.layout())
        burst: Burst = Input(Burst.layout())
        room: Signal = Output()
        empty: Signal = Output()
        failed: Signal = Output()
        bus: WriteBus = Bus(WriteBus)

    def build(self, m: Module, io: Io) -> None:
        bus = io.bus
        whole, begin, sending, send, answered = map(m.bit, ("whole", "begin", "sending", "send", "answered"))
        has_beat, beat = wide_queue(m, "beats", _QUEUED_BEATS, reset=io.clear, push=io.push, pushed=io.beat, ready=send)
        has_burst, burst = wide_queue(
            m, "bursts", _QUEUED_BEATS, reset=io.clear, push=whole, pushed=io.burst, ready=begin
        )
        queued = m.instance(
            "queued", Credits(_QUEUED_BEATS, _SLACK), reset=io.clear, spend=io.push, refund=send, room=io.room
        )
        awaited = m.instance("awaited", Credits(_MOST_BURSTS, slack=1), reset=io.reset, spend=begin, refund=answered)
        tie_attributes(m, bus, "aw")
        m.connect(bus.bready, True)

        @m.comb
        def decide() -> None:
            whole.next = io.push and io.beat.last
            begin.next = has_burst and awaited.room and not (bus.awvalid or sending or io.halt)
            send.next = sending and has_beat and (bus.wready or not bus.wvalid)

        @m.clocked
        def announce() -> None:
            bus.awvalid.next = not io.reset and (begin or (bus.awvalid and not bus.awready))
            if not bus.awvalid:
                bus.awaddr.next = burst.first * BEAT_BYTES
                bus.awlen.next = burst.more

        @m.clocked
        def transmit() -> None:
            sending.next = not io.reset and (begin or (sending and not (send and beat.last)))
            bus.wvalid.next = not io.reset and (send or (bus.wvalid and not bus.wready))
            if send:
                bus.wdata.next = beat.data
                bus.wstrb.next = beat.strobes
                bus.wlast.next = beat.last

        @m.clocked
        def watch() -> None:
            answered.next = bus.bvalid and not io.reset
            io.failed.next = bus.bvalid and bus.bresp[ERROR_BIT]
            io.empty.next = queued.spent == 0
            io.quiet.next = io.halt and awaited.spent == 0
