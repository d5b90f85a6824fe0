"""Runs the program for each trajectory of a packet."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .layout import Layout
from .program import Instruction, Register

COUNT_WIDTH = 32
# What decides whether an instruction may go, and which follows it.
_MARKS = ("sends", "ends_phase", "ends_step", "ends_report", "ends_packet")


@dataclass(frozen=True)
class Sequencer(Component):
    """Issues an instruction a cycle, from `start` until the summary. `refused` goes straight to the summary.

    A block is one trajectory's pass through one phase. Blocks `retire` in order, so a block's inputs are back
    once fewer blocks are in flight than there are trajectories. A result is sent only while there is `room`.
    `closes` marks the last cycle of a sum, and `writes`, `sends`, `sums_up` and `ends_block` say what follows.
    """

    layout: Layout
    latency = 3  # from `retire` to the next instruction

    def ports(self) -> Ports:
        layout, address = self.layout, self.layout.program.address_width
        ports: Ports = dict.fromkeys(("reset", "start", "refused", "retire", "room"), In())
        ports |= {"steps": In(COUNT_WIDTH), "every": In(COUNT_WIDTH), "last": In(layout.program.row_bits)}
        ports |= dict.fromkeys(("a", "b", "c", "target"), Out(address))
        ports |= dict.fromkeys(("product_shift", "lone_shift"), Out(layout.shift_width, signed=True))
        flags = ("product_negative", "lone_negative", "closes", "writes", "sends", "sums_up", "ends_block", "reserve")
        ports |= {"operator": Out(layout.operator_width)} if layout.program.operators else {}
        return ports | {"ahead": Out(layout.ahead_width)} | dict.fromkeys(flags, Out())

    @cached_property
    def _listing(self) -> list[tuple[Instruction, int]]:
        """Each instruction with the bits of its marks. The last is the summary."""
        program, listing = self.layout.program, []
        phases = [(phase, "") for phase in (*program.setup, *program.step[:-1])]
        phases += [(program.step[-1], "ends_step"), (program.report, "ends_report")]
        for phase, ending in [*phases, (program.report[:1], "ends_packet")]:
            for number, instruction in enumerate(phase, 1):
                marks = ["sends"] * (instruction.target is None) + ["ends_phase", ending] * (number == len(phase))
                listing.append((instruction, sum(1 << bit for bit, name in enumerate(_MARKS) if name in marks)))
        return listing

    def _fields(self, instruction: Instruction) -> dict[str, tuple[int, int | None]]:
        """The value and the width of each field of a word of microcode."""
        layout, fields = self.layout, dict[str, tuple[int, int | None]]()
        registers = instruction.a, instruction.b, instruction.c, instruction.target or Register(0)
        for name, register in zip(("a", "b", "c", "target"), registers, strict=True):
            fields[name] = register.address, layout.program.address_width
            fields[f"{name}_private"] = register.private, None
        for name, term in (("product", instruction.product), ("lone", instruction.lone)):
            fields[f"{name}_shift"] = term.shift % (1 << layout.shift_width), layout.shift_width
            fields[f"{name}_negative"] = term.sign < 0, None
        if layout.program.operators:
            fields["operator"] = instruction.operator, layout.operator_width
        return fields | {"ahead": (instruction.ahead, layout.ahead_width)}

    def _microcode(self, m: Module, address: Signal) -> dict[str, Signal]:
        """The fields of an instruction, a cycle after its address."""
        rows = [self._fields(instruction) for instruction, _ in self._listing]
        starts, width = {}, 0
        for name, (_, size) in rows[0].items():
            starts[name], width = width, width + (size or 1)
        contents = [sum(value << starts[name] for name, (value, _) in row.items()) for row in rows]
        # Functions make a program long, and in LUTs its ROM would lengthen the path of the branch.
        style = 'rom_style = "block"' if self.layout.program.operators else ""
        words = m.memory("microcode", width, contents + [0] * ((1 << len(address)) - len(contents)), style)
        word = m.unsigned("word", width)

        @m.clocked
        def fetch() -> None:
            word.next = words[address]

        return {name: m.field(f"word_{name}", word, starts[name], size) for name, (_, size) in rows[0].items()}

    def _count_steps(self, m: Module, start: Signal, stepped: Signal, steps: Signal, every: Signal) -> list[Signal]:
        """Whether a report is due after this step, and whether it is the last. A step is longer than their delay."""
        remaining, until = m.unsigned("remaining", COUNT_WIDTH), m.unsigned("until_report", COUNT_WIDTH)
        due, final, finished = m.bit("due"), m.bit("final_step"), m.bit("finished")

        @m.clocked
        def count() -> None:
            final.next = remaining == 1
            due.next = remaining == 1 or until == 1
            if start:
                remaining.next = steps
            elif stepped:
                remaining.next = remaining - 1
                finished.next = final
            if start or (stepped and due):
                until.next = every
            elif stepped:
                until.next = until - 1

        return [due, finished]

    def _count_blocks(self, m: Module, reset: Signal, entered: Signal, retire: Signal, last: Signal) -> Signal:
        """Whether fewer blocks are in flight than there are trajectories."""
        in_flight, free = occupancy(m, "in_flight", self.layout.trajectories, reset, entered, retire), m.bit("free")

        @m.clocked
        def watch() -> None:
            if retire or reset:
                free.next = True
            elif entered:
                free.next = in_flight != last

        return free

    def build(
        self,
        m: Module,
        reset: Signal,
        start: Signal,
        refused: Signal,
        retire: Signal,
        room: Signal,
        steps: Signal,
        every: Signal,
        last: Signal,
        reserve: Signal,
        **outputs: Signal,
    ) -> None:
        first_step, summary = sum(map(len, self.layout.program.setup)), len(self._listing) - 1
        address, marks = m.unsigned("address", bits_for(0, summary)), m.unsigned("marks", len(_MARKS))
        sends, ends_phase, ends_step, ends_report, ends_packet = (
            m.field(f"mark_{name}", marks, bit, None) for bit, name in enumerate(_MARKS)
        )
        # A place is an address below its marks. Looking up those of the next keeps the table out of the branch.
        width = len(address)
        places = [bits << width | number for number, (_, bits) in enumerate(self._listing)]
        upcoming = [bits for _, bits in self._listing[1:]] + [0] * ((1 << width) - summary)
        next_marks = m.memory("next_marks", len(marks), upcoming, 'rom_style = "logic"')
        following, phase = (m.unsigned(name, width + len(marks)) for name in ("following", "phase"))
        trajectory = m.like("trajectory", last)
        running, inside, at_last, go = (m.bit(name) for name in ("running", "inside_block", "at_last", "go"))
        entered, stepped = m.bit("entered"), m.bit("stepped")
        free = self._count_blocks(m, reset, entered, retire, last)
        due, finished = self._count_steps(m, start, stepped, steps, every)

        @m.comb
        def decide() -> None:
            go.next = running and (inside or free) and (room or not sends)

        @m.comb
        def announce() -> None:
            entered.next = go and not inside
            reserve.next = go and sends

        @m.comb
        def branch() -> None:
            if not running:
                following.next = places[summary] if refused else places[0]
            elif ends_phase and not at_last:
                following.next = phase
            elif (ends_step and not due) or (ends_report and not finished):
                following.next = places[first_step]
            else:
                following.next = next_marks[address] << width | (address + 1) & (1 << width) - 1

        @m.clocked
        def advance() -> None:
            if go or not running:
                address.next = following[width:]
                marks.next = following[:width]
            if not running or (go and ends_phase and at_last):
                phase.next = following
                trajectory.next = 0
                at_last.next = last == 0
            elif go and ends_phase:
                trajectory.next = trajectory + 1
                at_last.next = trajectory + 1 == last
            if go:
                inside.next = not ends_phase
            stepped.next = go and ends_step and at_last
            running.next = start or (running and not (go and ends_packet))
            if reset:
                running.next = False
                inside.next = False

        for name, mark in (("sends", sends), ("sums_up", ends_packet), ("ends_block", ends_phase)):
            m.connect(outputs[name], m.delay(mark, 2))
        late = m.delay(trajectory, 1), m.delay(go, 1, reset=reset), m.delay(sends, 1, "sending")
        self._issue(m, self._microcode(m, address), *late, reset, outputs)

    def _issue(
        self,
        m: Module,
        word: dict[str, Signal],
        trajectory: Signal,
        go: Signal,
        sends: Signal,
        reset: Signal,
        out: dict[str, Signal],
    ) -> None:
        for name in ("a", "b", "c", "target"):
            address, base, private = out[name], word[name], word[f"{name}_private"]

            @m.clocked
            def locate() -> None:
                address.next = base | trajectory if private else base

        for name in ("product_shift", "lone_shift", "product_negative", "lone_negative", "operator"):
            if name in out:
                m.connect(out[name], m.delay(word[name], 1))

        @m.clocked
        def issue() -> None:
            out["ahead"].next = word["ahead"] if go else 0
            out["closes"].next = go and word["ahead"] == 0 and not reset
            # All trajectories work out a shared value, and the first one keeps it.
            out["writes"].next = not sends and (word["target_private"] or trajectory == 0)
