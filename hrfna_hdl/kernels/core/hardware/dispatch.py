"""The way of each step to the bank: straight there, or through the engine."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....hdl import In, Module, Out, Ports, Signal
from .bank import Bank, step_record
from .engine import Engine
from .layout import Part, Record, joined, parted, signals, width_of


def order_record(part: Part) -> Record:
    """A step whose term is multiplied by `2^offset`, or by zero if it `vanishes`.

    If it `retires` its target, that comes back as a term with this offset. `completes` ends an instruction.
    """
    kinds = dict.fromkeys(("raises", "replaces", "retires", "vanishes", "completes"), In())
    return {"target": In(part.index_width), **kinds, "offset": In(Engine(part.config).rescaler.shift_width + 1, True)}


@dataclass(frozen=True)
class Dispatch(Part):
    """Takes an order a cycle, except in a cycle with `hold`.

    A term that must be scaled down goes through the engine. So do the steps behind it, until none is left there,
    which keeps them in order. An accumulator that is lifted retires from the bank, and `reenters` the engine as a
    term for itself; it is `away` until then, and only one can be.

    It is `quiet` when it can take a step that would find all earlier ones added, but for one ordered in the cycle
    before. An accumulator is `drained` when no step is on its way to it.
    """

    def ports(self) -> Ports:
        number = width_of(self.number)
        return {
            "reset": In(),
            "orders": In(),
            "order": In(width_of(order_record(self))),
            "term": In(number),
            "retiring": In(),
            "starved": In(),
            "hold": Out(),
            "direct": Out(),
            "scales": Out(),
            "reenters": Out(),
            "step": Out(width_of(step_record(self))),
            "step_shift": Out(Engine(self.config).rescaler.shift_width),
            "step_term": Out(number),
            "away": Out(),
            "quiet": Out(),
            "drained": Out(self.count),
            "completed": Out(self.count),
        }

    def _timer(self, m: Module, name: str, reset: Signal, start: Signal, cycles: Signal | int) -> Signal:
        """Set for that many cycles after `start`."""
        left, running = m.ranged(name, 0, self._longest), m.bit(f"{name}_running")

        @m.clocked
        def count() -> None:
            left.next = 0 if reset else cycles if start else left - running
            running.next = not reset and (start or left > 1)

        return running

    @property
    def _longest(self) -> int:
        return Engine(self.config).latency + Bank(self.config).latency - 1

    def _absentee(self, m: Module, p: SimpleNamespace, valid: Signal, order: SimpleNamespace) -> SimpleNamespace:
        """The accumulator that is away. It owes the raises that it missed, and vanishes if it was replaced."""
        record = {key: order_record(self)[key] for key in ("target", "vanishes", "offset")}
        absent = signals(m, "absent", {**record, "power": In(self.size_width)})

        @m.clocked
        def remember() -> None:
            if valid and order.target == absent.target:
                if order.raises:
                    absent.power.next = absent.power + order.offset
                elif order.replaces:
                    absent.vanishes.next = True
            if valid and order.retires:
                absent.target.next = order.target
                absent.offset.next = order.offset
                absent.vanishes.next = False
                absent.power.next = 0
            p.away.next = (p.away or (valid and order.retires)) and not (p.reenters or p.reset)

        return absent

    def build(self, m: Module, **ports: Signal) -> None:
        p, bank = SimpleNamespace(**ports), Bank(self.config).latency
        order, step = parted(m, "order", order_record(self), m.delay(p.order, 1)), signals(m, "step", step_record(self))
        ordered, due = m.delay(p.orders, 1, reset=p.reset), m.delay(p.retiring, 1, reset=p.reset)
        absent, valid, cycles = (
            self._absentee(m, p, ordered, order),
            m.bit("valid"),
            m.ranged("cycles", 0, self._longest),
        )
        trailing, recent = self._timer(m, "trailing", p.reset, p.scales, self._longest - 1), m.bit("recent")
        given, sinks = parted(m, "given", order_record(self), p.order), m.bit("sinks")
        zero_power, longest, down = self.config.capacity + 1, self._longest, m.delay(sinks, 1)

        @m.comb
        def examine() -> None:
            sinks.next = given.offset[len(given.offset) - 1] and not given.vanishes
            valid.next = ordered or p.reenters

        @m.comb
        def route() -> None:
            cycles.next = longest if p.scales else bank - 1
            step.target.next = absent.target if p.reenters else order.target
            step.raises.next = order.raises and not p.reenters
            step.replaces.next = order.replaces and not p.reenters
            step.retires.next = order.retires and not p.reenters
            if p.reenters:
                step.power.next = zero_power if absent.vanishes else absent.power
                p.step_shift.next = -absent.offset
            else:
                step.power.next = zero_power if order.vanishes else 0 if down else order.offset
                p.step_shift.next = -order.offset if down else 0

        @m.clocked
        def interrupt() -> None:
            p.hold.next = p.retiring or p.starved
            p.quiet.next = not (due or valid or recent or p.retiring or p.starved)
            p.reenters.next = due and not p.reset
            p.scales.next = (due or (p.orders and (sinks or p.scales or trailing))) and not p.reset
            p.direct.next = p.orders and not (sinks or p.scales or trailing or p.reset)

        # The bank reads an accumulator that it raises a cycle after the step, and the order takes a cycle more.
        m.connect(recent, self._timer(m, "spacing", p.reset, valid, bank - 4))
        drained, completed = [], []
        for index in range(self.count):
            starts, rests, ends = m.bit("starts"), m.bit("rests"), m.bit("ends")
            flying = self._timer(m, "flight", p.reset, starts, cycles)

            @m.comb
            def address() -> None:
                starts.next = valid and step.target == index
                ends.next = ordered and order.completes and order.target == index

            @m.comb
            def follow() -> None:
                rests.next = not (starts or flying or (p.away and absent.target == index))

            drained.append(rests)
            completed.append(ends)
        m.connect(p.drained, m.pack("all_drained", drained))
        m.connect(p.completed, m.pack("all_completed", completed))
        m.connect(p.step, joined(m, "step", step_record(self), step))
        m.connect(p.step_term, m.delay(p.term, 1))
