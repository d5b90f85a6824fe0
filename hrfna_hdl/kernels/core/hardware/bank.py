"""The residues of the accumulators."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.channels import ModMul, split_residues
from ....blocks.memory import ROM_LATENCY, look_up
from ....hdl import In, Module, Out, Ports, Signal
from ....spec.moduli import pack_residues
from .layout import Part, Record, parted, width_of
from .ledger import tag_record


def step_record(part: Part) -> Record:
    """The accumulator whose bit is in `writes` gains `residues * 2^power`, or is replaced by it.

    With `raises`, its own residues are multiplied instead. A power beyond the capacity multiplies by zero.
    """
    control = {"writes": In(part.count), "raises": In(), "replaces": In()}
    return control | {"power": In(part.size_width), "residues": In(part.word_width)}


@dataclass(frozen=True)
class Bank(Part):
    """Carries out a step a cycle, even on one accumulator, and takes the engine's results beside them."""

    @cached_property
    def _multiplier(self) -> ModMul:
        return ModMul.from_config(self.config)

    @property
    def latency(self) -> int:
        return ROM_LATENCY + self._multiplier.latency + 1

    def ports(self) -> Ports:
        return {
            "reset": In(),
            "step": In(width_of(step_record(self))),
            "accumulator_returned": In(),
            "index": In(self.index_width),
            "result": In(width_of(self.number)),
            "tags": In(self.count * width_of(tag_record(self))),
            "bank": Out(self.bank_width),
        }

    def _selected(self, m: Module, name: str, words: list[Signal], mask: Signal) -> Signal:
        """The word whose bit is set, or zero."""
        chosen = m.like(name, words[0])

        @m.comb
        def select() -> None:
            chosen.next = 0
            for index in range(self.count):
                if mask[index]:
                    chosen.next = words[index]

        return chosen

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

    def build(self, m: Module, **ports: Signal) -> None:
        p, config, count = SimpleNamespace(**ports), self.config, self.count
        step, result = parted(m, "step", step_record(self), p.step), m.field("returned", p.result, 0, self.word_width)
        words = [m.unsigned(f"residues{index}", self.word_width) for index in range(count)]
        powers = [
            pack_residues([pow(2, n, modulus) for modulus in config.moduli], config.moduli)
            for n in range(config.capacity + 1)
        ]
        factor = look_up(m, "power", step.power, self.word_width, powers + [0] * ((1 << self.size_width) - len(powers)))
        own, multiplicand = self._selected(m, "own", words, step.writes), m.like("multiplicand", result)
        early = m.delay(step.writes, self.latency - 2, reset=p.reset)
        writes, replaces, kept = (
            m.delay(early, 1, reset=p.reset),
            m.delay(step.replaces, self.latency - 2),
            m.like("kept", early),
        )
        term = m.instance("shift", self._multiplier, a=m.delay(multiplicand, ROM_LATENCY - 1), b=factor).y
        total = self._sum(m, self._selected(m, "old", words, kept), term)

        @m.clocked
        def store() -> None:
            multiplicand.next = own if step.raises else step.residues
            kept.next = 0 if replaces else early
            for index in range(count):
                if p.reset:
                    words[index].next = 0
                elif writes[index]:
                    words[index].next = total
                elif p.accumulator_returned and p.index == index:
                    words[index].next = result

        tags = m.unpack("tag", p.tags, [len(p.tags) // count] * count)
        m.connect(p.bank, m.pack("numbers", [part for pair in zip(words, tags, strict=True) for part in pair]))
