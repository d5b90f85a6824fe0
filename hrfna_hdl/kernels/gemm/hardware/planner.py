"""Whether a job can be done, and how its columns are shared among packets."""

from dataclasses import dataclass

from ....blocks.divider import Divider
from ....hdl import Bundle, Input, Module, Output, Signal
from ...matmul.limits import parts
from ...matmul.packets import ADDEND, DOWN, PROBE, ROUNDS_BITS, UP
from ..registers import Status
from .records import OPTION_BITS, Job
from .shape import Part


@dataclass(frozen=True)
class Planner(Part):
    """Checks a job, and computes `Limits.panel_columns` by four divisions. That takes about 100 cycles.

    start, done  Strobes.
    refusal      From `done` on, the bits of `Status` that say why the job cannot be done.
    width        Otherwise, the columns of each panel but the last.
    """

    class Io(Bundle):
        reset: Signal = Input()
        start: Signal = Input()
        job: Job = Input(Job.layout())
        done: Signal = Output()
        refusal: Signal = Output(Status.BAD_OPTIONS.bit_length())
        width: Signal = Output(lambda part: part.shape.panel_bits)

    def build(self, m: Module, io: Io) -> None:
        shape, limits, job = self.shape, self.shape.limits, io.job
        _, array_columns, depth = limits.array
        inner, columns = m.unsigned("inner_less_one", shape.inner_bits), m.like("columns_less_one", job.columns)
        passes = m.ranged("passes", 0, 2 * parts(limits.max_inner, depth))
        widest, panels = m.like("widest", io.width), m.like("panels", job.columns)
        two_rounds, most = m.field("two_rounds", job.options, 1, None), m.like("most", io.width)
        m.reset, started = io.reset, io.start

        def quotient(name: str, dividend: Signal, divisor: Signal) -> Signal:
            """Each division starts when the registers below have followed the one before it."""
            nonlocal started
            start, part = m.delay(started, 1, reset=io.reset), Divider(len(dividend), len(divisor))
            divider = m.instance(name, part, reset=io.reset, start=start, dividend=dividend, divisor=divisor)
            started = divider.done
            return divider.quotient

        # A quotient that is rounded up is one more than that of the dividend less one.
        more_groups = quotient("groups", inner, m.constant("depth", depth, depth.bit_length()))
        slots = quotient("slots", m.constant("bank", limits.buffer_depth, limits.buffer_depth.bit_length()), passes)
        more_panels = quotient("packets", columns, widest)
        more_columns = quotient("share", columns, panels)

        @m.clocked
        def follow() -> None:
            inner.next = job.inner - 1
            columns.next = job.columns - 1
            most.next = limits.most_columns(2) if two_rounds else limits.most_columns(1)
            passes.next = (more_groups + 1) << two_rounds
            widest.next = slots * array_columns if slots * array_columns < most else most
            panels.next = more_panels + 1
            io.width.next = more_columns + 1
            io.done.next = started and not io.reset

        self._check(m, io, widest)

    def _check(self, m: Module, io: Io, widest: Signal) -> None:
        shape, limits, job, options = self.shape, self.shape.limits, io.job, io.job.options
        rounds, directions = m.field("rounds", options, 0, ROUNDS_BITS), DOWN | UP
        empty, too_long, misaligned, bad_options = map(m.bit, ("empty", "too_long", "misaligned", "bad_options"))

        @m.clocked
        def check() -> None:
            empty.next = job.rows == 0 or job.inner == 0 or job.columns == 0
            too_long.next = job.inner > limits.max_inner or (job.inner != 0 and widest == 0)
            misaligned.next = (
                (job.a.address | job.a.stride | job.b.address | job.b.stride) & shape.operand_bytes - 1 != 0
                or (options & ADDEND != 0 and (job.addend.address | job.addend.stride) & shape.result_bytes - 1 != 0)
                or (options & PROBE == 0 and (job.result.address | job.result.stride) & shape.result_bytes - 1 != 0)
            )
            bad_options.next = (
                options >> OPTION_BITS != 0
                or (rounds != 1 and rounds != limits.max_rounds)
                or (options & directions == directions if limits.exact else options & directions != 0)
            )

        causes = {
            Status.EMPTY: empty,
            Status.TOO_LONG: too_long,
            Status.MISALIGNED: misaligned,
            Status.BAD_OPTIONS: bad_options,
        }
        m.connect(io.refusal, m.pack("causes", [causes[cause] for cause in sorted(causes)]))
