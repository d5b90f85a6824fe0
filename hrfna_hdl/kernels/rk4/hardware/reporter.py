"""The output stream: states as they come, and a summary to end each packet."""

from dataclasses import dataclass

from myhdl import concat

from ....blocks.memory import Fifo
from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Out, Ports, Signal
from .layout import FLAG_WIDTH

_DEPTH = 64  # about as many results as the pipeline holds
_TALLY_WIDTH = 56


@dataclass(frozen=True)
class Reporter(Component):
    """Queues each result that is `sent`; the pipeline cannot stall, so a place is reserved when it is issued.

    With `sums_up`, the beat is the summary instead: the count of `normalized`, and every flag of the packet.
    """

    value_width: int

    @property
    def width(self) -> int:
        return max(64, 2 * self.value_width)

    def ports(self) -> Ports:
        ports: Ports = dict.fromkeys(("reset", "reserve", "normalized", "sent", "sums_up", "refused", "ready"), In())
        ports |= {"value": In(self.value_width), "flags": In(FLAG_WIDTH), "data": Out(self.width)}
        return ports | dict.fromkeys(("room", "finished", "valid", "last"), Out())

    def build(
        self,
        m: Module,
        reset: Signal,
        normalized: Signal,
        sent: Signal,
        sums_up: Signal,
        value: Signal,
        flags: Signal,
        finished: Signal,
        **ports: Signal,
    ) -> None:
        payload = m.unsigned("payload", max(self.value_width, _TALLY_WIDTH))
        tally, raised = m.unsigned("tally", _TALLY_WIDTH), m.like("raised", flags)
        status, refused, left = m.unsigned("status", FLAG_WIDTH + 1), ports["refused"], m.bit("left")

        @m.clocked
        def collect() -> None:
            payload.next = tally if sums_up else value
            status.next = concat(refused, raised) if sums_up else flags
            finished.next = sent and sums_up and not reset
            if normalized:
                tally.next = tally + 1
            if sent:
                raised.next = raised | flags
            if finished or reset:
                tally.next = 0
                raised.next = 0

        word, push = m.pack("word", [payload, status, finished]), m.delay(sent, 1, reset=reset)
        handshake = {name: ports[name] for name in ("valid", "ready")}
        queued = m.instance("queue", Fifo(len(word), _DEPTH), reset=reset, push=push, pushed=word, **handshake).data
        reserved = occupancy(m, "reserved", _DEPTH, reset, ports["reserve"], left)

        @m.comb
        def present() -> None:
            left.next = ports["valid"] and ports["ready"]
            ports["room"].next = reserved < _DEPTH
            ports["last"].next = queued[len(word) - 1]
            ports["data"].next = queued[len(word) - 1 : len(payload)] << self.width - 8 | queued[len(payload) :]
