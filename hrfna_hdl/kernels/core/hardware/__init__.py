"""`hrfna_core`: the paper's datapath on a bank of accumulators. docs/core.md describes it."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ....blocks.stream import active_high_reset, stream_ports
from ....hdl import In, Module, Out, Ports, Signal
from ....spec.config import Config
from ..model import instruction_width
from .accumulate import Accumulate
from .bank import Bank
from .decode import Decode
from .dispatch import Dispatch
from .engine import Engine
from .fetch import Fetch
from .layout import Part, signals
from .ledger import Ledger
from .monitor import Monitor
from .product import Product
from .reader import Reader
from .synchronize import Synchronizer

# Ports of one name are joined, but for these, which are on the net named here.
_PARTS: dict[type[Part], dict[str, str]] = {
    Decode: {
        "data": "s_axis_tdata",
        "offered": "s_axis_tvalid",
        "ready": "s_axis_tready",
        "last": "s_axis_tlast",
    },
    Fetch: {},
    Product: {"room": "term_room", "valid": "queued_valid", "take": "advances", "term": "queued"},
    Accumulate: {"valid": "queued_valid"},
    Synchronizer: {},
    Ledger: {},
    Dispatch: {},
    Bank: {},
    Monitor: {},
    Engine: {},
    Reader: {"room": "reading_room"},
}


@dataclass(frozen=True)
class Core(Part):
    """Takes an instruction a beat, and sends a beat for each reading.

    Instructions keep their order, and an accumulator over the threshold is normalized before anything else touches
    it, so results do not depend on timing. `normalizing` has a bit for each accumulator that is in the engine for
    that reason.
    """

    clock: ClassVar[str] = "aclk"
    macs_per_cycle: ClassVar[int] = 1

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config)

    @property
    def latency(self) -> int:
        """From the beat of a READ that need not wait to the beat of its reading."""
        return Decode(self.config).latency + Engine(self.config).rescaled_latency + Reader(self.config).latency

    def ports(self) -> Ports:
        streams = stream_ports(instruction_width(self.config), Reader(self.config).width)
        return streams | {"normalizing": Out(self.count)}

    def build(self, m: Module, aresetn: Signal, **ports: Signal) -> None:
        nets = ports | {"reset": m.delay(active_high_reset(m, aresetn), 1)}
        for kind, renamed in _PARTS.items():
            part, connections = kind(self.config), {}
            for name, port in part.ports().items():
                net = renamed.get(name, name)
                if net not in nets:
                    nets[net] = getattr(signals(m, "net", {net: In(port.width, port.signed)}), net)
                connections[name] = nets[net]
            m.instance(part.label, part, **connections)
