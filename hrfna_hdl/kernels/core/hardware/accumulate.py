"""The second place where an instruction can wait: until its term can go in at its accumulator's exponent."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....hdl import In, Module, Out, Ports, Signal
from ..spec import NUDGE
from .dispatch import order_record
from .layout import ESTIMATE_WIDTH, INEXACT, Part, at_most, joined, parted, signals, width_of
from .ledger import status_record, update_record
from .synchronize import STATES, Synchronizer, held_record, state_record


@dataclass(frozen=True)
class Accumulate(Part):
    """Decides on a term a cycle, updates the ledger, and `orders` the step that the residues will take.

    Without an estimate, an accumulator takes a term that has no lower an exponent, if the sum's size fits. With
    one, it takes an outlined term under the capacity that loses no bit or, if it is inexact and precise, any
    lower one. Other terms are `blocked`, and the synchronizer's states then give the updates and the orders.
    """

    def ports(self) -> Ports:
        number, index = width_of(self.number), self.index_width
        return {
            "reset": In(),
            "valid": In(),
            "advances": Out(),
            "queued": In(number),
            "destination": In(width_of(self.destination)),
            "floor": In(self.reach_width, signed=True),
            "next_target": Out(index),
            "term_returned": In(),
            "result": In(number),
            "estimates": In(),
            "threshold": In(self.size_width),
            "tags": In(self.count * width_of(self.tag)),
            "total": In(width_of(status_record(self))),
            "update": Out(width_of(update_record(self))),
            "held": Out(width_of(held_record(self))),
            **dict.fromkeys(("blocked", "waits"), Out()),
            "subject": In(index),
            "state": In(len(STATES)),
            **dict.fromkeys(("moves", "evaluates_next", "lossy", "hold", "quiet"), In()),
            "change": In(Synchronizer(self.config).change_width, signed=True),
            "common": In(self.config.exponent_width, signed=True),
            "orders": Out(),
            "order": Out(width_of(order_record(self))),
            "term": Out(number),
        }

    def _offer(self, m: Module, p: SimpleNamespace) -> SimpleNamespace:
        """The next term. It spends a cycle here, so that its estimate can be shifted as it is taken."""
        word, goal, floor = m.like("offered", p.queued), m.like("offered_goal", p.destination), m.like("floor", p.floor)
        valid = m.bit("offered_valid")

        @m.clocked
        def load() -> None:
            if p.advances and p.valid:  # an enable of its own, which keeps the load on `advances` down
                word.next = p.queued
            if p.advances:
                goal.next = p.destination
                floor.next = p.floor
                valid.next = p.valid
            if p.reset:
                valid.next = False

        fields = vars(parted(m, "offered", self.destination, goal))
        return SimpleNamespace(**fields, word=word, goal=goal, floor=floor, valid=valid)

    def _hold(self, m: Module, p: SimpleNamespace, offered: SimpleNamespace) -> SimpleNamespace:
        """The term at work, which the engine's result may replace."""
        word, goal, capacity = m.like("word", p.term), m.like("goal", p.destination), self.config.capacity
        own = ("reach", "floor", "last", "valid", "zero", "trivial", "measured", "outlined")
        new, term = parted(m, "new", self.number, word), parted(m, "term", self.number, p.term)
        vars(term).update(vars(parted(m, "term", self.destination, goal)))
        vars(term).update(vars(signals(m, "term", {key: held_record(self)[key] for key in own})))
        outlined = m.bit("outlined")

        @m.comb
        def offer() -> None:
            word.next = p.result if p.term_returned else offered.word
            outlined.next = offered.outlined and p.estimates and not p.term_returned

        @m.clocked
        def load() -> None:
            if p.advances or p.term_returned:
                p.term.next = word
                term.zero.next = new.size == 0
                term.trivial.next = new.size == 0 or not (offered.adds or p.term_returned)
                term.reach.next = new.exponent + new.size
                term.floor.next = new.exponent + (new.size - capacity)
                term.last.next = new.exponent + (offered.zeros if outlined else 0)
                term.measured.next = p.term_returned
                term.outlined.next = outlined
            if p.advances:
                goal.next = offered.goal
                term.valid.next = offered.valid
            if p.reset:
                term.valid.next = False

        m.connect(p.held, joined(m, "held", held_record(self), term))
        return term

    def _addend(self, m: Module, p: SimpleNamespace, now: SimpleNamespace, *numbers: SimpleNamespace) -> Signal:
        """The term's estimate at its accumulator's exponent or, for a lift or a nudge, the new estimate.

        Its source and distance are found a cycle before the shift: in `scale` or `aim`, and for the next term as
        that is offered and again while it waits. An exponent that changes after that leaves no estimate to add to,
        or else sends the synchronizer through `align`.
        """
        (offered, term, total), width = numbers, width_of(self.tag)
        queued, digits = parted(m, "queued", self.destination, p.destination), ESTIMATE_WIDTH.bit_length()
        exponents = [parted(m, "tag", self.tag, p.tags, index * width).exponent for index in range(self.count)]
        target, floor, pauses = m.like("target", offered.target), m.like("aimed_floor", p.floor), m.bit("pauses")
        addend, leading = m.signed("addend", ESTIMATE_WIDTH), m.like("leading", term.leading)
        distance = m.unsigned("distance", max(self.reach_width, digits) + 1)
        source = m.signed("source", ESTIMATE_WIDTH + NUDGE)
        coarse, far, sign = m.like("coarse", source), m.bit("far"), len(source) - 1

        @m.comb
        def select() -> None:
            pauses.next = (now.run or now.force) and p.hold and term.valid
            target.next = queued.target if now.run or now.force else p.subject if now.aim else offered.target
            floor.next = p.floor if now.run or now.force else term.floor if now.aim else offered.floor
            leading.next = queued.leading if now.run or now.force else term.leading if now.aim else offered.leading
            far.next = distance[:digits] != 0

        @m.comb
        def shift() -> None:
            coarse.next = -source[sign] if far else source >> (distance[digits:4] << 4)

        @m.clocked
        def align() -> None:
            if now.scale:
                source.next = total.estimate << NUDGE
                distance.next = NUDGE - p.change
            elif not pauses:
                source.next = leading
                distance.next = exponents[target] + ~floor
            if not (pauses or now.lift or now.nudge):
                addend.next = coarse >> distance[4:]

        return addend

    def _size(self, m: Module, p: SimpleNamespace, starts: Signal, *records: SimpleNamespace) -> None:
        """The size of a sum without an estimate: that of its largest term, plus the bits of the number of terms."""
        term, total, update = records
        needed, counted = m.signed("needed", self.reach_width + 1), m.like("counted", total.size)
        covered = at_most(m, "covered", needed, counted)
        first, by_term, by_count = (at_most(m, "large", p.threshold, x) for x in (term.size, needed, counted))

        @m.comb
        def add() -> None:
            needed.next = term.reach - total.base
            counted.next = total.size + total.carries

        @m.comb
        def choose() -> None:
            update.grown.next = counted if covered else needed
            update.large.next = first if starts else by_term or by_count

    def build(self, m: Module, **ports: Signal) -> None:
        p = SimpleNamespace(**ports)
        now, total = parted(m, "in", state_record(), p.state), parted(m, "total", status_record(self), p.total)
        offered, update = self._offer(m, p), signals(m, "update", update_record(self))
        term, order = self._hold(m, p, offered), signals(m, "order", order_record(self))
        starts, free, own, tries, slips, rounds = (
            m.bit(name) for name in ("starts", "free", "own", "tries", "slips", "rounds")
        )
        aligned = at_most(m, "aligned", total.exponent, term.exponent, total.known)
        fits = at_most(m, "fits", term.floor, total.base)
        whole = at_most(m, "whole", total.exponent, term.last, rounds)
        no_lower = at_most(m, "no_lower", total.lowest, term.last, term.zero)
        m.connect(update.addend, self._addend(m, p, now, offered, term, total))
        self._size(m, p, starts, term, total, update)
        m.connect(p.next_target, offered.target)

        @m.comb
        def examine() -> None:
            starts.next = total.empty or not term.adds
            rounds.next = total.flags & INEXACT != 0 and total.precise
            own.next = now.lift or now.nudge or now.raises
            # A raised accumulator may be over the threshold, and takes its term before it is normalized.
            free.next = not p.hold and (now.force or (now.run and term.valid and not total.over))
            p.waits.next = term.valid and total.over

        @m.comb
        def sort() -> None:
            slips.next = free and (total.empty or term.trivial)
            tries.next = free and not (total.empty or term.trivial) and (term.outlined or not total.known)

        @m.comb
        def admit() -> None:
            update.grow.next = tries and aligned and fits and whole

        @m.comb
        def decide() -> None:
            p.advances.next = update.grow or (slips or (now.run and not term.valid))
            p.blocked.next = not update.grow and (free and not slips)
            p.orders.next = update.grow or (slips or p.moves)
            update.mark.next = slips or now.mark or (now.lift and p.lossy)
            update.restart.next = (free and starts) or (now.raises and p.quiet)
            update.shift.next = p.moves and not now.raises
            update.want.next = now.want or (now.raises and p.quiet and p.evaluates_next)

        @m.comb
        def describe() -> None:
            update.exponent.next = p.common if own else term.exponent
            update.size.next = total.size + p.change if own else term.size
            update.continues.next = not (own or starts)
            update.replaces.next = now.raises or (now.run and term.valid and not term.adds)
            update.empty.next = term.zero and not own
            update.nudges.next = now.nudge
            if now.mark or now.lift:
                update.flags.next = total.flags | INEXACT
            else:
                update.flags.next = term.flags | (total.flags if term.adds else 0)
            if starts or not no_lower:
                update.lowest.next = term.last
                update.certain.next = term.outlined
            else:
                update.lowest.next = total.lowest
                update.certain.next = total.certain and (term.zero or term.last != total.lowest)

        @m.comb
        def instruct() -> None:
            order.target.next = p.subject
            order.raises.next = now.nudge or now.raises
            order.replaces.next = not now.lift if own else starts
            order.retires.next = now.lift
            order.vanishes.next = now.lift if own else term.zero
            order.completes.next = not own
            order.offset.next = p.change if own else 0 if starts else term.exponent - total.exponent

        m.connect(p.update, joined(m, "update", update_record(self), update))
        m.connect(p.order, joined(m, "order", order_record(self), order))
