"""Hybrid multiplication: residues and exponents in separate pipelines, and the queue of the terms that result."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.channels import split_residues
from ....blocks.exponent import MULTIPLY, ExponentPipeline
from ....blocks.memory import Fifo
from ....hdl import In, Module, Out, Ports, Signal, ceil_log2
from .layout import INEXACT, OVERFLOW, SLACK, UNDERFLOW, Part, credit, joined, parted, signals, width_of
from .multiplier import BalancedMul


@dataclass(frozen=True)
class Product(Part):
    """Offers `x * y`, negated if asked, until it is taken. The residues of a zero term mean nothing.

    `floor` is the term's exponent plus its size, less the capacity: it needs an accumulator whose base is that high.
    """

    @cached_property
    def _parts(self) -> tuple[BalancedMul, ExponentPipeline]:
        config, operand_width = self.config, self.operand["exponent"].width or 0
        exponents = ExponentPipeline(config.exponent_width, config.capacity, config.step, operand_width)
        return BalancedMul(config), exponents

    @property
    def latency(self) -> int:
        multiplier, exponents = self._parts
        return max(1 + multiplier.latency, exponents.latency + 2)

    @property
    def depth(self) -> int:
        return 1 << ceil_log2(self.latency + SLACK + 5)

    def ports(self) -> Ports:
        operand = In(width_of(self.operand))
        factors: Ports = {
            "issued": In(),
            "room": Out(),
            "action": In(width_of(self.action)),
            "x": operand,
            "y": operand,
        }
        term: Ports = {"term": Out(width_of(self.number)), "destination": Out(width_of(self.destination))}
        term["floor"] = Out(self.reach_width, signed=True)
        return {"reset": In(), **factors, "valid": Out(), "take": In(), **term}

    def _balanced(self, m: Module, word: Signal, negates: Signal) -> Signal:
        """Signed residues of the same number or of its negative, a cycle later."""
        moduli, residues = self.config.moduli, []
        for modulus, residue in zip(moduli, split_residues(m, "residue", word, moduli), strict=True):
            signed, offset = m.like("signed", residue), m.like("offset", residue)

            @m.comb
            def choose() -> None:
                offset.next = (modulus + 1 if negates else -modulus) if residue[len(residue) - 1] else negates

            @m.clocked
            def balance() -> None:
                signed.next = (residue ^ -negates) + offset

            residues.append(signed)
        return m.pack("balanced", residues)

    def build(self, m: Module, **ports: Signal) -> None:
        p, (multiplier, exponents) = SimpleNamespace(**ports), self._parts
        x, y = parted(m, "x", self.operand, p.x), parted(m, "y", self.operand, p.y)
        action, term = parted(m, "action", self.action, p.action), signals(m, "term", self.number)
        signed = self._balanced(m, y.residues, action.negates)
        m.instance("multiply", multiplier, a=m.delay(x.residues, 1), b=signed, y=term.residues)
        operands = {"a_exponent": x.exponent, "a_size": x.size, "b_exponent": y.exponent, "b_size": y.size}
        plan = m.instance("exponents", exponents, operation=MULTIPLY, keep=0, **operands)
        zero, flags, leave = m.bit("zero"), m.like("flags", x.flags), m.bit("leave")
        floor, capacity = m.like("floor", p.floor), self.config.capacity

        @m.comb
        def combine() -> None:
            zero.next = x.size == 0 or (action.multiplies and y.size == 0)
            flags.next = x.flags | y.flags
            leave.next = p.valid and p.take

        was_zero, inherited = m.delay(zero, exponents.latency), m.delay(flags, exponents.latency)

        @m.clocked
        def limit() -> None:
            term.exponent.next = 0 if was_zero or plan.underflow else plan.exponent
            term.size.next = 0 if was_zero or plan.underflow else plan.size
            floor.next = term.exponent + (term.size - capacity)
            term.flags.next = inherited
            if not was_zero:
                term.flags.next = inherited | OVERFLOW * plan.overflow | (UNDERFLOW | INEXACT) * plan.underflow

        late = {key: m.delay(getattr(term, key), self.latency - exponents.latency - 1) for key in list(self.number)[1:]}
        late["residues"] = m.delay(term.residues, self.latency - 1 - multiplier.latency)
        destination = m.delay(joined(m, "goal", self.destination, action), self.latency)
        late_floor = m.delay(floor, self.latency - exponents.latency - 2)
        entry = m.pack("entry", [joined(m, "number", self.number, SimpleNamespace(**late)), destination, late_floor])
        queue, push = Fifo(len(entry), self.depth), m.delay(p.issued, self.latency, reset=p.reset)
        head = m.instance("queue", queue, reset=p.reset, push=push, pushed=entry, valid=p.valid, ready=p.take).data
        credit(m, self.depth, p.reset, p.issued, leave, p.room)
        m.connect(p.term, m.field("head_term", head, 0, len(p.term)))
        m.connect(p.destination, m.field("head_destination", head, len(p.term), len(p.destination)))
        m.connect(p.floor, m.field("head_floor", head, len(head) - len(floor), len(floor), signed=True))
