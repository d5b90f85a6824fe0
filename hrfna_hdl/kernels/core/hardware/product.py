"""Hybrid multiplication: residues and exponents in separate pipelines, and the queue of the terms that result."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.channels import ModAdd, ModMul
from ....blocks.exponent import MULTIPLY, ExponentPipeline
from ....blocks.memory import Fifo
from ....hdl import In, Module, Out, Ports, Signal, ceil_log2
from .layout import INEXACT, OVERFLOW, SLACK, UNDERFLOW, Part, credit, joined, parted, signals, width_of


@dataclass(frozen=True)
class Product(Part):
    """Offers `x * y`, negated if asked, until it is taken. The residues of a zero term mean nothing."""

    @cached_property
    def _parts(self) -> tuple[ModMul, ModAdd, ExponentPipeline]:
        config, operand_width = self.config, self.operand["exponent"].width or 0
        exponents = ExponentPipeline(config.exponent_width, config.capacity, config.step, operand_width)
        return ModMul.from_config(config), ModAdd.from_config(config), exponents

    @property
    def latency(self) -> int:
        multiplier, negator, exponents = self._parts
        return max(multiplier.latency + negator.latency, exponents.latency + 1)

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
        return {"reset": In(), **factors, "valid": Out(), "take": In(), **term}

    def build(self, m: Module, **ports: Signal) -> None:
        p, (multiplier, negator, exponents) = SimpleNamespace(**ports), self._parts
        x, y = parted(m, "x", self.operand, p.x), parted(m, "y", self.operand, p.y)
        action, term = parted(m, "action", self.action, p.action), signals(m, "term", self.number)
        product = m.instance("multiply", multiplier, a=x.residues, b=y.residues).y
        subtract = m.delay(action.negates, multiplier.latency)
        m.instance("negate", negator, a=0, b=product, subtract=subtract, y=term.residues)
        operands = {"a_exponent": x.exponent, "a_size": x.size, "b_exponent": y.exponent, "b_size": y.size}
        plan = m.instance("exponents", exponents, operation=MULTIPLY, keep=0, **operands)
        zero, flags, leave = m.bit("zero"), m.like("flags", x.flags), m.bit("leave")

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
            term.flags.next = inherited
            if not was_zero:
                term.flags.next = inherited | OVERFLOW * plan.overflow | (UNDERFLOW | INEXACT) * plan.underflow

        late = {key: m.delay(getattr(term, key), self.latency - exponents.latency - 1) for key in list(self.number)[1:]}
        late["residues"] = m.delay(term.residues, self.latency - multiplier.latency - negator.latency)
        destination = m.delay(joined(m, "goal", self.destination, action), self.latency)
        entry = m.pack("entry", [joined(m, "number", self.number, SimpleNamespace(**late)), destination])
        queue, push = Fifo(len(entry), self.depth), m.delay(p.issued, self.latency, reset=p.reset)
        head = m.instance("queue", queue, reset=p.reset, push=push, pushed=entry, valid=p.valid, ready=p.take).data
        credit(m, self.depth, p.reset, p.issued, leave, p.room)
        m.connect(p.term, m.field("head_term", head, 0, len(p.term)))
        m.connect(p.destination, m.field("head_destination", head, len(p.term), len(p.destination)))
