"""The exponents, sizes, estimates and flags of the accumulators, which are updated ahead of their residues."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.channels import signed_span
from ....hdl import In, Module, Out, Ports, Signal
from ....model.number import MOST_TERMS
from ..spec import GUARD_BITS, LEAST_LIFT_STEP, LEVEL_BITS, MOST_NUDGES
from .layout import ESTIMATE_WIDTH, INEXACT, Part, Record, joined, parted, signals, width_of

_ACTIONS = ("restart", "grow", "mark", "shift", "want")


def update_record(part: Part) -> Record:
    """What is done to an entry.

    `restart` makes it the single term that the tag describes. `grow` adds a term that reaches up to `2^reach`, and
    whose estimate is `addend`. `shift` gives it the tag's exponent and `addend` as its estimate, by a nudge if
    `nudges` and by a lift if not. `mark` sets its flags and lowest bit, and `want` asks for its evaluation.
    """
    term = {"reach": In(part.reach_width, signed=True), "addend": In(ESTIMATE_WIDTH, signed=True), "adds": In()}
    return {**part.tag, **term, **part.lowest_bit, "nudges": In(), **dict.fromkeys(_ACTIONS, In())}


def status_record(part: Part) -> Record:
    """What the exponent path reads of an entry.

    `base` is the exponent less the bits of the number of terms after the next, so that such a term needs a size of
    `reach - base`. With an estimate it is `known`, and `precise` if a term may be rounded to its exponent.
    """
    bits = dict.fromkeys(("empty", "over", "known", "precise", "may_nudge"), In())
    numbers = {"base": In(part.reach_width, signed=True), "estimate": In(ESTIMATE_WIDTH, signed=True)}
    return {**part.tag, **part.lowest_bit, **numbers, **bits}


@dataclass(frozen=True)
class Entry(Part):
    """One accumulator. Its size follows its estimate, a cycle late, or else is that of its largest term plus the
    bits of the number of terms.

    `over` asks the monitor for an evaluation if it is `doubtful`, and for a normalization if not.
    """

    def ports(self) -> Ports:
        level = In(LEVEL_BITS + 1)
        return {
            "reset": In(),
            "update": In(width_of(update_record(self))),
            "chosen": In(),
            "returned": In(),
            "result": In(width_of(self.tag)),
            "odd": In(),
            "evaluated": In(),
            "evaluation": In(ESTIMATE_WIDTH, signed=True),
            "tuning": In(),
            "threshold": In(self.size_width),
            "estimates": In(),
            "full_level": level,
            "rounding_level": level,
            "status": Out(width_of(status_record(self))),
            "doubtful": Out(),
            "liftable": Out(),
        }

    def _estimate(
        self, m: Module, p: SimpleNamespace, do: SimpleNamespace, now: SimpleNamespace
    ) -> tuple[Signal, Signal]:
        """Keeps the estimate. Returns whether its size has reached the threshold, and that size."""
        total, estimate = m.like("total", now.estimate), m.like("estimate", now.estimate)
        level, next_level = m.unsigned("level", LEVEL_BITS + 1), m.unsigned("next_level", LEVEL_BITS + 1)
        full, above, size = m.bit("full"), m.unsigned("above", len(level)), m.like("estimated_size", now.size)
        sign, unit = ESTIMATE_WIDTH - 1, self.scales.unit

        @m.comb
        def add() -> None:
            total.next = do.addend + (now.estimate if do.adds else 0)
            level.next = (now.estimate >> GUARD_BITS) ^ -now.estimate[sign]

        @m.comb
        def choose() -> None:
            estimate.next = p.evaluation if p.evaluated else total
            above.next = level + 1

        @m.comb
        def strip_sign() -> None:
            next_level.next = (estimate >> GUARD_BITS) ^ -estimate[sign]
            size.next = unit + 1
            for bit in range(1, len(above)):
                if above[bit]:
                    size.next = min(unit + bit + 1, self.config.capacity + 1)

        @m.clocked
        def follow() -> None:
            if p.evaluated or do.grow or do.shift:
                now.estimate.next = estimate
                full.next = next_level >= p.full_level
                now.precise.next = next_level >= p.rounding_level

        return full, size

    def build(self, m: Module, **ports: Signal) -> None:
        p, config = SimpleNamespace(**ports), self.config
        now, do = signals(m, "now", status_record(self)), parted(m, "update", update_record(self), p.update)
        for name in _ACTIONS:
            asked, action = getattr(do, name), m.bit(name)
            setattr(do, name, action)

            @m.comb
            def address() -> None:
                action.next = asked and p.chosen

        word, terms = m.like("word", p.result), m.ranged("terms", 0, MOST_TERMS)
        new, given = parted(m, "new", self.tag, word), m.field("given", p.update, 0, len(word))
        carries, will_carry = m.bit("carries"), m.bit("will_carry")  # the number of terms is a power of two
        needed, grown = m.signed("needed", len(now.base) + 1), m.like("grown", now.size)
        nudges, wanted, many = m.ranged("nudges", 0, MOST_NUDGES), m.bit("wanted"), len(terms) - 1
        renews, recounts, rebases = m.bit("renews"), m.bit("recounts"), m.bit("rebases")
        full, estimated_size = self._estimate(m, p, do, now)
        liftable = signed_span(config.exponent_width)[1] - config.capacity
        lifts = config.step >= LEAST_LIFT_STEP

        @m.comb
        def prepare() -> None:
            word.next = p.result if p.returned else given
            will_carry.next = (terms >> 1) & ~terms == 0
            needed.next = do.reach - now.base
            grown.next = now.size + carries
            now.over.next = wanted or terms[many] or (now.known and full) or (now.size >= p.threshold and not now.known)
            now.may_nudge.next = nudges < MOST_NUDGES
            p.doubtful.next = wanted or (p.estimates and (terms[many] or not now.known) and now.size > self.scales.unit)
            p.liftable.next = (
                lifts and now.known and not terms[many] and now.flags & INEXACT != 0 and now.exponent <= liftable
            )

        @m.comb
        def enable() -> None:
            renews.next = do.restart or p.returned
            recounts.next = do.restart or p.returned or p.evaluated or (p.tuning and now.known) or p.reset
            rebases.next = do.restart or do.shift or p.returned

        # `grow` is the last signal to settle, so it enables registers and selects nothing.
        @m.clocked
        def bound() -> None:
            if renews or now.known or do.grow:
                now.size.next = (
                    new.size if renews else estimated_size if now.known else needed if needed > grown else grown
                )
            if rebases or p.evaluated or (do.grow and not now.known):
                now.base.next = (new.exponent if rebases else now.exponent if p.evaluated else now.base) - (
                    rebases or p.evaluated or will_carry
                )
            if do.grow:
                terms.next = terms + 1
                carries.next = will_carry or now.known
            if recounts:
                terms.next = 1
                carries.next = True
            if p.reset:
                now.size.next = 0

        @m.clocked
        def update() -> None:
            if do.shift:
                nudges.next = nudges + 1 if do.nudges else nudges - (nudges != 0 and do.mark)
            if rebases:
                now.exponent.next = new.exponent
            if renews:
                now.empty.next = new.size == 0
            if p.evaluated:
                now.known.next = True
                nudges.next = 0
            if renews or p.tuning or p.reset:
                now.known.next = False
            if do.mark or p.returned:
                now.flags.next = new.flags
                now.lowest.next = new.exponent if p.returned else do.lowest
                now.certain.next = p.odd if p.returned else do.certain
            wanted.next = (wanted or do.want) and not (p.evaluated or p.reset)
            if p.reset:
                now.exponent.next = 0
                now.flags.next = 0
                now.empty.next = True

        m.connect(p.status, joined(m, "status", status_record(self), now))


@dataclass(frozen=True)
class Ledger(Part):
    """The entries, of which `subject` is read as `total` and takes the `update`."""

    def ports(self) -> Ports:
        return {
            "reset": In(),
            "subject": In(self.index_width),
            "update": In(width_of(update_record(self))),
            "total": Out(width_of(status_record(self))),
            "accumulator_returned": In(),
            "index": In(self.index_width),
            "result": In(width_of(self.number)),
            "odd": In(),
            "evaluated": In(self.count),
            "evaluation": In(ESTIMATE_WIDTH, signed=True),
            "tuning": In(),
            "threshold": In(self.size_width),
            "estimates": In(),
            "tags": Out(self.count * width_of(self.tag)),
            **dict.fromkeys(("over", "doubtful", "liftable"), Out(self.count)),
        }

    def _levels(self, m: Module, threshold: Signal) -> dict[str, Signal]:
        """The levels at which an estimate's size reaches the threshold, and from which it is precise."""
        full, rounding = m.unsigned("full_level", LEVEL_BITS + 1), m.unsigned("rounding_level", LEVEL_BITS + 1)
        scales, step = self.scales, self.config.step

        @m.clocked
        def look_up() -> None:
            full.next = 0
            rounding.next = 0
            for bits in range(scales.least_threshold, self.config.capacity):
                if threshold == bits:
                    full.next = (1 << bits - 1 - scales.unit) - 1
                    rounding.next = scales.rounding_level(bits - step)

        return {"full_level": full, "rounding_level": rounding}

    def build(self, m: Module, **ports: Signal) -> None:
        p, record = SimpleNamespace(**ports), status_record(self)
        shared = {
            name: ports[name] for name in ("reset", "update", "odd", "evaluation", "tuning", "threshold", "estimates")
        }
        shared |= self._levels(m, p.threshold)
        shared["result"] = m.field("result_tag", p.result, self.word_width, width_of(self.tag))
        entries = []
        for index in range(self.count):
            chosen, returned = m.bit("chosen"), m.bit("returned")

            @m.comb
            def address() -> None:
                chosen.next = p.subject == index
                returned.next = p.accumulator_returned and p.index == index

            own = {"chosen": chosen, "returned": returned, "evaluated": m.field("evaluated", p.evaluated, index, None)}
            entries.append(m.instance("entry", Entry(self.config), **shared, **own))
        words = [entry.status for entry in entries]

        @m.comb
        def select() -> None:
            p.total.next = words[p.subject]

        m.connect(p.tags, m.pack("all_tags", [m.field("tag", word, 0, width_of(self.tag)) for word in words]))
        m.connect(p.over, m.pack("all_over", [parted(m, "status", record, word).over for word in words]))
        for name in ("doubtful", "liftable"):
            m.connect(ports[name], m.pack(f"all_{name}", [getattr(entry, name) for entry in entries]))
