"""The core's one normalization engine, and the choice among those who ask for it."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

from ....blocks.normalizer import Normalizer
from ....hdl import In, Module, Out, Ports, Signal
from .layout import INEXACT, OVERFLOW, Part, Record, joined, parted, signals, width_of

NOTHING, ACCUMULATOR, TERM, FACTOR_A, FACTOR_B, READING = range(6)
_RETURNS = {
    "accumulator_returned": ACCUMULATOR,
    "term_returned": TERM,
    "a_returned": FACTOR_A,
    "b_returned": FACTOR_B,
    "reading_returned": READING,
}


def request_record(part: Part) -> Record:
    """What is asked of the engine for an instruction's operand. `kind` says where the result goes."""
    return {"kind": In(3), "index": In(part.index_width), "keep": In(part.size_width), "illegal": In(), "last": In()}


@dataclass(frozen=True)
class Engine(Part):
    """Takes a number a cycle, and returns it a fixed time later with the strobe of its kind.

    Synchronization (`align_accumulator`, `align_term`) is served first, then `asks`, then `shrinks`.
    """

    @cached_property
    def normalizer(self) -> Normalizer:
        return Normalizer.from_config(self.config)

    @property
    def latency(self) -> int:
        return 2 + self.normalizer.latency

    def ports(self) -> Ports:
        number, index = width_of(self.number), self.index_width
        return {
            "reset": In(),
            "bank": In(self.bank_width),
            "term": In(number),
            "align_accumulator": In(),
            "align_term": In(),
            "align_index": In(index),
            "align_shift": In(self.normalizer.shift_width),
            "asks": In(),
            "request": In(width_of(request_record(self))),
            "refused": Out(),
            "shrinks": In(),
            "shrink_index": In(index),
            "keep": In(self.size_width),
            "shrinking": Out(),
            **{name: Out() for name in _RETURNS},
            "index": Out(index),
            "result": Out(number),
            "value": Out(self.normalizer.width, signed=True),
            "illegal": Out(),
            "last": Out(),
        }

    def build(self, m: Module, **ports: Signal) -> None:
        p, record, capacity = SimpleNamespace(**ports), request_record(self), self.config.capacity
        request, job = parted(m, "request", record, p.request), signals(m, "job", record)
        bank, chosen, shift = self.accumulators(m, p.bank), m.like("chosen", p.term), m.like("shift", p.align_shift)

        @m.comb
        def arbitrate() -> None:
            p.refused.next = p.align_accumulator or p.align_term
            p.shrinking.next = p.shrinks and not (p.align_accumulator or p.align_term or p.asks)

        @m.clocked
        def accept() -> None:
            if p.refused:
                job.kind.next = TERM if p.align_term else ACCUMULATOR
            else:
                job.kind.next = request.kind if p.asks else ACCUMULATOR if p.shrinks else NOTHING
            job.index.next = p.align_index if p.refused else request.index if p.asks else p.shrink_index
            job.keep.next = capacity if p.refused else request.keep if p.asks else p.keep
            job.illegal.next = request.illegal
            job.last.next = request.last
            shift.next = p.align_shift if p.refused else 0
            if job.kind != NOTHING:  # an idle engine does not toggle
                chosen.next = p.term if job.kind == TERM else bank[job.index]

        number, normalizer = parted(m, "number", self.number, chosen), self.normalizer
        inputs = {"residues": number.residues, "exponent": number.exponent}
        done = m.instance(
            "normalize", normalizer, **inputs, shift=m.delay(shift, 1), keep=m.delay(job.keep, 1), value=p.value
        )
        kind = m.delay(job.kind, self.latency - 1, reset=p.reset)
        inherited, flags = m.delay(number.flags, normalizer.latency), m.like("flags", number.flags)
        strobes, kinds = [ports[name] for name in _RETURNS], list(_RETURNS.values())

        @m.comb
        def deliver() -> None:
            flags.next = inherited | INEXACT * done.inexact | OVERFLOW * done.overflow
            for place in range(len(kinds)):
                strobes[place].next = kind == kinds[place]

        result = SimpleNamespace(residues=done.new_residues, exponent=done.new_exponent, size=done.size, flags=flags)
        m.connect(p.result, joined(m, "word", self.number, result))
        for name in ("index", "illegal", "last"):
            m.connect(ports[name], m.delay(getattr(job, name), self.latency - 1))
