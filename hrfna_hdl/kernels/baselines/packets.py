"""The AXI4-Stream side of the baselines' dot products, which work on one packet at a time."""

from dataclasses import dataclass
from typing import ClassVar

from ...blocks.stream import active_high_reset, stream_ports
from ...hdl import Component, Module, Ports, Signal
from ...spec.formats import Format
from .summation import Summation


@dataclass(frozen=True)
class Pairs:
    """One beat: each lane's x and y. Those that `tkeep` leaves out are zero."""

    valid: Signal
    last: Signal
    x: list[Signal]
    y: list[Signal]


@dataclass(frozen=True)
class PacketDot(Component):
    """A kernel with the input of `hrfna_dot`, and an output that is the IEEE result alone."""

    ieee: Format
    lanes: int
    clock: ClassVar[str] = "aclk"

    @property
    def macs_per_cycle(self) -> int:
        return self.lanes

    def ports(self) -> Ports:
        return stream_ports(2 * self.ieee.width * self.lanes, self.ieee.width)

    def terms(self, m: Module, reset: Signal, pairs: Pairs) -> tuple[Signal, Signal, Signal]:
        """What the pairs add to the sum: `valid`, `last` and the term."""
        raise NotImplementedError

    def build(
        self,
        m: Module,
        aresetn: Signal,
        s_axis_tdata: Signal,
        s_axis_tkeep: Signal,
        s_axis_tvalid: Signal,
        s_axis_tready: Signal,
        s_axis_tlast: Signal,
        m_axis_tdata: Signal,
        m_axis_tvalid: Signal,
        m_axis_tready: Signal,
        m_axis_tlast: Signal,
    ) -> None:
        width, reset = self.ieee.width, active_high_reset(m, aresetn)
        words = [m.unsigned(f"word{i}", width) for i in range(2 * self.lanes)]
        taken, closing, busy = map(m.bit, ("taken", "closing", "busy"))
        valid, last, term = self.terms(m, reset, Pairs(taken, closing, words[::2], words[1::2]))
        summed = m.instance("sum", Summation(self.ieee), reset=reset, valid=valid, last=last, term=term)
        m.connect(m_axis_tlast, m.constant("always_last", 1, None))

        @m.comb
        def accept() -> None:
            s_axis_tready.next = not busy

        @m.clocked
        def receive() -> None:
            taken.next = s_axis_tvalid and not busy and not reset
            closing.next = s_axis_tlast
            for i in range(2 * self.lanes):
                words[i].next = s_axis_tdata[width * (i + 1) : width * i] if s_axis_tkeep[i // 2 * width // 4] else 0

        @m.clocked
        def respond() -> None:
            if s_axis_tvalid and s_axis_tlast:
                busy.next = True
            if summed.done:
                m_axis_tdata.next = summed.total
                m_axis_tvalid.next = True
            if reset or (m_axis_tvalid and m_axis_tready):
                m_axis_tvalid.next = False
                busy.next = False
