"""The residues of the accumulators."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.channels import split_residues
from ....blocks.memory import ROM_LATENCY, look_up
from ....hdl import In, Module, Out, Ports, Signal
from ....spec.moduli import balanced, pack_residues
from .layout import Part, Record, parted, width_of
from .multiplier import BalancedMul


def step_record(part: Part) -> Record:
    """The target gains a term times `2^power`, or with `replaces` becomes that.

    With `raises`, the term is the target's own residues. With `retires`, the sum leaves the bank, and the target
    becomes zero. A power beyond the capacity multiplies by zero.
    """
    kinds = dict.fromkeys(("raises", "replaces", "retires"), In())
    return {"target": In(part.index_width), **kinds, "power": In(part.size_width)}


@dataclass(frozen=True)
class Bank(Part):
    """Carries out a step a cycle, even on one accumulator, and takes normalized accumulators beside them.

    A step comes straight from the dispatcher, or late from the engine with the engine's result as its term.
    `retiring` comes two cycles before the residues are `retired`.
    """

    @cached_property
    def _multiplier(self) -> BalancedMul:
        return BalancedMul(self.config)

    @property
    def latency(self) -> int:
        return ROM_LATENCY + self._multiplier.latency + 1

    def ports(self) -> Ports:
        step = In(width_of(step_record(self)))
        return {
            "reset": In(),
            "direct": In(),
            "step": step,
            "step_term": In(width_of(self.number)),
            "step_returned": In(),
            "late_step": step,
            "accumulator_returned": In(),
            "index": In(self.index_width),
            "result": In(width_of(self.number)),
            "tags": In(self.count * width_of(self.tag)),
            "bank": Out(self.bank_width),
            "retiring": Out(),
            "retired": Out(self.word_width),
        }

    def _sum(self, m: Module, old: Signal, term: Signal) -> Signal:
        """Modular addition within one cycle, which `ModAdd` spreads over two."""
        moduli, residues = self.config.moduli, []
        for modulus, a, b in zip(
            moduli, split_residues(m, "old", old, moduli), split_residues(m, "term", term, moduli), strict=True
        ):
            total, less, residue = m.unsigned("total", len(a) + 1), m.signed("less", len(a) + 2), m.like("residue", a)

            @m.comb
            def add() -> None:
                total.next = a + b

            @m.comb
            def subtract() -> None:
                less.next = total - modulus

            @m.comb
            def choose() -> None:
                residue.next = total if less[len(less) - 1] else less

            residues.append(residue)
        return m.pack("sum", residues)

    def _factor(self, m: Module, power: Signal) -> Signal:
        moduli = self.config.moduli
        table = [pack_residues([balanced(1 << n, k) for k in moduli], moduli) for n in range(self.config.capacity + 1)]
        return look_up(m, "power", power, self.word_width, table + [0] * ((1 << len(power)) - len(table)))

    def build(self, m: Module, **ports: Signal) -> None:
        p, count, word, valid = SimpleNamespace(**ports), self.count, m.like("chosen", ports["step"]), m.bit("valid")
        step, words = (
            parted(m, "step", step_record(self), word),
            [m.like(f"residues{i}", p.retired) for i in range(count)],
        )
        direct, result = (m.field("residues", number, 0, self.word_width) for number in (p.step_term, p.result))
        early = parted(m, "early", step_record(self), m.delay(word, self.latency - 2))
        early_valid, writes = m.delay(valid, self.latency - 2, reset=p.reset), m.unsigned("writes", count)
        target, replaces, retires = (m.delay(signal, 1) for signal in (early.target, early.replaces, p.retiring))
        own, held, old, multiplicand = (m.like(name, result) for name in ("own", "held", "old", "multiplicand"))
        first_target, raises, first = m.delay(step.target, 1), m.delay(step.raises, 1), m.like("first", result)

        @m.comb
        def choose() -> None:
            word.next = p.late_step if p.step_returned else p.step
            valid.next = p.step_returned or p.direct
            own.next = words[first_target]
            held.next = words[target]
            p.retiring.next = early_valid and early.retires

        @m.comb
        def keep() -> None:
            old.next = 0 if replaces else held

        shifted = m.instance("shift", self._multiplier, a=multiplicand, b=self._factor(m, step.power)).y
        total = self._sum(m, old, shifted)

        @m.clocked
        def store() -> None:
            first.next = result if p.step_returned else direct
            multiplicand.next = own if raises else first
            if retires:
                p.retired.next = total
            for index in range(count):
                writes.next[index] = early_valid and early.target == index
                if p.reset or (writes[index] and retires):
                    words[index].next = 0
                elif writes[index]:
                    words[index].next = total
                elif p.accumulator_returned and p.index == index:
                    words[index].next = result

        tags = m.unpack("tag", p.tags, [len(p.tags) // count] * count)
        m.connect(p.bank, m.pack("numbers", [part for pair in zip(words, tags, strict=True) for part in pair]))
