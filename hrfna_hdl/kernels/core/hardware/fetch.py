"""The first of the two places where an instruction can wait: until the accumulators that it reads are idle."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....hdl import In, Module, Out, Ports, Signal
from .engine import FACTOR_A, FACTOR_B, LEFT, READING, RIGHT, request_record
from .layout import Part, joined, parted, signals, width_of

WAIT, CHECK, SEND_A, SEND_B, SEND_READING = range(5)


@dataclass(frozen=True)
class Fetch(Part):
    """Issues the factors x and y, sends readings to the engine, and holds the threshold.

    Factors whose product might not fit go through the engine first. The accumulators keep their own values.
    If that rounded a factor, and dropping the zeros that end the other would have spared it, they go again.
    Two accumulators that are compared go through it at the higher of their exponents, ahead of the reading.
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
            "span": In(self.size_width),
            "issued": Out(),
            "claimed": Out(self.count),
            "read": Out(),
            "action": Out(width_of(self.action)),
            "x": Out(operand),
            "y": Out(operand),
            "threshold": size,
            "keep": size,
            "tuning": Out(),
            "estimates": Out(),
        }

    def _factor(
        self,
        m: Module,
        name: str,
        p: SimpleNamespace,
        command: SimpleNamespace,
        bank: list[Signal],
        running: Signal,
        again: Signal,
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
            elif returned and (again or factor.size > allowed):
                for field in range(len(registers)):
                    registers[field].next = result[field]

        return factor, allowed

    def build(self, m: Module, **ports: Signal) -> None:
        p, config, count = SimpleNamespace(**ports), self.config, self.count
        capacity, half, least = config.capacity, config.capacity // 2, self.scales.least_threshold
        command, state = parted(m, "command", self.command, p.command), m.ranged("state", WAIT, SEND_READING)
        bank = self.accumulators(m, p.bank)
        sizes = [parted(m, "stored", self.number, word).size for word in bank]
        running, issuing, usable = m.bit("running"), m.bit("issuing"), m.unsigned("usable", count)
        again, paired, judging = m.bit("again"), m.bit("paired"), m.bit("judging")
        (x, a_allowed), (y, b_allowed) = (self._factor(m, name, p, command, bank, running, again) for name in "ab")
        a_span, b_span, rounded = m.like("a_span", p.span), m.like("b_span", p.span), m.bit("rounded")
        passes, may_read = m.bit("passes"), m.bit("may_read")  # a command that is ready passes without the engine
        just_tuned = m.delay(p.tuning, 1)
        difference = m.signed("difference", config.exponent_width + 1)
        request, wide = signals(m, "request", request_record(self)), m.unsigned("wide", count)
        ready, suspect, issue, reads, tuned = (m.bit(name) for name in ("ready", "suspect", "issue", "reads", "tuned"))

        @m.comb
        def examine() -> None:
            ready.next = p.valid and running and command.needs & ~usable == 0
            may_read.next = p.reading_room and not p.refused
            paired.next = command.compares and command.b_stored
            suspect.next = command.multiplies and command.computes and command.needs & wide != 0

        @m.comb
        def decide() -> None:
            issue.next = p.term_room and (issuing or (ready and command.computes and not suspect))
            reads.next = p.reading_room and (state == SEND_READING or (ready and command.reads and not paired))
            p.tuning.next = ready and command.tunes
            if command.computes:
                passes.next = p.term_room and not suspect
            else:
                passes.next = not command.reads or (may_read and not paired)

        @m.comb
        def ask() -> None:
            p.take.next = (ready and passes) or (issuing and p.term_room) or (state == SEND_READING and may_read)
            p.asks.next = reads or state == SEND_A or state == SEND_B
            request.kind.next = READING
            request.keep.next = capacity
            request.shift.next = 0
            if state == SEND_A:
                request.kind.next = LEFT if paired else FACTOR_A
                request.keep.next = capacity if paired else a_allowed
                request.shift.next = -difference if paired and difference < 0 else 0
            if state == SEND_B:
                request.kind.next = RIGHT if paired else FACTOR_B
                request.keep.next = capacity if paired else b_allowed
                request.shift.next = difference if paired and difference > 0 else 0
            request.index.next = command.b_index if state == SEND_B else command.a_index
            request.compares.next = command.compares
            request.paired.next = paired
            request.illegal.next = command.illegal
            request.last.next = command.last

        @m.clocked
        def advance() -> None:
            if ready and (suspect or paired):
                running.next = False
                state.next = CHECK
            if state == CHECK:
                issuing.next = x.size + y.size <= capacity and not paired
                state.next = WAIT if x.size + y.size <= capacity and not paired else SEND_A
                difference.next = x.exponent - y.exponent
                a_allowed.next = half if y.size > half else capacity - y.size
                b_allowed.next = half if x.size > half else capacity - x.size
            if (state == SEND_A or state == SEND_B) and not p.refused:
                state.next = SEND_B if state == SEND_A else SEND_READING if paired else WAIT
            if p.a_returned:
                a_span.next = p.span if p.span != 0 else 1
                rounded.next = p.span > a_allowed
            if p.b_returned:
                b_span.next = p.span
                rounded.next = rounded or p.span > b_allowed
            judging.next = p.b_returned and not p.reset
            if judging:
                if rounded and a_span + b_span <= capacity and command.a_stored and command.b_stored:
                    state.next = SEND_A
                    again.next = True
                    a_allowed.next = a_span
                    b_allowed.next = capacity - a_span
                else:
                    issuing.next = True
            if (issuing and p.term_room) or (reads and not p.refused) or p.reset:
                again.next = False
                running.next = True
                issuing.next = False
                state.next = WAIT

        @m.clocked
        def record() -> None:
            for index in range(count):
                wide.next[index] = sizes[index] > half
                p.claimed.next[index] = issue and command.target == index
                # `idle` learns of a claim two cycles late, and of a new threshold three.
                usable.next[index] = p.idle[index] and not p.claimed[index] and not tuned
                if (issue and command.target == index) or (ready and command.tunes):
                    usable.next[index] = False
            p.issued.next = issue
            p.read.next = reads and not p.refused
            tuned.next = (ready and command.tunes) or just_tuned
            if ready and command.tunes:
                p.threshold.next = command.threshold
                p.keep.next = command.threshold - config.step
                p.estimates.next = command.threshold >= least
            if p.reset:
                p.threshold.next = config.threshold
                p.keep.next = config.threshold - config.step
                p.estimates.next = config.threshold >= least

        m.connect(p.request, joined(m, "request", request_record(self), request))
        m.connect(p.action, m.delay(joined(m, "action", self.action, command), 1))
        m.connect(p.x, joined(m, "x", self.operand, x))
        m.connect(p.y, joined(m, "y", self.operand, y))
