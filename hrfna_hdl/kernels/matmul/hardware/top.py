"""The matrix product's parts, wired together."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from ....blocks.stream import StreamIo, active_high_reset
from ....hdl import Component, Module, Signal, cycle_of
from ....model.result import result_width
from ....spec.config import Config
from ..spec import Scaling
from .addends import Addends
from .array import Array
from .banks import Banks
from .converter import Converter
from .decoder import SumDecoder
from .drain import Drain
from .exact_path import ExactPath
from .loader import Loader
from .norm import Norm
from .passes import Passes
from .profiler import Profiler
from .records import Launch, Place, Plan, Profiled, Sizes
from .ring import Ring
from .scheduler import Scheduler
from .sender import Sender
from .shape import Shape


@dataclass(frozen=True)
class Matmul(Component):
    """Matrix products over AXI4-Stream: a packet with the shape, B and A in, the elements out, row by row.

    Each vector is scaled to integers once, and the array multiplies those in residues, with no exponents. An element
    whose rounding is then in doubt takes the exact path or, in fast mode, leaves with a bound on its error.
    """

    clock: ClassVar[str] = "aclk"
    config: Config
    Io = StreamIo

    @classmethod
    def from_config(cls, config: Config) -> Self:
        Scaling.of(config)
        return cls(config)

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.config)

    @property
    def input_width(self) -> int:
        return self.shape.beat_width

    @property
    def output_width(self) -> int:
        return result_width(self.config.result_ieee)

    @property
    def macs_per_cycle(self) -> int:
        return self.shape.rows * self.shape.columns * self.shape.depth

    @property
    def period(self) -> int:
        """Cycles of the shortest pass."""
        return Array(self.shape).shortest_pass(self.shape.rows)

    @property
    def latency(self) -> int:
        """From the last beat of a 1 x 1 x 1 product to its result, which follows B's column and the blank block."""
        to_launch = Loader.latency + cycle_of(self, "scheduler.measured") + Scheduler(self.shape).first_launch
        to_element = cycle_of(self, "drain.finished") + Drain.latency + 1  # the blank column is read first
        return to_launch + to_element + cycle_of(self, "sender.decoded_valid") + Sender(self.shape).latency

    def build(self, m: Module, io: StreamIo) -> None:
        shape = self.shape
        reset = m.reset = m.register(active_high_reset(m, io.aresetn))
        # These run against the flow of data, from a later part's state machine to an earlier one's.
        released, idle, room, drained, kept = map(m.bit, ("released", "idle", "room", "drained", "kept"))
        spare_address, place = (
            m.unsigned("spare_address", shape.ring_bits),
            m.feedback(m.like("place", Place.layout(shape))),
        )
        addend_complete, addend_room, answered = map(m.bit, ("addend_complete", "addend_room", "answered"))

        loader = m.instance(
            "loader",
            Loader(shape),
            reset=reset,
            data=io.s_axis_tdata,
            valid=io.s_axis_tvalid,
            ready=io.s_axis_tready,
            last=io.s_axis_tlast,
            released=released,
            addend_complete=addend_complete,
            addend_room=addend_room,
            idle=idle,
            room=room,
            answered=answered,
        )
        start, sizes, arrival = loader.start, loader.sizes, loader.arrival
        norm = m.instance(
            "norm",
            Norm(shape.scaling, shape.converters),
            reset=_either(m, "forget", reset, start),
            valid=arrival.valid,
            last=arrival.last,
            values=arrival.values,
        )
        scheduler = m.instance(
            "scheduler",
            Scheduler(shape),
            reset=reset,
            start=start,
            sizes=sizes,
            measured=norm.done,
            drained=drained,
        )
        plan = scheduler.plan
        ring = m.instance(
            "ring",
            Ring(shape),
            start=start,
            arrival=arrival,
            measured=norm.done,
            found=norm.unit,
            address=plan.address,
            index=plan.index,
            free=plan.blank,
            spare_address=m.untimed(spare_address),
        )
        operands, profiled = self._convert(m, sizes, plan, ring.values, ring.unit)
        finished, sums = self._multiply(m, sizes, plan, scheduler.launch, operands, place)
        far_sizes = m.register(sizes)  # for the parts at the array's other end, which is far from the loader
        drain = m.instance(
            "drain",
            Drain(shape),
            reset=reset,
            start=start,
            sizes=far_sizes,
            finished=finished,
            room=room,
            kept=kept,
            refuse=loader.refuse,
            place=place,
            drained=drained,
        )
        addends = m.instance(
            "addends",
            Addends(shape),
            reset=reset,
            start=start,
            sizes=far_sizes,
            data=io.s_axis_tdata,
            accept=loader.addend_accept,
            complete=addend_complete,
            room=addend_room,
            token=m.when_needed(drain.token),
        )
        decoded = m.instance(
            "decoder",
            SumDecoder(shape),
            reset=reset,
            direction=far_sizes.direction,
            profiled=profiled,
            token=drain.token,
            sums=sums,
            addend=addends.addend,
            kept=kept,
        ).decoded
        _both(m, answered, m.untimed(decoded.valid), m.untimed(decoded.last))

        exact_ready, exact_valid, exact_word, row_released = m.bit("exact_ready"), 0, 0, m.untimed(decoded.row_end)
        if self.config.mode == "exact":
            exact = m.instance(
                "exact_path",
                ExactPath(shape),
                reset=reset,
                start=start,
                sizes=far_sizes,
                arrival=arrival,
                converted=scheduler.converted,
                decoded=decoded,
                ring_free=plan.blank,
                ring_address=spare_address,
                ring_values=ring.values,
                ready=exact_ready,
            )
            exact_valid, exact_word, row_released = exact.valid, exact.word, exact.released
            _both(m, idle, scheduler.idle, exact.idle)
        else:
            m.connect((spare_address, idle), (m.untimed(plan.address), scheduler.idle))
        m.connect(released, m.register(_either(m, "releasing", scheduler.converted, row_released)))
        m.instance(
            "sender",
            Sender(shape),
            reset=reset,
            probe=far_sizes.probe,
            promised=drain.token.element,
            room=room,
            decoded=decoded,
            exact_valid=exact_valid,
            exact_ready=exact_ready,
            exact_word=exact_word,
            data=io.m_axis_tdata,
            valid=io.m_axis_tvalid,
            ready=io.m_axis_tready,
            last=io.m_axis_tlast,
        )

    def _convert(
        self, m: Module, sizes: Sizes, plan: Plan, values: Signal, unit: Signal
    ) -> tuple[list[Signal], Profiled]:
        """A line's operands, and its vector's profile."""
        shape = self.shape
        negate, totalled = m.bit("negate"), m.bit("totalled")

        @m.comb
        def by_round() -> None:
            negate.next = plan.second_round and not plan.of_b  # so the second round's sum is taken from the first's
            totalled.next = plan.live and not plan.second_round

        converters = [
            m.instance(
                f"converter{lane}",
                Converter(shape.scaling),
                bits=bits,
                blank=plan.blank,
                unit=unit,
                second_round=plan.second_round,
                negate=negate,
            )
            for lane, bits in enumerate(m.unpack("value", values, [self.config.ieee.width] * shape.converters))
        ]
        profiler = m.instance(
            "profiler",
            Profiler(shape),
            reset=m.reset,
            inner=sizes.inner,
            start=plan.start,
            live=totalled,
            first=plan.first,
            vector_end=plan.vector_end,
            row=plan.row,
            of_b=plan.of_b,
            unit=unit,
            heads=[converter.head for converter in converters],
            rounded=[converter.rounded for converter in converters],
        )
        return [converter.operand for converter in converters], profiler.profiled

    def _multiply(
        self, m: Module, sizes: Sizes, plan: Plan, launch: Launch, operands: list[Signal], place: Place
    ) -> tuple[Signal, Signal]:
        """The strobe with which a round's sums begin to be written, and the sums that the drain reads."""
        shape = self.shape
        start, launch = m.when_needed((plan.start, launch))
        passes = m.instance("passes", Passes(shape), reset=m.reset, sizes=sizes, start=start, launch=launch)
        banks = m.instance(
            "banks",
            Banks(shape),
            start=plan.start,
            slices=plan.slices,
            of_b=plan.of_b,
            last_group=plan.last_group,
            operands=operands,
            address=passes.address,
            blank=passes.blank,
        )
        array = m.instance(
            "array",
            Array(shape),
            load_row=plan.row,
            loads=plan.slices,
            a=operands,
            swap=passes.swap,
            b=banks.terms,
            accumulation=passes.accumulation,
            place=place,
        )
        return m.at(passes.finishing, array.accumulation.finish), array.sums


def _both(m: Module, both: Signal, first: Signal, second: Signal) -> None:
    @m.comb
    def join() -> None:
        both.next = first and second


def _either(m: Module, name: str, first: Signal, second: Signal) -> Signal:
    either = m.bit(name)

    @m.comb
    def join() -> None:
        either.next = first or second

    return either
