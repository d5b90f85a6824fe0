"""The first of the two places where an instruction can wait: until the accumulators that it reads are idle."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....hdl import In, Module, Out, Ports, Signal
from .engine import FACTOR_A, FACTOR_B, READING, request_record
from .layout import Part, joined, parted, signals, width_of

WAIT, CHECK, SEND_A, SEND_B = range(4)


@dataclass(frozen=True)
class Fetch(Part):
    """Issues the factors x and y, sends readings to the engine, and holds the threshold.

    Factors whose product might not fit go through the engine first. The accumulators keep their own values.
    `claimed` has the bit of the accumulator that the issued instruction will write.
    """

    def ports(self) -> Ports:
        operand, size = width_of(self.operand), Out(self.size_width)
        return {
            "reset": In(),
            "valid": In(),
            "take": Out(),
            "command": In(width_of(self.command)),
            "a": In(operand),
            "b": In(operand),
            "bank": In(self.bank_width),
            "idle": In(self.count),
            "term_room": In(),
            "reading_room": In(),
            "asks": Out(),
            "request": Out(width_of(request_record(self))),
            "refused": In(),
            "a_returned": In(),
            "b_returned": In(),
            "result": In(width_of(self.number)),
            "issued": Out(),
            "claimed": Out(self.count),
            "read": Out(),
            "action": Out(width_of(self.action)),
            "x": Out(operand),
            "y": Out(operand),
            "threshold": size,
            "keep": size,
        }

    def _factor(
        self, m: Module, name: str, p: SimpleNamespace, command: SimpleNamespace, bank: list[Signal], running: Signal
    ) -> tuple[SimpleNamespace, Signal]:
        """The register of operand a or b, and that of the size which it may have."""
        stored, index = getattr(command, f"{name}_stored"), getattr(command, f"{name}_index")
        chosen, returned = m.like(f"{name}_chosen", bank[0]), getattr(p, f"{name}_returned")
        factor, allowed = signals(m, f"{name}_factor", self.operand), m.unsigned(f"{name}_allowed", self.size_width)

        @m.comb
        def select() -> None:
            chosen.next = bank[index]

        records = (
            factor,
            parted(m, name, self.operand, getattr(p, name)),
            parted(m, f"{name}_stored", self.number, chosen),
            parted(m, f"{name}_result", self.number, p.result),
        )
        registers, immediate, accumulator, result = ([getattr(r, key) for key in self.number] for r in records)

        @m.clocked
        def load() -> None:
            if running:
                for field in range(len(registers)):
                    registers[field].next = accumulator[field] if stored else immediate[field]
            elif returned and factor.size > allowed:
                for field in range(len(registers)):
                    registers[field].next = result[field]

        return factor, allowed

    def build(self, m: Module, **ports: Signal) -> None:
        p, config, count = SimpleNamespace(**ports), self.config, self.count
        capacity, half = config.capacity, config.capacity // 2
        command, state = parted(m, "command", self.command, p.command), m.ranged("state", WAIT, SEND_B)
        bank = self.accumulators(m, p.bank)
        sizes = [parted(m, "stored", self.number, word).size for word in bank]
        running, issuing, usable = m.bit("running"), m.bit("issuing"), m.unsigned("usable", count)
        (x, a_allowed), (y, b_allowed) = (self._factor(m, name, p, command, bank, running) for name in "ab")
        request, wide = signals(m, "request", request_record(self)), m.unsigned("wide", count)
        ready, suspect, issue, reads, tuned = (m.bit(name) for name in ("ready", "suspect", "issue", "reads", "tuned"))

        @m.comb
        def examine() -> None:
            ready.next = p.valid and running and command.needs & ~usable == 0
            suspect.next = command.multiplies and command.computes and command.needs & wide != 0

        @m.comb
        def decide() -> None:
            issue.next = p.term_room and (issuing or (ready and command.computes and not suspect))
            reads.next = ready and command.reads and p.reading_room

        @m.comb
        def ask() -> None:
            p.take.next = issue or (reads and not p.refused) or (ready and not command.computes and not command.reads)
            p.asks.next = reads or state == SEND_A or state == SEND_B
            request.kind.next = FACTOR_A if state == SEND_A else FACTOR_B if state == SEND_B else READING
            request.index.next = command.b_index if state == SEND_B else command.a_index
            request.keep.next = a_allowed if state == SEND_A else b_allowed if state == SEND_B else capacity
            request.illegal.next = command.illegal
            request.last.next = command.last

        @m.clocked
        def advance() -> None:
            if ready and suspect:
                running.next = False
                state.next = CHECK
            if state == CHECK:
                issuing.next = x.size + y.size <= capacity
                state.next = WAIT if x.size + y.size <= capacity else SEND_A
                a_allowed.next = half if y.size > half else capacity - y.size
                b_allowed.next = half if x.size > half else capacity - x.size
            if (state == SEND_A or state == SEND_B) and not p.refused:
                state.next = SEND_B if state == SEND_A else WAIT
            if p.b_returned:
                issuing.next = True
            if (issuing and p.term_room) or p.reset:
                running.next = True
                issuing.next = False
                state.next = WAIT

        @m.clocked
        def record() -> None:
            for index in range(count):
                wide.next[index] = sizes[index] > half
                p.claimed.next[index] = issue and command.target == index
                # `idle` learns of a claim, or of a new threshold, two cycles late.
                usable.next[index] = p.idle[index] and not p.claimed[index] and not tuned
                if (issue and command.target == index) or (ready and command.tunes):
                    usable.next[index] = False
            p.issued.next = issue
            p.read.next = reads and not p.refused
            tuned.next = ready and command.tunes
            if ready and command.tunes:
                p.threshold.next = command.threshold
                p.keep.next = command.threshold - config.step
            if p.reset:
                p.threshold.next = config.threshold
                p.keep.next = config.threshold - config.step

        m.connect(p.request, joined(m, "request", request_record(self), request))
        m.connect(p.action, m.delay(joined(m, "action", self.action, command), 1))
        m.connect(p.x, joined(m, "x", self.operand, x))
        m.connect(p.y, joined(m, "y", self.operand, y))
