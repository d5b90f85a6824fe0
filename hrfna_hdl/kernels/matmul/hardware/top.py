"""The matrix product's blocks, wired together."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import ClassVar, Self

from ....blocks.memory import Buffer
from ....blocks.stream import active_high_reset, stream_ports
from ....hdl import Component, Module, Ports, Signal
from ....model.result import BOUND_WIDTH, result_width
from ....spec.config import Config
from ..spec import Scaling
from .array import Array
from .columns import Banks, Passes
from .converter import Converter
from .decoder import SumDecoder
from .drain import TOKENS, Drain
from .fallback import Fallback
from .loader import Loader
from .norm import Norm
from .profiler import Profiler
from .scheduler import Scheduler
from .sender import Sender
from .shape import Shape

_READ_TIME = Fallback.READ_TIME  # from the scheduler to a beat of the ring


@dataclass(frozen=True)
class Matmul(Component):
    """Matrix products over AXI4-Stream: a packet with the shape, B and A in, the elements out, row by row.

    Each vector is scaled to integers once, and the array multiplies those in residues, with no exponents. An element
    whose rounding is then in doubt takes the exact path or, in fast mode, leaves with a bound on its error.
    """

    clock: ClassVar[str] = "aclk"
    config: Config

    @classmethod
    def from_config(cls, config: Config) -> Self:
        Scaling.of(config)
        return cls(config)

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.config)

    @property
    def macs_per_cycle(self) -> int:
        return self.shape.rows * self.shape.columns * self.shape.depth

    @cached_property
    def _parts(self) -> SimpleNamespace:
        shape, scaling = self.shape, self.shape.scaling
        parts = {"norm": Norm(scaling, shape.lanes), "converter": Converter(scaling), "profiler": Profiler(shape)}
        return SimpleNamespace(**parts, passes=Passes(shape), array=Array(shape), decoder=SumDecoder(shape))

    @property
    def _operand_time(self) -> int:
        """From the scheduler to a beat of operands."""
        return _READ_TIME + self._parts.converter.latency

    @property
    def _swap_lag(self) -> int:
        """From a pass's first operands to its swap, so that each slice of every row is loaded before it is needed."""
        shape = self.shape
        return max((s + 1) * shape.rows - shape.geometry.link_of(s * shape.lanes) for s in range(shape.slices))

    @property
    def period(self) -> int:
        """Cycles of the shortest pass. It loads the next values of A, but none before the last were swapped in."""
        shape = self.shape
        slack = shape.lead - min(chain.lead for chain in shape.chains) + 1
        ends = (shape.geometry.link_of((s + 1) * shape.lanes - 1) - s * shape.rows for s in range(shape.slices))
        return max(self._parts.passes.loop_time, self._swap_lag + max(ends) + slack, shape.rows * shape.slices + 1)

    @property
    def latency(self) -> int:
        """From the last beat of a 1 x 1 x 1 product to its result, which follows B's column and the blank block."""
        parts, shape = self._parts, self.shape
        passes = (
            1 + parts.norm.latency + Scheduler.latency + shape.slices + max(self.period, shape.rows * shape.slices + 2)
        )
        sums = self._operand_time + self._swap_lag - Passes.SWAP_TIME + parts.passes.finish_time + Drain.latency
        return passes + sums + 1 + parts.array.drain_latency - SumDecoder.LEAD + parts.decoder.latency + Sender.latency

    def ports(self) -> Ports:
        return stream_ports(self.shape.beat_width, result_width(self.config.ieee))

    def build(self, m: Module, aresetn: Signal, **axis: Signal) -> None:
        shape, word_width = self.shape, self.config.ieee.width + BOUND_WIDTH + 4
        wires = {name: m.bit(name) for name in ("released", "idle", "room", "measured", "drained")}
        wires["reset"] = reset = m.delay(active_high_reset(m, aresetn), 1)
        stream = {f"s_{name}": axis[f"s_axis_t{name}"] for name in ("data", "valid", "ready", "last")}
        loader = _wired(m, "loader", Loader(shape), wires | stream)
        wires |= {name: getattr(loader, name) for name in ("start", "refuse", *shape.sizes)}
        plan = _wired(m, "scheduler", Scheduler(shape, self.period), wires)
        ring_address = m.unsigned("ring_address", shape.ring_bits)
        writing = {"write": loader.write, "write_address": loader.address, "write_data": loader.values}
        ring = Buffer(shape.beat_width, 1 << shape.ring_bits)
        beat = m.instance("ring", ring, **writing, read_address=ring_address).read_data
        operands, profiles = self._convert(m, wires, plan, beat, self._units(m, wires, loader, plan))
        drain, sums = self._multiply(m, wires, plan, operands)
        result = self._decode(m, wires | profiles, drain, sums)
        exact = self._fall_back(m, wires, loader, plan, result, ring_address, beat)
        stream = {name: axis[f"m_axis_t{name}"] for name in ("data", "valid", "ready", "last")}
        pushing = {"promised": drain.element, "push": result.element, "ends": result.last, "word": result.word}
        _wired(
            m,
            "sender",
            Sender(word_width, shape.output_depth),
            {"reset": reset, "room": wires["room"]} | pushing | exact | stream,
        )

    def _units(self, m: Module, wires: dict[str, Signal], loader: SimpleNamespace, plan: SimpleNamespace) -> Signal:
        """Each vector's unit is found as it comes in, and read beside each of its beats."""
        forget, count = m.bit("forget"), m.unsigned("measured_count", self.shape.index_bits)
        reset, start, measured = wires["reset"], wires["start"], wires["measured"]

        @m.comb
        def restart() -> None:
            forget.next = reset or start

        @m.clocked
        def number() -> None:
            count.next = 0 if start else count + measured

        beat = {"valid": loader.write, "last": loader.last, "values": loader.values}
        unit = m.instance("norm", self._parts.norm, reset=forget, **beat, done=measured).unit
        writing = {"write": measured, "write_address": count, "write_data": unit}
        table = Buffer(len(unit), 1 << len(count))
        return m.instance("units", table, **writing, read_address=m.delay(plan.index, 1)).read_data

    def _convert(
        self, m: Module, wires: dict[str, Signal], plan: SimpleNamespace, beat: Signal, unit: Signal
    ) -> tuple[dict[str, Signal], dict[str, Signal]]:
        """The lanes of operands, and the decoder's inputs that give it each vector's profile."""
        shape, parts, blank = self.shape, self._parts, m.delay(plan.blank, _READ_TIME)
        wait, operands = _READ_TIME + parts.converter.head_latency, {}
        heads: dict[str, Signal] = {}
        for lane, bits in enumerate(m.unpack("value", beat, [self.config.ieee.width] * shape.lanes)):
            converter = m.instance(f"converter{lane}", parts.converter, bits=bits, blank=blank, unit=unit)
            operands[f"a{lane}"] = converter.operand
            heads |= {f"head{lane}": converter.head, f"rounded{lane}": converter.rounded}
        steering = {"valid": plan.live, "first": plan.first, "row": plan.row}
        steering = {name: m.delay(signal, wait) for name, signal in steering.items()}
        late_unit = m.delay(unit, parts.converter.head_latency)
        profiler = m.instance("profiler", parts.profiler, **steering, **heads, unit=late_unit, inner=wires["inner"])
        ends = {"column_profiled": m.bit("column_ends"), "row_profiled": m.bit("row_ends")}

        @m.comb
        def find_ends() -> None:
            ends["column_profiled"].next = plan.live and plan.last and plan.slices[shape.slices - 1] and plan.of_b
            ends["row_profiled"].next = plan.live and plan.last and plan.slices[shape.slices - 1] and not plan.of_b

        ends = {name: m.delay(end, wait + parts.profiler.latency, reset=wires["reset"]) for name, end in ends.items()}
        return operands, ends | {"profile": profiler.profile}

    def _multiply(
        self, m: Module, wires: dict[str, Signal], plan: SimpleNamespace, operands: dict[str, Signal]
    ) -> tuple[SimpleNamespace, Signal]:
        """The drain, and the sums that it reads."""
        shape, parts, reset = self.shape, self._parts, wires["reset"]
        wait = self._operand_time + self._swap_lag - Passes.SWAP_TIME
        steering = {"first": m.delay(plan.first, wait), "last": m.delay(plan.last, wait)}
        passes = _wired(
            m, "passes", parts.passes, wires | steering | {"launch": m.delay(plan.launch, wait, reset=reset)}
        )
        slices, of_b = (m.delay(signal, self._operand_time - 2) for signal in (plan.slices, plan.of_b))
        writes, loads, last = (
            m.like("writes", slices),
            m.like("loads", slices),
            m.delay(plan.last, self._operand_time - 1),
        )

        @m.clocked
        def steer() -> None:
            writes.next = slices if of_b else 0
            loads.next = 0 if of_b else slices

        reading = {
            "start": m.delay(wires["start"], self._operand_time),
            "address": passes.address,
            "blank": passes.blank,
        }
        banks = m.instance("banks", Banks(shape), writes=writes, last=last, **reading, **operands)
        drain = _wired(m, "drain", Drain(shape), wires | {"finished": passes.finished})
        inputs = (
            vars(banks) | vars(passes) | {f"drain_{name}": getattr(drain, name) for name in ("row", "column", "slot")}
        )
        inputs |= {"loads": loads, "load_row": m.delay(plan.row, self._operand_time - 1)}
        return drain, _wired(m, "array", parts.array, inputs).sums

    def _decode(self, m: Module, wires: dict[str, Signal], drain: SimpleNamespace, sums: Signal) -> SimpleNamespace:
        """A result's word and tokens."""
        decoder, wait, reset = self._parts.decoder, self._parts.array.drain_latency - SumDecoder.LEAD, wires["reset"]
        clears = {name: reset if name in ("element", "row_end") else None for name in TOKENS}
        tokens = {name: m.delay(getattr(drain, name), wait, reset=clears[name]) for name in TOKENS}
        result = _wired(m, "decoder", decoder, wires | tokens | {"sums": sums})
        late = {
            name: m.delay(tokens[name], decoder.latency, reset=clears[name]) for name in ("element", "row_end", "last")
        }
        return SimpleNamespace(word=result.word, doubtful=result.doubtful, **late)

    def _fall_back(
        self,
        m: Module,
        wires: dict[str, Signal],
        loader: SimpleNamespace,
        plan: SimpleNamespace,
        result: SimpleNamespace,
        ring_address: Signal,
        beat: Signal,
    ) -> dict[str, Signal | int]:
        """Shares the ring with the exact path, if there is one, and gives the sender's inputs from that."""
        released = wires["released"]
        if self.config.mode == "fast":

            @m.clocked
            def free() -> None:
                ring_address.next = plan.address
                released.next = plan.converted or result.row_end

            return {"failed": 0, "exact_valid": 0, "exact_word": 0}
        failed, taken, store, ready = map(m.bit, ("failed", "taken", "store", "exact_ready"))

        @m.comb
        def decide() -> None:
            failed.next = result.element and result.doubtful
            taken.next = not plan.blank
            store.next = loader.write and loader.of_b

        inputs = {"element": result.element, "row_end": result.row_end, "converted": plan.converted, "ready": ready}
        inputs |= {"failed": failed, "taken": taken, "store": store, "values": loader.values, "ring_data": beat}
        exact = _wired(m, "fallback", Fallback(self.shape), {k: wires[k] for k in ("reset", "start", "beats")} | inputs)

        @m.clocked
        def share() -> None:
            ring_address.next = plan.address if taken else exact.ring_address
            released.next = plan.converted or exact.released

        return {"failed": failed, "exact_valid": exact.valid, "exact_word": exact.word, "exact_ready": ready}


def _wired(m: Module, name: str, component: Component, signals: Mapping[str, Signal]) -> SimpleNamespace:
    """An instance, connected to those of the signals for which it has a port."""
    return m.instance(name, component, **{port: signals[port] for port in component.ports() if port in signals})
