"""The exponents, sizes, estimates and flags of the accumulators, which are updated ahead of their residues."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.channels import signed_span
from ....hdl import In, Module, Out, Ports, Signal
from ....model.number import MOST_TERMS
from ..spec import GUARD_BITS, LEAST_LIFT_STEP, LEVEL_BITS, MOST_NUDGES
from .layout import ESTIMATE_WIDTH, INEXACT, Part, Record, at_most, joined, parted, signals, width_of


def update_record(part: Part) -> Record:
    """What is done to an entry.

    `restart` makes it the single term that the tag describes, which may be `empty`. `shift` gives it the tag's
    exponent and `addend` as its estimate, by a nudge if `nudges` and by a lift if not. `mark` sets its flags and
    lowest bit, and `want` asks for its evaluation. `grow` marks it too, and adds a term whose estimate is
    `addend`; without an estimate the size becomes `grown`. `large` tells whether the size that a term leaves reaches
    the threshold.

    Two bits settle early in the cycle, and select what those write: `continues` is set for a term that is to be added,
    and `replaces` for an update that is to restart an entry which is not empty.
    """
    term = {"grown": In(part.size_width), "large": In(), "addend": In(ESTIMATE_WIDTH, signed=True)}
    bits = dict.fromkeys(("continues", "replaces", "empty", "nudges", "restart", "grow", "mark", "shift", "want"), In())
    return {**part.tag, **term, **part.lowest_bit, **bits}


def status_record(part: Part) -> Record:
    """What the exponent path reads of an entry.

    `base` is the exponent less the bits of the number of terms after the next, so that such a term needs a size of
    `reach - base`. It `carries` if the next term adds to those bits, and `brims` if that term is the last before
    it must be measured. With an estimate it is `known`, and `precise` if a term may be rounded to its exponent.
    """
    bits = dict.fromkeys(("empty", "over", "known", "precise", "may_nudge", "carries", "brims"), In())
    numbers = {"base": In(part.reach_width, signed=True), "estimate": In(ESTIMATE_WIDTH, signed=True)}
    return {**part.tag, **part.lowest_bit, **numbers, **bits}


# An estimate, and whether it has reached the threshold and the level from which a term may be rounded.
_JUDGED: Record = {"estimate": In(ESTIMATE_WIDTH, signed=True), "full": In(), "precise": In()}


def level_of(m: Module, estimate: Signal) -> Signal:
    level, sign = m.unsigned("level", LEVEL_BITS + 1), ESTIMATE_WIDTH - 1

    @m.comb
    def strip_sign() -> None:
        level.next = (estimate >> GUARD_BITS) ^ -estimate[sign]

    return level


@dataclass(frozen=True)
class Entry(Part):
    """One accumulator. Its size follows its estimate, a cycle late, or else is that of its largest term plus the
    bits of the number of terms.

    `over` asks the monitor for an evaluation if it is `doubtful`, and for a normalization if not.
    """

    def ports(self) -> Ports:
        return {
            "reset": In(),
            "update": In(width_of(update_record(self))),
            "chosen": In(),
            "returned": In(),
            "result": In(width_of(self.tag)),
            "result_over": In(),
            "update_over": In(),
            "changes": In(),
            "odd": In(),
            "evaluated": In(),
            **dict.fromkeys(("evaluation", "sum"), In(width_of(_JUDGED))),
            "tuning": In(),
            "threshold": In(self.size_width),
            "estimates": In(),
            "status": Out(width_of(status_record(self))),
            "doubtful": Out(),
            "liftable": Out(),
        }

    def _estimate(self, m: Module, p: SimpleNamespace, do: SimpleNamespace, now: SimpleNamespace) -> Signal:
        """Keeps the estimate, and returns its size."""
        word, level, unit = m.like("judged", p.sum), level_of(m, now.estimate), self.scales.unit
        above, size = m.like("above", level), m.like("estimated_size", now.size)
        new, length = parted(m, "judged", _JUDGED, word), m.ranged("length", 0, len(above))

        @m.comb
        def choose() -> None:
            word.next = p.evaluation if p.evaluated else p.sum
            above.next = level + 1

        @m.comb
        def measure() -> None:
            length.next = 1
            for bit in range(1, len(above)):
                if above[bit]:
                    length.next = bit + 1

        @m.comb
        def scale() -> None:
            size.next = length + unit

        @m.clocked
        def follow() -> None:
            if p.evaluated or do.grow or do.shift:
                now.estimate.next = new.estimate
                now.precise.next = new.precise

        return size

    def build(self, m: Module, **ports: Signal) -> None:
        p, config = SimpleNamespace(**ports), self.config
        now, do = signals(m, "now", status_record(self)), parted(m, "update", update_record(self), p.update)
        asked = SimpleNamespace(**vars(do))
        vars(do).update(vars(signals(m, "do", dict.fromkeys(("grow", "mark", "shift", "want"), In()))))

        @m.comb
        def address() -> None:
            do.grow.next = p.chosen and asked.grow
            do.mark.next = p.chosen and (asked.mark or asked.grow)
            do.shift.next = p.chosen and asked.shift
            do.want.next = p.chosen and asked.want

        word, terms = m.like("word", p.result), m.ranged("terms", 0, MOST_TERMS)
        new, given = parted(m, "new", self.tag, word), m.field("given", p.update, 0, len(word))
        result, will_carry = parted(m, "result", self.tag, p.result), m.bit("will_carry")
        reached, evaluation = at_most(m, "reached", p.threshold, now.size), parted(m, "judged", _JUDGED, p.evaluation)
        nudges, wanted, many = m.ranged("nudges", 0, MOST_NUDGES), m.bit("wanted"), len(terms) - 1
        otherwise, replaced = m.bit("otherwise_over"), m.bit("replaced")
        renews, recounts, rebases = m.bit("renews"), m.bit("recounts"), m.bit("rebases")
        estimated_size = self._estimate(m, p, do, now)
        liftable = signed_span(config.exponent_width)[1] - config.capacity
        lifts, in_range, adds = config.step >= LEAST_LIFT_STEP, m.bit("in_range"), m.bit("adds")

        @m.comb
        def prepare() -> None:
            word.next = p.result if p.returned else given
            replaced.next = (p.chosen and asked.replaces) or (p.returned or now.empty)
            renews.next = (p.chosen and asked.restart) or p.returned
            will_carry.next = (terms >> 1) & ~terms == 0
            now.brims.next = terms == MOST_TERMS - 1
            now.may_nudge.next = nudges < MOST_NUDGES
            p.doubtful.next = wanted or (p.estimates and (terms[many] or not now.known) and now.size > self.scales.unit)
            p.liftable.next = lifts and now.known and not terms[many] and now.flags & INEXACT != 0 and in_range

        @m.comb
        def enable() -> None:
            recounts.next = renews or p.evaluated or (p.tuning and now.known) or p.reset
            adds.next = do.continues and not (p.returned or p.evaluated)
            rebases.next = renews or do.shift

        # `grow` is the last signal to settle, so it selects nothing wider than a bit.
        @m.clocked
        def bound() -> None:
            if renews or do.grow or (now.known and not replaced):
                now.size.next = new.size if replaced else estimated_size if now.known else do.grown
            if rebases or p.evaluated or (do.grow and not now.known):
                now.base.next = (now.base if adds else now.exponent if p.evaluated else new.exponent) - (
                    will_carry or not adds
                )
            if do.grow:
                terms.next = terms + 1
                now.carries.next = will_carry or now.known
            if recounts:
                terms.next = 1
                now.carries.next = True
            if p.reset:
                now.size.next = 0

        @m.comb
        def recall() -> None:
            if p.returned or p.evaluated:
                otherwise.next = (p.returned and p.result_over) or (p.evaluated and evaluation.full)
            else:
                otherwise.next = now.over or do.want or (reached and not now.known)

        @m.clocked
        def watch() -> None:
            now.over.next = p.update_over if p.chosen and p.changes else otherwise
            if p.reset:
                now.over.next = False

        @m.clocked
        def update() -> None:
            if do.shift:
                nudges.next = nudges + 1 if do.nudges else nudges - (nudges != 0 and asked.mark)
            if rebases:
                now.exponent.next = new.exponent
            if renews:
                now.empty.next = result.size == 0 if p.returned else do.empty
            if p.evaluated:
                now.known.next = True
                nudges.next = 0
            if renews or p.tuning or p.reset:
                now.known.next = False
            if do.mark or p.returned:
                now.flags.next = new.flags
                now.lowest.next = new.exponent if p.returned else do.lowest
                now.certain.next = p.odd if p.returned else do.certain
            in_range.next = now.exponent <= liftable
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

    def _judged(self, m: Module, p: SimpleNamespace) -> dict[str, Signal]:
        """The evaluator's estimate, the subject's after its update, and whether that update leaves it over."""
        do, total = parted(m, "update", update_record(self), p.update), parted(m, "total", status_record(self), p.total)
        full, rounding = m.unsigned("full_level", LEVEL_BITS + 1), m.unsigned("rounding_level", LEVEL_BITS + 1)
        scales, step, added, words = self.scales, self.config.step, m.like("added", total.estimate), {}

        @m.comb
        def add() -> None:
            added.next = do.addend + (total.estimate if do.continues else 0)

        @m.clocked
        def look_up() -> None:
            full.next = 0
            rounding.next = 0
            for bits in range(scales.least_threshold, self.config.capacity):
                if p.threshold == bits:
                    full.next = (1 << bits - 1 - scales.unit) - 1
                    rounding.next = scales.rounding_level(bits - step)

        for name, estimate in (("evaluation", p.evaluation), ("sum", added)):
            level = level_of(m, estimate)
            words[name] = m.pack(name, [estimate, *(at_most(m, "reached", x, level) for x in (full, rounding))])
        over, changes, fills = m.bit("update_over"), m.bit("changes"), parted(m, "sum", _JUDGED, words["sum"]).full

        @m.comb
        def judge() -> None:
            changes.next = do.grow or (do.restart or do.shift)
            if total.known and not do.replaces:
                over.next = fills or (do.continues and total.brims)
            else:
                over.next = do.large or do.want or (do.continues and total.brims)

        return words | {"update_over": over, "changes": changes}

    def build(self, m: Module, **ports: Signal) -> None:
        p = SimpleNamespace(**ports)
        shared = {name: ports[name] for name in ("reset", "update", "odd", "tuning", "threshold", "estimates")}
        shared |= self._judged(m, p)
        shared["result"] = m.field("result_tag", p.result, self.word_width, width_of(self.tag))
        shared["result_over"] = at_most(m, "large", p.threshold, parted(m, "result", self.number, p.result).size)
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
        m.connect(p.over, m.pack("all_over", [parted(m, "status", status_record(self), word).over for word in words]))
        for name in ("doubtful", "liftable"):
            m.connect(ports[name], m.pack(f"all_{name}", [getattr(entry, name) for entry in entries]))
