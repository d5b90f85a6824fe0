"""The core's one normalization engine and its interval evaluator, and the choice among those who ask for them."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace

from ....blocks.interval import IntervalEvaluator
from ....blocks.normalizer import Normalizer, Rescaler
from ....hdl import In, Module, Out, Ports, Signal, bits_for
from ..spec import INTERVAL_BITS
from .bank import step_record
from .encoder import LongEncoder
from .layout import ESTIMATE_WIDTH, INEXACT, OVERFLOW, Part, Record, joined, parted, signals, width_of

NOTHING, READING, LEFT, RIGHT, EVALUATION, ACCUMULATOR, TERM, FACTOR_A, FACTOR_B, STEP = range(10)
_KIND = In(bits_for(NOTHING, STEP))
_ENCODED = {
    "accumulator_returned": ACCUMULATOR,
    "term_returned": TERM,
    "a_returned": FACTOR_A,
    "b_returned": FACTOR_B,
    "step_returned": STEP,
}
_MARKS = ("compares", "paired", "illegal", "last")


def request_record(part: Part) -> Record:
    """What is asked of the engine for an instruction's operand. `kind` says where the result goes."""
    scaling = {"keep": In(part.size_width), "shift": In(Engine(part.config).rescaler.shift_width)}
    return {"kind": _KIND, "index": In(part.index_width), **scaling, **dict.fromkeys(_MARKS, In())}


def rescaled_record(part: Part) -> Record:
    """A result before it is encoded again. `rounded` and `rounded_up` tell of this pass alone."""
    value = In(Engine(part.config).rescaler.width, signed=True)
    return {"kind": _KIND, "value": value, **part.tag, **dict.fromkeys(("rounded", "rounded_up", *_MARKS), In())}


@dataclass(frozen=True)
class Engine(Part):
    """Takes a number a cycle, and returns it a fixed time later with the strobe of its kind.

    A step that `scales` and synchronization (`align_accumulator`, `align_term`) never come together, and cannot
    wait. Next served is the monitor, which `shrinks` or with `evaluates` only measures, and last is who `asks`.
    If one of these two is refused it is `starved`, and the dispatcher leaves a gap.
    """

    @cached_property
    def _parts(self) -> tuple[Rescaler, LongEncoder]:
        rescaler = replace(Normalizer.from_config(self.config).rescaler, spares=True)
        return rescaler, LongEncoder(self.config, rescaler.width)

    @property
    def rescaler(self) -> Rescaler:
        return self._parts[0]

    @property
    def rescaled_latency(self) -> int:
        return 2 + self.rescaler.latency

    @property
    def latency(self) -> int:
        return self.rescaled_latency + self._parts[1].latency

    def ports(self) -> Ports:
        number, index, size = width_of(self.number), self.index_width, self.size_width
        shift, step = In(self.rescaler.shift_width), width_of(step_record(self))
        return {
            "reset": In(),
            "bank": In(self.bank_width),
            "scales": In(),
            "reenters": In(),
            "step": In(step),
            "step_shift": shift,
            "step_term": In(number),
            "retired": In(self.word_width),
            "align_accumulator": In(),
            "align_term": In(),
            "subject": In(index),
            "align_shift": shift,
            "asks": In(),
            "request": In(width_of(request_record(self))),
            "refused": Out(),
            "shrinks": In(),
            "evaluates": In(),
            "winner": In(index),
            "threshold": In(size),
            "keep": In(size),
            "granted": Out(),
            "starved": Out(),
            "rescaled": Out(width_of(rescaled_record(self))),
            **{name: Out() for name in _ENCODED},
            "index": Out(index),
            "result": Out(number),
            "span": Out(size),
            "odd": Out(),
            "late_step": Out(step),
            "evaluated": Out(self.count),
            "evaluation": Out(ESTIMATE_WIDTH, signed=True),
        }

    def _accept(self, m: Module, p: SimpleNamespace) -> tuple[SimpleNamespace, Signal]:
        """The job, a cycle after it was asked for, and its number a cycle after that."""
        record, capacity = request_record(self), self.config.capacity
        fields = {key: field for key, field in record.items() if key not in _MARKS}
        request, job = parted(m, "request", record, p.request), signals(m, "job", {**fields, "limit": record["keep"]})
        bank, chosen, stored = self.accumulators(m, p.bank), m.like("chosen", p.result), m.like("stored", p.result)
        term, reenters, from_bank = m.delay(p.step_term, 1), m.delay(p.reenters, 1), m.bit("from_bank")
        urgent = m.bit("urgent")

        @m.comb
        def examine() -> None:
            urgent.next = p.scales or p.align_accumulator or p.align_term
            stored.next = bank[job.index]

        @m.comb
        def arbitrate() -> None:
            p.granted.next = p.shrinks and not urgent
            p.refused.next = p.shrinks or urgent
            p.starved.next = p.scales and (p.asks or p.shrinks)

        @m.clocked
        def accept() -> None:
            if urgent:
                job.kind.next = STEP if p.scales else TERM if p.align_term else ACCUMULATOR
                job.shift.next = p.step_shift if p.scales else p.align_shift
            elif p.shrinks:
                job.kind.next = EVALUATION if p.evaluates else ACCUMULATOR
                job.shift.next = 0
            else:
                job.kind.next = request.kind if p.asks else NOTHING
                job.shift.next = request.shift
            job.index.next = p.subject if urgent else p.winner if p.shrinks else request.index
            job.keep.next = capacity if urgent else p.keep if p.shrinks else request.keep
            job.limit.next = p.threshold if p.granted else 0
            from_bank.next = not (p.scales or p.align_term)
            if job.kind != NOTHING:  # an idle engine does not toggle
                chosen.next = stored if from_bank else term
                if reenters:
                    chosen.next[self.word_width :] = p.retired

        vars(job).update({name: m.delay(getattr(request, name), 1) for name in _MARKS})
        return job, chosen

    def _evaluate(self, m: Module, p: SimpleNamespace, job: SimpleNamespace, residues: Signal) -> None:
        """The middle of the residues' interval, as an estimate."""
        evaluator, (factor, shift) = IntervalEvaluator(self.config.moduli, INTERVAL_BITS), self.scales.interval_factor
        low, starts = m.instance("evaluator", evaluator, residues=residues).low, m.bit("starts")
        middle, product = m.like("middle", low), m.ranged("product", -factor << len(low) - 1, factor << len(low) - 1)
        ends, index = m.delay(starts, evaluator.latency + 2, reset=p.reset), m.delay(job.index, evaluator.latency + 2)

        @m.comb
        def connect() -> None:
            starts.next = job.kind == EVALUATION
            p.evaluation.next = product >> shift

        @m.clocked
        def scale() -> None:
            middle.next = low + 1
            product.next = middle * factor
            for place in range(self.count):
                p.evaluated.next[place] = ends and index == place

    def build(self, m: Module, **ports: Signal) -> None:
        p, (rescaler, encoder) = SimpleNamespace(**ports), self._parts
        job, chosen = self._accept(m, p)
        number = parted(m, "number", self.number, chosen)
        self._evaluate(m, p, job, number.residues)
        scaling = {name: m.delay(getattr(job, name), 1) for name in ("shift", "keep", "limit")}
        done = m.instance("rescale", rescaler, residues=number.residues, exponent=number.exponent, **scaling)
        integer = SimpleNamespace(**{name: m.delay(getattr(job, name), self.rescaled_latency - 1) for name in _MARKS})
        integer.kind = m.delay(job.kind, self.rescaled_latency - 1, reset=p.reset)
        integer.value, integer.exponent, integer.size = done.value, done.new_exponent, done.size
        integer.flags, integer.rounded, integer.rounded_up = (
            m.like("flags", number.flags),
            done.inexact,
            done.rounded_up,
        )
        inherited, kind = m.delay(number.flags, rescaler.latency), m.delay(integer.kind, encoder.latency, reset=p.reset)
        strobes, kinds = [ports[name] for name in _ENCODED], list(_ENCODED.values())

        @m.comb
        def deliver() -> None:
            integer.flags.next = inherited | INEXACT * done.inexact | OVERFLOW * done.overflow
            for place in range(len(kinds)):
                strobes[place].next = kind == kinds[place]

        result = SimpleNamespace(**{name: m.delay(getattr(integer, name), encoder.latency) for name in self.tag})
        result.residues = m.instance("encode", encoder, value=done.value).residues
        m.connect(p.rescaled, joined(m, "rescaled", rescaled_record(self), integer))
        m.connect(p.result, joined(m, "word", self.number, result))
        m.connect(p.span, m.delay(done.span, encoder.latency))
        m.connect(p.odd, m.delay(m.field("last_bit", done.value, 0, None), encoder.latency))
        m.connect(p.index, m.delay(job.index, self.latency - 1))
        m.connect(p.late_step, m.delay(p.step, self.latency))
