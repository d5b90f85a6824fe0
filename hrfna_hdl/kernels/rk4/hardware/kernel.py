"""The parts of the solver, joined in one loop."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import ClassVar, Self

from ....blocks.stream import active_high_reset, stream_ports
from ....hdl import Component, Module, Ports, Signal
from ....spec.config import Config
from ....spec.moduli import extended
from ..ode import System, default_system
from ..plan import plan_of
from ..widths import Widths
from .exponents import Exponents
from .layout import Layout
from .loader import DOUBLE, Loader
from .operators import OperatorUnit
from .program import schedule
from .reporter import Reporter
from .residues import Residues
from .scaler import Scaler
from .sequencer import Sequencer


def _of(ports: SimpleNamespace, names: str) -> dict[str, Signal]:
    return {name: getattr(ports, name) for name in names.split()}


@dataclass(frozen=True)
class Rk4(Component):
    """Classical Runge-Kutta steps of one system of equations, for interleaved trajectories.

    A packet of 64-bit beats holds: the number of steps, below the steps between reports; the step, the start
    time, the parameters and what follows from them alone, as doubles; and each trajectory's initial state.
    The answer has a beat for each variable of each trajectory at each report, and then a summary with the
    count of normalizations. Bits 0 to 2 of a beat's top byte are overflow, invalid and malformed.
    """

    clock: ClassVar[str] = "aclk"
    layout: Layout

    @classmethod
    def from_config(cls, config: Config, system: System | None = None) -> Self:
        widths = Widths(config.ieee)
        config.require_odd_moduli("rk4")
        program = schedule(plan_of(system or default_system(), widths), config.trajectories)
        return cls(
            Layout(widths, extended(config.moduli, widths.capacity), config.fabric, config.trajectories, program)
        )

    @cached_property
    def _parts(self) -> tuple[Exponents, Residues, Scaler]:
        residues = Residues(self.layout)
        return Exponents(self.layout), residues, Scaler(self.layout, residues.width)

    @property
    def _read_delays(self) -> tuple[int, int]:
        """Cycles from an instruction to its exponents' addresses, and to those of its factors' residues."""
        exponents, residues, _ = self._parts
        return max(0, residues.product_lead - exponents.latency), max(0, exponents.latency - residues.product_lead)

    @property
    def _sum_latency(self) -> int:
        exponents, residues, _ = self._parts
        return self._read_delays[0] + exponents.latency + residues.latency

    @property
    def _result_latency(self) -> int:
        """Cycles from the scaler's input until its result is ready for a register."""
        return self._parts[2].latency + (OperatorUnit.latency if self.layout.program.operators else 0)

    @property
    def _readable(self) -> int:
        """Cycles from the scaler's input until an instruction may name its result."""
        return self._result_latency + 1 + max(0, self._parts[1].write_latency - self._read_delays[1])

    @cached_property
    def latency(self) -> int:
        """Once around the loop: from a sum's last instruction to the first that may read it."""
        return self._sum_latency + 1 + self._readable

    def cycles_per_step(self, trajectories: int = 1) -> int:
        """For all the trajectories of a packet together, once the pipeline has settled, and without reports."""
        starts, now, step_starts = [0] * trajectories, 0, []
        for _ in range(4):
            for phase in self.layout.program.step:
                for trajectory in range(trajectories):
                    now = max(now, starts[trajectory]) + len(phase)
                    starts[trajectory] = now - 1 + self.latency
            step_starts.append(now)
        return step_starts[-1] - step_starts[-2]

    def ports(self) -> Ports:
        return stream_ports(DOUBLE.width, Reporter(self.layout.widths.format.width).width)

    def build(self, m: Module, aresetn: Signal, **ports: Signal) -> None:
        layout, (_, residues, scaler) = self.layout, self._parts
        reset = active_high_reset(m, aresetn)
        retire, room, finished, write = (m.bit(name) for name in ("retire", "room", "finished", "write"))
        source = {"data": "tdata", "keep": "tkeep", "valid": "tvalid", "ready": "tready", "ends": "tlast"}
        wires = {name: ports[f"s_axis_{port}"] for name, port in source.items()}
        loaded = m.instance("load", Loader(layout), reset=reset, release_input=finished, **wires)
        start = m.delay(loaded.done, 1 + self._readable - Sequencer.latency, reset=reset)
        controls = {"reset": reset, "start": start, "retire": retire, "room": room}
        issued = m.instance("sequence", Sequencer(layout), **controls, **_of(loaded, "refused steps every last"))

        total, unit = m.signed("total", residues.width), m.signed("unit", layout.unit_width)
        flags, address = m.like("flags", loaded.flags), m.like("address", loaded.address)
        scaled = m.instance("scale", scaler, total=total, unit=unit, flags=flags)
        writing = {
            "write": m.delay(write, self._result_latency, reset=reset),
            "write_address": m.delay(address, self._result_latency),
        }
        summed = self._add_up(m, issued, self._operate(m, issued, loaded.write, scaled), writing)

        closes = m.delay(issued.closes, self._sum_latency, reset=reset)
        orders = m.pack("orders", [issued.writes, issued.sends, issued.sums_up, issued.ends_block, issued.target])
        orders = m.delay(orders, self._sum_latency)
        names = ("writes", "sends", "sums_up", "ends_block")
        writes, sends, sums_up, ends_block = (m.field(name, orders, bit, None) for bit, name in enumerate(names))
        normalized, sent, ended = m.bit("normalized"), m.bit("sent"), m.bit("ended")

        @m.clocked
        def merge() -> None:
            # A packet is loaded while no sum is in flight.
            total.next = loaded.value if loaded.write else summed.total
            unit.next = loaded.unit if loaded.write else summed.unit
            flags.next = loaded.flags if loaded.write else summed.flags
            address.next = loaded.address if loaded.write else orders[: len(names)]
            write.next = (loaded.write or (closes and writes)) and not reset
            normalized.next = closes and not sends and not reset
            sent.next = closes and sends and not reset
            ended.next = closes and ends_block and not reset

        m.connect(retire, m.delay(ended, self._readable - Sequencer.latency, reset=reset))
        m.instance(
            "report",
            Reporter(layout.widths.format.width),
            reset=reset,
            reserve=issued.reserve,
            room=room,
            normalized=normalized,
            sent=m.delay(sent, scaler.ieee_latency, reset=reset),
            sums_up=m.delay(sums_up, 1 + scaler.ieee_latency),
            refused=loaded.refused,
            value=scaled.ieee,
            flags=scaled.ieee_flags,
            finished=finished,
            **{name: ports[f"m_axis_t{name}"] for name in ("data", "valid", "ready", "last")},
        )

    def _operate(self, m: Module, issued: SimpleNamespace, loading: Signal, scaled: SimpleNamespace) -> SimpleNamespace:
        """The significand and the tag for a register. A polynomial system has no operators."""
        if not self.layout.program.operators:
            return scaled
        ordered, operator = m.delay(issued.operator, self._sum_latency), m.like("operator", issued.operator)

        @m.clocked
        def merge_operator() -> None:
            operator.next = 0 if loading else ordered

        inputs = {"operator": m.delay(operator, self._parts[2].latency), "sum": scaled.significand}
        return m.instance("operate", OperatorUnit(self.layout), **inputs, sum_tag=scaled.tag)

    def _add_up(
        self, m: Module, issued: SimpleNamespace, result: SimpleNamespace, writing: dict[str, Signal]
    ) -> SimpleNamespace:
        """The total, unit and flags of each sum, `_sum_latency` cycles after its last instruction."""
        (exponents, residues, _), (early, late) = self._parts, self._read_delays
        fields = _of(issued, "a b c product_shift lone_shift product_negative lone_negative ahead")
        fields = {name: m.delay(signal, early) for name, signal in fields.items()}
        placed = m.instance("exponents", exponents, **fields, **writing, write_data=result.tag)
        addresses = {"a": m.delay(issued.a, late), "b": m.delay(issued.b, late)}
        addresses["c"] = m.delay(fields["c"], exponents.latency)
        aligning = _of(placed, "product_distance lone_distance first")
        total = m.instance(
            "residues", residues, **addresses, **aligning, **writing, significand=result.significand
        ).total
        unit, flags = (m.delay(signal, residues.latency) for signal in (placed.unit, placed.flags))
        return SimpleNamespace(total=total, unit=unit, flags=flags)
