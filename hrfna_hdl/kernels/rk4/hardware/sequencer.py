"""Runs the program for each trajectory of a request."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.stream import Credits
from ....hdl import Bundle, Component, Field, Input, Module, Output, Record, Signal, bits_for, width_of
from ....hdl.memory import ROM_IN_LUTS
from .layout import Layout
from .microcode import Microcode
from .records import Order, encoded

COUNT_WIDTH = 32


class _Marks(Record):
    """What decides whether an instruction may go, and which follows it."""

    sends: Signal
    ends_phase: Signal
    ends_step: Signal
    ends_report: Signal
    ends_packet: Signal


_MARKS = _Marks(sends=Field(), ends_phase=Field(), ends_step=Field(), ends_report=Field(), ends_packet=Field())


@dataclass(frozen=True)
class Sequencer(Component):
    """Issues an instruction a cycle, from `start` until the summary.

    A slot is the place of one trajectory in every pipeline, and a block is one slot's pass through one phase. Blocks
    retire in order, so a block's inputs are back once fewer blocks are in flight than there are slots in use. A
    report's block is repeated for each pipeline, since results leave one at a time.

    start                     The request is loaded.
    steps, every              Its steps, and those between its reports.
    last_slot, last_pipeline  Where its last trajectory is.
    refused                   It is malformed, and gets the summary alone.
    order, valid              The instruction, and whether there is one.
    normalizes, last_busy     It ends a sum that is not sent out, in the pipelines up to this one.
    sends, sender, sums_up    Its sum goes out, from that pipeline; the summary goes out in place of that.
    ends_block                It is the last of a block.
    retire                    The results of the oldest block may be read `latency` cycles from now.
    room, reserve             The output's queue has room for a result; that room is taken.
    """

    layout: Layout

    class Io(Bundle):
        reset: Signal = Input()
        start: Signal = Input()
        steps: Signal = Input(COUNT_WIDTH)
        every: Signal = Input(COUNT_WIDTH)
        last_slot: Signal = Input(lambda part: part.layout.program.row_bits)
        last_pipeline: Signal = Input(lambda part: part.layout.pipeline_width)
        refused: Signal = Input()
        order: Order = Output(lambda part: part.layout.order, timeline="order")
        valid: Signal = Output(strobe=True, timeline="order")
        normalizes: Signal = Output(strobe=True, timeline="order")
        last_busy: Signal = Output(lambda part: part.layout.pipeline_width, timeline="order")
        sends: Signal = Output(timeline="order")
        sender: Signal = Output(lambda part: part.layout.pipeline_width, timeline="order")
        sums_up: Signal = Output(timeline="order")
        ends_block: Signal = Output(timeline="order")
        retire: Signal = Input()
        room: Signal = Input()
        reserve: Signal = Output()

    @property
    def latency(self) -> int:
        """From `start` or `retire`, through the register that it sets, to the next order."""
        return 1 + Microcode(self.layout).latency

    @cached_property
    def _marks(self) -> list[int]:
        """Those of each instruction of the listing, packed."""
        program, marks = self.layout.program, []
        last_of_step = len(program.setup) + len(program.step) - 1  # the report and the summary follow it
        for number, phase in enumerate(program.phases):
            for place, instruction in enumerate(phase, 1):
                ends = place == len(phase)
                own = _Marks(
                    sends=instruction.target is None,
                    ends_phase=ends,
                    ends_step=ends and number == last_of_step,
                    ends_report=ends and number == last_of_step + 1,
                    ends_packet=ends and number == last_of_step + 2,
                )
                marks.append(encoded(own, _MARKS))
        return marks

    def build(self, m: Module, io: Io) -> None:
        first_step, summary = sum(map(len, self.layout.program.setup)), len(self._marks) - 1
        address, packed = m.unsigned("address", bits_for(0, summary)), m.unsigned("marks", width_of(_MARKS))
        marks, width = m.unpack_like("mark", packed, _MARKS), len(address)
        # A place is an address below its marks. Looking up those of the next keeps the table out of the branch.
        places = [bits << width | number for number, bits in enumerate(self._marks)]
        next_marks = m.memory("next_marks", len(packed), self._marks[1:], ROM_IN_LUTS, depth=1 << width)
        following, phase = (m.unsigned(name, width + len(packed)) for name in ("following", "phase"))
        slot, address_mask = m.like("slot", io.last_slot), (1 << width) - 1
        running, inside, at_last = m.bit("running"), m.bit("inside_block"), m.bit("at_last")
        go, entered, left, stepped = m.strobe("go"), m.bit("entered"), m.bit("left"), m.bit("stepped")
        sender, last_busy, repeats = self._count_senders(m, io, go, marks.ends_report, at_last)
        ends_block = m.bit("block_ends")
        free = self._count_blocks(m, io, entered)
        due, finished = self._count_steps(m, io, stepped)

        @m.comb
        def decide() -> None:
            go.next = running and (inside or free) and (io.room or not marks.sends)
            ends_block.next = marks.ends_phase and not repeats

        @m.comb
        def announce() -> None:
            entered.next = go and not inside
            left.next = go and ends_block
            io.reserve.next = go and marks.sends

        @m.comb
        def branch() -> None:
            if not running:
                following.next = places[summary] if io.refused else places[0]
            elif repeats or (marks.ends_phase and not at_last):
                following.next = phase
            elif (marks.ends_step and not due) or (marks.ends_report and not finished):
                following.next = places[first_step]
            else:
                following.next = next_marks[address] << width | ((address + 1) & address_mask)

        @m.clocked
        def advance() -> None:
            if go or not running:
                address.next = following[width:]
                packed.next = following[:width]
            if not running or (left and at_last):
                phase.next = following
                slot.next = 0
                at_last.next = io.last_slot == 0
            elif left:
                slot.next = slot + 1
                at_last.next = slot + 1 == io.last_slot
            if go:
                inside.next = not ends_block
            stepped.next = go and marks.ends_step and at_last
            running.next = io.start or (running and not (go and marks.ends_packet))
            if io.reset:
                running.next = False
                inside.next = False

        beside = m.timeline("fetch", (go, marks.sends, address, slot, sender, last_busy, marks.ends_packet, ends_block))
        valid, sends, fetched_address, fetched_slot, *others = beside
        fetched = m.instance(
            "microcode",
            Microcode(self.layout),
            reset=io.reset,
            address=fetched_address,
            slot=fetched_slot,
            go=valid,
            sends=sends,
            order=io.order,
            normalizes=io.normalizes,
        )
        outputs = io.valid, io.sends, io.sender, io.last_busy, io.sums_up, io.ends_block
        m.connect(outputs, m.at((valid, sends, *others), fetched.normalizes))

    def _count_senders(
        self, m: Module, io: Io, go: Signal, ends_report: Signal, at_last: Signal
    ) -> tuple[Signal, Signal, Signal]:
        """The pipeline that reports, the last with a trajectory in this slot, and whether the report repeats now."""
        sender, last_busy = m.like("reporting", io.last_pipeline), m.like("busy", io.last_pipeline)
        repeats, pipelines = m.bit("repeats"), self.layout.pipelines

        @m.comb
        def find_last() -> None:
            last_busy.next = io.last_pipeline if at_last else pipelines - 1

        @m.comb
        def compare() -> None:
            repeats.next = pipelines > 1 and ends_report and sender != last_busy

        @m.clocked
        def take_turns() -> None:
            if io.start or (go and ends_report):
                sender.next = sender + 1 if repeats and not io.start else 0

        return sender, last_busy, repeats

    def _count_steps(self, m: Module, io: Io, stepped: Signal) -> tuple[Signal, Signal]:
        """Whether a report is due after this step, and whether it is the last. A step is longer than their delay."""
        remaining, until = m.unsigned("remaining", COUNT_WIDTH), m.unsigned("until_report", COUNT_WIDTH)
        due, final, finished = m.bit("due"), m.bit("final_step"), m.bit("finished")

        @m.clocked
        def count() -> None:
            final.next = remaining == 1
            due.next = remaining == 1 or until == 1
            if io.start:
                remaining.next = io.steps
            elif stepped:
                remaining.next = remaining - 1
                finished.next = final
            if io.start or (stepped and due):
                until.next = io.every
            elif stepped:
                until.next = until - 1

        return due, finished

    def _count_blocks(self, m: Module, io: Io, entered: Signal) -> Signal:
        """Whether fewer blocks are in flight than the request has slots."""
        credits, free = Credits(self.layout.trajectories, slack=0), m.bit("free")
        in_flight = m.instance("blocks", credits, reset=io.reset, spend=entered, refund=io.retire).spent

        @m.clocked
        def watch() -> None:
            if io.retire or io.reset:
                free.next = True
            elif entered:
                free.next = in_flight != io.last_slot

        return free
