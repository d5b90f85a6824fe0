"""The second place where an instruction can wait: until its term can go in at its accumulator's exponent."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....hdl import In, Module, Out, Ports, Signal
from ..spec import NUDGE
from .dispatch import order_record
from .layout import ESTIMATE_WIDTH, INEXACT, Part, joined, parted, signals, width_of
from .ledger import status_record, update_record
from .synchronize import STATES, Synchronizer, held_record, state_record


def _difference(m: Module, name: str, a: Signal, b: Signal) -> tuple[Signal, Signal]:
    """a - b, and whether that is negative. Yosys maps this to half the levels of a comparison."""
    difference = m.signed(f"{name}_by", max(len(a), len(b)) + 1)

    @m.comb
    def subtract() -> None:
        difference.next = a - b

    return difference, m.field(name, difference, len(difference) - 1, None)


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
            "offered": In(number),
            "destination": In(width_of(self.destination)),
            "floor": In(self.reach_width, signed=True),
            "next_target": Out(index),
            "term_returned": In(),
            "result": In(number),
            "estimates": In(),
            "tags": In(self.count * width_of(self.tag)),
            "total": In(width_of(status_record(self))),
            "update": Out(width_of(update_record(self))),
            "held": Out(width_of(held_record(self))),
            **dict.fromkeys(("blocked", "waits", "done"), Out()),
            "subject": In(index),
            "state": In(len(STATES)),
            **dict.fromkeys(("moves", "evaluates_next", "lossy", "hold"), In()),
            "change": In(Synchronizer(self.config).change_width, signed=True),
            "common": In(self.config.exponent_width, signed=True),
            "orders": Out(),
            "order": Out(width_of(order_record(self))),
            "term": Out(number),
        }

    def _hold(self, m: Module, p: SimpleNamespace, offered: SimpleNamespace) -> SimpleNamespace:
        """The term at work, which the engine's result may replace."""
        word, goal, capacity = m.like("word", p.term), m.like("goal", p.destination), self.config.capacity
        own = ("reach", "floor", "last", "valid", "zero", "measured", "outlined")
        new, term = parted(m, "new", self.number, word), parted(m, "term", self.number, p.term)
        vars(term).update(vars(parted(m, "term", self.destination, goal)))
        vars(term).update(vars(signals(m, "term", {key: held_record(self)[key] for key in own})))
        outlined = m.bit("outlined")

        @m.comb
        def offer() -> None:
            word.next = p.result if p.term_returned else p.offered
            outlined.next = offered.outlined and p.estimates and not p.term_returned

        @m.clocked
        def load() -> None:
            if p.advances or p.term_returned:
                p.term.next = word
                term.zero.next = new.size == 0
                term.reach.next = new.exponent + new.size
                term.floor.next = new.exponent + (new.size - capacity)
                term.last.next = new.exponent + (offered.zeros if outlined else 0)
                term.measured.next = p.term_returned
                term.outlined.next = outlined
            if p.advances:
                goal.next = p.destination
                term.valid.next = p.valid
            if p.reset:
                term.valid.next = False

        m.connect(p.held, joined(m, "held", held_record(self), term))
        return term

    def _addend(self, m: Module, p: SimpleNamespace, now: SimpleNamespace, *numbers: SimpleNamespace) -> Signal:
        """The term's estimate at its accumulator's exponent or, for a lift or a nudge, the new estimate.

        It is shifted as the term comes. An exponent that changes meanwhile leaves no estimate to add to, or else
        sends the synchronizer through `align`.
        """
        (offered, term, total), width = numbers, width_of(self.tag)
        exponents = [parted(m, "tag", self.tag, p.tags, index * width).exponent for index in range(self.count)]
        exponent, addend = m.like("exponent", total.exponent), m.signed("addend", ESTIMATE_WIDTH)
        digits = ESTIMATE_WIDTH.bit_length()
        source, own = m.like("source", addend), m.bit("own")
        distance, aimed, early, late = (
            m.unsigned(name, max(self.reach_width, digits) + 1) for name in ("distance", "aimed", "early", "late")
        )

        @m.comb
        def select() -> None:
            exponent.next = exponents[offered.target]
            own.next = now.scale or now.align
            if now.scale:
                source.next = total.estimate if p.change < 0 else total.estimate << NUDGE
            else:
                source.next = term.leading if now.align else offered.leading

        @m.comb
        def subtract() -> None:
            early.next = exponent + ~p.floor
            aimed.next = -p.change if p.change < 0 else 0

        @m.comb
        def choose() -> None:
            distance.next = aimed if now.scale else late if now.align else early

        @m.clocked
        def align() -> None:
            late.next = total.exponent + ~term.floor
            if own or p.advances:
                addend.next = source >> distance[digits:] if distance[:digits] == 0 else source >> ESTIMATE_WIDTH - 1

        return addend

    def build(self, m: Module, **ports: Signal) -> None:
        p, offered = SimpleNamespace(**ports), parted(m, "offered", self.destination, ports["destination"])
        now, total = parted(m, "in", state_record(), p.state), parted(m, "total", status_record(self), p.total)
        term, update, order = (
            self._hold(m, p, offered),
            signals(m, "update", update_record(self)),
            signals(m, "order", order_record(self)),
        )
        starts, free, admitted, own, inexact = (m.bit(n) for n in ("starts", "free", "admitted", "own", "inexact"))
        offset, low = _difference(m, "low", term.exponent, total.exponent)
        _, high = _difference(m, "high", total.base, term.floor)
        _, cut = _difference(m, "cut", term.last, total.exponent)
        _, lower = _difference(m, "lower", term.last, total.lowest)
        m.connect(update.addend, self._addend(m, p, now, offered, term, total))
        m.connect(p.next_target, offered.target)

        @m.comb
        def examine() -> None:
            starts.next = total.empty or not term.adds
            inexact.next = total.flags & INEXACT != 0
            own.next = now.lift or now.nudge or now.raises
            # A raised accumulator may be over the threshold, and takes its term before it is normalized.
            free.next = not p.hold and (now.force or (now.run and term.valid and not total.over))
            p.waits.next = term.valid and total.over

        @m.comb
        def admit() -> None:
            if total.known:
                admitted.next = not high and term.outlined and (not cut or (inexact and total.precise))
            else:
                admitted.next = not (high or low)

        @m.comb
        def decide() -> None:
            p.done.next = free and (starts or term.zero or admitted)
            p.advances.next = (free and (starts or term.zero or admitted)) or (now.run and not term.valid)
            p.blocked.next = free and not (starts or term.zero or admitted)
            p.orders.next = (free and (starts or term.zero or admitted)) or p.moves
            update.grow.next = free and admitted and not (starts or term.zero)
            update.mark.next = (free and (starts or term.zero or admitted)) or now.mark or (now.lift and p.lossy)
            update.restart.next = (free and starts) or (now.raises and p.moves)
            update.shift.next = p.moves and not now.raises
            update.want.next = now.want or (now.raises and p.moves and p.evaluates_next)

        @m.comb
        def describe() -> None:
            update.exponent.next = p.common if own else term.exponent
            update.size.next = total.size + p.change if own else term.size
            update.reach.next = term.reach
            update.adds.next = not own
            update.nudges.next = now.nudge
            if now.mark or now.lift:
                update.flags.next = total.flags | INEXACT
            else:
                update.flags.next = term.flags | (total.flags if term.adds else 0)
            if starts or (lower and not term.zero):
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
            order.offset.next = p.change if own else 0 if starts else offset

        m.connect(p.update, joined(m, "update", update_record(self), update))
        m.connect(p.order, joined(m, "order", order_record(self), order))
