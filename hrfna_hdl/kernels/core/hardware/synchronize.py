"""The slow path of a sum: what is done while a term cannot go in at its accumulator's exponent."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.channels import signed_span
from ....blocks.exponent import ADD, ExponentPipeline
from ....blocks.unpacker import first_set
from ....hdl import In, Module, Out, Ports, Signal
from ..spec import LEAST_LIFT_STEP, LEVEL_BITS, NUDGE, RESOLVED
from .engine import Engine
from .layout import INEXACT, SUBNORMAL, Part, Record, joined, parted, signals, width_of
from .ledger import level_of, status_record

# A bit of `state` each; `Synchronizer` explains them.
STATES = (
    *("run", "aim", "align", "plan", "force"),
    *("drain", "send_total", "send_term", "wait"),
    *("mark", "want", "measure", "scale", "shift", "lift", "nudge", "raises"),
)


def state_record() -> Record:
    return dict.fromkeys(STATES, In())


def held_record(part: Part) -> Record:
    """The term at work. Its bits lie from the exponent `last` up to `reach`.

    A `trivial` one is zero, or replaces its accumulator.
    """
    reach = In(part.reach_width, signed=True)
    bits = dict.fromkeys(("valid", "zero", "trivial", "measured"), In())
    return {**part.tag, **part.destination, "reach": reach, "floor": reach, "last": reach, **bits}


@dataclass(frozen=True)
class Synchronizer(Part):
    """Leaves the state `run` when a term is `blocked` or `waits`, or the monitor `lifts` an accumulator.

    After `plan`, it takes one of these ways, and the term then tries again:

    - `mark`: the sum cannot be exact, so the accumulator is flagged.
    - `want`: the accumulator is evaluated.
    - `scale`, `shift`, then `lift` or `nudge`: its exponent and its estimate move by `change`. Unless a lift is
      `lossy`, it drops only the zeros that end the accumulator.
    - `raises`: its exponent is lowered. Either it is then evaluated, or `force` adds the term.
    - `drain`, `send_total`, `send_term`, `wait`: the engine measures both; the second time, it rounds both to the
      planned exponent, and `raises` follows.

    `measure` finds the change for the monitor's lift. `aim` and `align` shift the term's estimate anew.
    """

    @property
    def change_width(self) -> int:
        return Engine(self.config).rescaler.shift_width + 1

    def ports(self) -> Ports:
        size, index = In(self.size_width), self.index_width
        return {
            "reset": In(),
            "held": In(width_of(held_record(self))),
            "total": In(width_of(status_record(self))),
            **dict.fromkeys(("blocked", "waits", "lifts", "hold", "away", "quiet", "term_returned"), In()),
            "winner": In(index),
            "next_target": In(index),
            "advances": In(),
            "threshold": size,
            "keep": size,
            "drained": In(self.count),
            "state": Out(len(STATES)),
            "subject": Out(index),
            "moves": Out(),
            "evaluates_next": Out(),
            "lossy": Out(),
            "change": Out(self.change_width, signed=True),
            "common": Out(self.config.exponent_width, signed=True),
            "lifted": Out(),
            "align_accumulator": Out(),
            "align_term": Out(),
            "align_shift": Out(self.change_width - 1),
        }

    def _facts(self, m: Module, p: SimpleNamespace, term: SimpleNamespace, total: SimpleNamespace) -> SimpleNamespace:
        """What the choice of a way rests on. All is ready four cycles after the operands."""
        config, wide = self.config, In(self.reach_width + 2, signed=True)
        record = dict.fromkeys(("offset", "room", "depth", "span", "height", "rise", "up", "spare"), wide)
        record |= dict.fromkeys(
            ("low", "resolved", "in_range", "low_lossy", "high_lossy", "high_exact", "inexact"), In()
        )
        fact, level = signals(m, "fact", record), level_of(m, total.estimate)
        below, lowest = m.like("below", level), signed_span(config.exponent_width)[0]
        least = first_set(m, "least", below, range(LEVEL_BITS, -1, -1), range(LEVEL_BITS + 1, -1, -1))

        @m.clocked
        def derive() -> None:
            below.next = level - 2
            fact.offset.next = total.exponent - term.exponent
            fact.room.next = p.threshold - total.size - 2
            fact.depth.next = total.exponent - term.last
            fact.span.next = term.reach - total.lowest
            fact.height.next = term.reach - total.exponent
            fact.spare.next = total.exponent - total.lowest
            fact.resolved.next = total.known and level >= RESOLVED
            fact.in_range.next = total.exponent >= lowest + NUDGE
            fact.inexact.next = total.flags & INEXACT != 0
            fact.low.next = fact.offset > 0
            fact.up.next = fact.room if fact.room < fact.offset else fact.offset
            fact.rise.next = p.keep - fact.height + 1
            fact.low_lossy.next = total.known and total.precise and fact.depth + least >= p.threshold - self.scales.unit
            fact.high_lossy.next = fact.inexact or (total.certain and fact.span >= config.capacity + term.shortfall)
            fact.high_exact.next = fact.spare < 0 and fact.span >= 2 * config.ieee.precision

        return fact

    def _choice(
        self, m: Module, term: SimpleNamespace, total: SimpleNamespace, fact: SimpleNamespace, evaluated: Signal
    ) -> SimpleNamespace:
        """The step toward admitting an outlined term, of which there is at most one."""
        way = signals(m, "way", dict.fromkeys(("mark", "nudge", "raises", "lift", "want"), In()))
        nudges, raises, lifts = m.bit("nudges"), m.bit("can_raise"), m.bit("can_lift")

        @m.comb
        def qualify() -> None:
            nudges.next = total.known and not total.precise and fact.room > 0 and total.may_nudge and fact.in_range
            raises.next = fact.room > 0 and (fact.resolved or not evaluated)
            lifts.next = self.config.step >= LEAST_LIFT_STEP and total.known and term.shortfall != SUBNORMAL

        @m.clocked
        def choose() -> None:
            way.mark.next = fact.low and fact.low_lossy
            way.nudge.next = fact.low and nudges
            way.raises.next = fact.low and raises and not (fact.low_lossy or nudges)
            way.lift.next = lifts and (fact.high_lossy or fact.high_exact) and not fact.low
            way.want.next = not (total.known or evaluated or (fact.low and raises))

        return way

    def build(self, m: Module, **ports: Signal) -> None:
        p, config, pipeline = SimpleNamespace(**ports), self.config, ExponentPipeline.from_config(self.config)
        term, total = parted(m, "term", held_record(self), p.held), parted(m, "total", status_record(self), p.total)
        now, fact = signals(m, "in", state_record()), self._facts(m, p, term, total)
        evaluated, asked, nudging, rounds = (m.bit(name) for name in ("evaluated", "asked", "nudging", "rounds"))
        way, keep = self._choice(m, term, total, fact, evaluated), m.like("sum_keep", p.keep)
        operands = {
            "a_exponent": total.exponent,
            "a_size": total.size,
            "b_exponent": term.exponent,
            "b_size": term.size,
        }
        plan = m.instance("plan", pipeline, operation=ADD, keep=keep, **operands)
        starts, prepares, accepts = m.bit("starts"), m.bit("prepares"), m.bit("accepts")
        planned, term_shift = m.delay(starts, pipeline.latency + 1, reset=p.reset), m.like("term_shift", p.align_shift)
        rested, flags = m.delay(p.drained, 1), list(vars(now).values())

        @m.comb
        def examine() -> None:
            keep.next = p.keep if total.flags & INEXACT != 0 else config.capacity - 1
            accepts.next = p.lifts and (now.run or now.aim)
            starts.next = p.blocked and not p.lifts
            prepares.next = (term.outlined and (not plan.fits or (fact.inexact and total.known))) and (
                way.mark or way.nudge or way.raises or way.lift or way.want
            )
            p.moves.next = (now.lift and not (p.hold or p.away)) or ((now.nudge or now.raises) and p.quiet)
            p.align_accumulator.next = now.send_total
            p.align_term.next = now.send_term

        @m.comb
        def report() -> None:
            p.lifted.next = now.lift and p.moves and asked

        @m.clocked
        def advance() -> None:
            now.run.next = (
                (now.run and not (p.blocked or p.waits or p.lifts)) or now.align or (now.force and p.advances)
            )
            now.plan.next = starts or (now.plan and not planned)
            now.mark.next = planned and prepares and way.mark
            now.want.next = planned and prepares and way.want
            now.measure.next = accepts
            now.scale.next = now.measure or (planned and prepares and (way.lift or way.nudge))
            now.shift.next = now.scale
            now.lift.next = (now.shift and not nudging) or (now.lift and not p.moves)
            now.nudge.next = (now.shift and nudging) or (now.nudge and not p.moves)
            now.raises.next = (
                (planned and ((prepares and way.raises) or (plan.fits and not prepares)))
                or (p.term_returned and rounds)
                or (now.raises and not p.moves)
            )
            now.force.next = (now.raises and p.moves and not p.evaluates_next) or (now.force and not p.advances)
            now.drain.next = planned and not (prepares or plan.fits)
            now.send_total.next = False
            if now.drain:
                now.drain.next = not (rested[p.subject] and p.quiet and not p.away)
                now.send_total.next = rested[p.subject] and p.quiet and not p.away
            now.send_term.next = now.send_total
            now.wait.next = now.send_term or (now.wait and not p.term_returned)
            now.aim.next = (
                (((now.run and p.waits) or (now.aim and p.waits)) and not p.lifts)
                or now.mark
                or now.want
                or (p.moves and (p.evaluates_next or not now.raises))
                or (p.term_returned and not rounds)
            )
            now.align.next = now.aim and not p.waits and not p.lifts
            if p.reset:
                for name in range(len(STATES)):
                    flags[name].next = name == 0

        @m.clocked
        def record() -> None:
            if planned:
                p.evaluates_next.next = prepares
                nudging.next = way.nudge
                asked.next = False
                rounds.next = term.measured
                p.common.next = total.exponent - fact.up if prepares else plan.exponent
                p.lossy.next = fact.high_lossy
                if prepares and way.lift:
                    p.change.next = fact.rise if fact.high_lossy else fact.spare
                elif prepares:
                    p.change.next = NUDGE if way.nudge else fact.up
                else:
                    p.change.next = 0 if plan.a_shift < 0 else plan.a_shift
                p.align_shift.next = -plan.a_shift if term.measured and plan.a_shift < 0 else 0
                term_shift.next = -plan.b_shift if term.measured and plan.b_shift < 0 else 0
            if now.send_total:
                p.align_shift.next = term_shift
            if now.measure:
                p.change.next = p.keep - total.size + 1
                nudging.next = False
                asked.next = True
                p.lossy.next = True
            if now.scale:
                p.common.next = total.exponent - p.change
            if now.want or (now.raises and p.evaluates_next):
                evaluated.next = True
            if p.advances:
                evaluated.next = False
            if accepts:
                p.subject.next = p.winner
            elif p.advances:
                p.subject.next = p.next_target
            elif now.lift and p.moves:
                p.subject.next = term.target

        m.connect(p.state, joined(m, "state", state_record(), now))
