"""The second place where an instruction can wait: until its term and its accumulator are synchronized."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.exponent import ADD, ExponentPipeline
from ....hdl import In, Module, Out, Ports, Signal
from .bank import step_record
from .engine import Engine
from .layout import Part, joined, parted, signals, width_of
from .ledger import Entry, reach_width, tag_record

RUN, PLAN, DRAIN, SEND_TOTAL, SEND_TERM, WAIT, RAISE, FORCE = range(8)


@dataclass(frozen=True)
class Accumulate(Part):
    """Keeps the ledger, and tells the residues of the bank what to do in a `step` a cycle.

    A term goes in at once if its exponent is no lower than the accumulator's and the sum fits. Otherwise the
    exponent pipeline plans the sum. If it fits, the accumulator is raised to the lower exponent. If not, the engine
    measures both and the term tries again; the second time, the engine rounds both to the planned exponent.
    """

    def ports(self) -> Ports:
        number, size = width_of(self.number), In(self.size_width)
        return {
            "reset": In(),
            "valid": In(),
            "take": Out(),
            "offered": In(number),
            "destination": In(width_of(self.destination)),
            "threshold": size,
            "keep": size,
            "drained": In(self.count),
            "align_accumulator": Out(),
            "align_term": Out(),
            "align_index": Out(self.index_width),
            "align_shift": Out(Engine(self.config).normalizer.shift_width),
            "term": Out(number),
            "accumulator_returned": In(),
            "term_returned": In(),
            "index": In(self.index_width),
            "result": In(number),
            "tags": Out(self.count * width_of(tag_record(self))),
            "over": Out(self.count),
            "step": Out(width_of(step_record(self))),
        }

    def _hold(self, m: Module, p: SimpleNamespace, done: Signal) -> SimpleNamespace:
        """The term at work. It reaches up to 2^top, and fits an accumulator whose base is at least `floor`."""
        word, reach, capacity = m.like("word", p.term), reach_width(self), self.config.capacity
        new, goal = parted(m, "new", self.number, word), m.like("goal", p.destination)
        term = parted(m, "term", self.number, p.term)
        vars(term).update(vars(parted(m, "term", self.destination, goal)))
        term.valid, term.zero, term.measured = m.bit("term_valid"), m.bit("term_zero"), m.bit("term_measured")
        term.top, term.floor = m.signed("term_top", reach), m.signed("term_floor", reach)

        @m.comb
        def offer() -> None:
            word.next = p.result if p.term_returned else p.offered
            p.take.next = done or not term.valid

        @m.clocked
        def load() -> None:
            if p.take or p.term_returned:
                p.term.next = word
                term.zero.next = new.size == 0
                term.top.next = new.exponent + new.size
                term.floor.next = new.exponent + (new.size - capacity)
                term.measured.next = p.term_returned
            if p.take:
                goal.next = p.destination
                term.valid.next = p.valid
            if p.reset:
                term.valid.next = False

        return term

    def _ledger(self, m: Module, p: SimpleNamespace, term: SimpleNamespace, order: SimpleNamespace) -> SimpleNamespace:
        """The entries, of which the term's carries out `order`. Returns what that entry holds."""
        record, entries = tag_record(self), []
        first = joined(m, "first", record, order)
        result = m.field("result_tag", p.result, self.word_width, len(first))
        shared = {"reset": p.reset, "first": first, "top": term.top, "result": result, "threshold": p.threshold}
        for index in range(self.count):
            own = {name: m.bit(name) for name in ("restart", "grow", "mark", "returned")}
            restart, grow, mark, returned = own.values()

            @m.comb
            def address() -> None:
                restart.next = order.restart and term.target == index
                grow.next = order.grow and term.target == index
                mark.next = order.mark and term.target == index
                returned.next = p.accumulator_returned and p.index == index

            entries.append(m.instance("entry", Entry(self.config), **shared, **own))
        m.connect(p.tags, m.pack("all_tags", [entry.tag for entry in entries]))
        m.connect(p.over, m.pack("all_over", [entry.over for entry in entries]))
        chosen = {}
        for name in ("tag", "base", "empty", "over"):
            choices = [getattr(entry, name) for entry in entries]
            choice = chosen[name] = m.like(f"total_{name}", choices[0])

            @m.comb
            def select() -> None:
                choice.next = choices[term.target]

        return SimpleNamespace(**chosen, **vars(parted(m, "total", record, chosen["tag"])))

    def _synchronize(
        self,
        m: Module,
        p: SimpleNamespace,
        term: SimpleNamespace,
        total: SimpleNamespace,
        state: Signal,
        blocked: Signal,
    ) -> tuple[Signal, Signal]:
        """The slow path. Returns the common exponent, and the bits by which the accumulator is raised to it."""
        pipeline = ExponentPipeline.from_config(self.config)
        operands = {
            "a_exponent": total.exponent,
            "a_size": total.size,
            "b_exponent": term.exponent,
            "b_size": term.size,
        }
        plan = m.instance("plan", pipeline, operation=ADD, keep=p.keep, **operands)
        planned, common, up = (
            m.delay(blocked, pipeline.latency, reset=p.reset),
            m.like("common", plan.exponent),
            m.like("up", p.keep),
        )
        fits, rounds, term_shift = m.bit("fits"), m.bit("rounds"), m.like("term_shift", p.align_shift)

        @m.clocked
        def advance() -> None:
            if blocked:
                state.next = PLAN
            if planned:
                state.next = DRAIN
                common.next = plan.exponent
                fits.next = plan.fits
                rounds.next = term.measured
                up.next = 0 if plan.a_shift < 0 else plan.a_shift
                p.align_shift.next = -plan.a_shift if term.measured and plan.a_shift < 0 else 0
                term_shift.next = -plan.b_shift if term.measured and plan.b_shift < 0 else 0
            if state == DRAIN and p.drained[term.target]:
                state.next = RAISE if fits else SEND_TOTAL
            if state == SEND_TOTAL:
                state.next = SEND_TERM
                p.align_shift.next = term_shift
            if state == SEND_TERM:
                state.next = WAIT
            if p.term_returned:
                state.next = RAISE if rounds else RUN
            if state == RAISE:
                state.next = FORCE
            if state == FORCE or p.reset:
                state.next = RUN

        @m.comb
        def send() -> None:
            p.align_accumulator.next = state == SEND_TOTAL
            p.align_term.next = state == SEND_TERM
            p.align_index.next = term.target

        return common, up

    def build(self, m: Module, **ports: Signal) -> None:
        p, state, zero_power = SimpleNamespace(**ports), m.ranged("state", RUN, FORCE), self.config.capacity + 1
        done, blocked, starts, direct, free = (m.bit(n) for n in ("done", "blocked", "starts", "direct", "free"))
        order = signals(m, "order", {**tag_record(self), "restart": In(), "grow": In(), "mark": In()})
        term, step = self._hold(m, p, done), signals(m, "step", step_record(self))
        total = self._ledger(m, p, term, order)
        common, up = self._synchronize(m, p, term, total, state, blocked)

        @m.comb
        def examine() -> None:
            starts.next = total.empty or not term.adds
            direct.next = term.exponent >= total.exponent and term.floor <= total.base
            # A raised accumulator may be over the threshold, and takes its term before it is normalized.
            free.next = state == FORCE or (state == RUN and term.valid and not total.over)

        @m.comb
        def decide() -> None:
            done.next = free and (starts or term.zero or direct)
            blocked.next = free and not (starts or term.zero or direct)
            order.restart.next = (free and starts) or state == RAISE
            order.grow.next = free and direct and not term.zero
            order.exponent.next = common if state == RAISE else term.exponent
            order.size.next = total.size + up if state == RAISE else term.size
            order.flags.next = term.flags | (total.flags if term.adds else 0)

        m.connect(order.mark, done)

        @m.clocked
        def instruct() -> None:
            for index in range(self.count):
                step.writes.next[index] = (done or state == RAISE) and term.target == index
            step.raises.next = state == RAISE
            step.replaces.next = starts or state == RAISE
            step.residues.next = term.residues
            if state == RAISE:
                step.power.next = up
            else:
                step.power.next = zero_power if term.zero else 0 if starts else term.exponent - total.exponent

        m.connect(p.step, joined(m, "step", step_record(self), step))
