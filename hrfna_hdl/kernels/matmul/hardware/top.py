"""The matrix product's blocks, wired together."""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import ClassVar, Self

from ....blocks.encoder import Aligner
from ....blocks.memory import Fifo
from ....blocks.records import unbundle
from ....blocks.stream import active_high_reset, stream_ports
from ....blocks.unpacker import Tagger
from ....hdl import Component, Module, Ports, Signal
from ....model.result import result_width
from ....spec.config import Config
from ..spec import MatmulWindow
from .buffers import ResidueBuffer, TagBuffer
from .drain import Drain
from .element import Element
from .gauge import Gauge
from .loader import Loader
from .replay import Replay
from .scanner import Scanner
from .sender import Sender
from .shape import Shape

_SCAN_TIME = Fifo.latency + 2  # from a job to its first group
_REPLAY_TIME = Fifo.latency + 1  # from a verdict to its first group


@dataclass(frozen=True)
class Matmul(Component):
    """Matrix products over AXI4-Stream: a packet with the shape, B and A in, certified elements out, row by row.

    A first pass over the exponents places each element's window. The second multiplies, and never normalizes.
    """

    clock: ClassVar[str] = "aclk"
    config: Config

    @classmethod
    def from_config(cls, config: Config) -> Self:
        MatmulWindow.of(config)
        return cls(config)

    @property
    def macs_per_cycle(self) -> int:
        return len(self._shape.chains) * self._shape.depth

    @cached_property
    def _shape(self) -> Shape:
        return Shape(self.config)

    @cached_property
    def _parts(self) -> SimpleNamespace:
        element = Element(self._shape)
        drain = Drain(self._shape, element.chain.sum_widths)
        return SimpleNamespace(
            aligner=Aligner.from_config(self.config), gauge=Gauge(self._shape), element=element, drain=drain
        )

    @property
    def _first_pass_time(self) -> int:
        """From a job of one group to its replay."""
        return _SCAN_TIME + TagBuffer.latency + self._parts.gauge.latency + _REPLAY_TIME

    @property
    def _job_delay(self) -> int:
        """Each pass must find its operands written."""
        tags = Tagger.latency + TagBuffer.WRITE_LATENCY - 1 - _SCAN_TIME
        return max(0, tags + 1, self._parts.aligner.latency + 1 - self._first_pass_time - Replay.TRAIL_LATENCY)

    @property
    def latency(self) -> int:
        """From the last beat of a 1 x 1 x 1 product to its result."""
        return 1 + self._job_delay + self._first_pass_time + self._parts.element.latency + self._parts.drain.latency + 1

    def ports(self) -> Ports:
        return stream_ports(self.config.ieee.width * self.config.lanes, result_width(self.config.ieee))

    def build(self, m: Module, aresetn: Signal, **axis: Signal) -> None:
        shape, reset = self._shape, active_high_reset(m, aresetn)
        names = ("a_freed", "b_freed", "done", "group_replayed", "tile_replayed", "tile_sent")
        back = {name: m.bit(name) for name in names}
        stream = {f"s_{name}": axis[f"s_axis_t{name}"] for name in ("data", "valid", "ready", "last")}
        loader = m.instance("loader", Loader(shape), reset=reset, **stream, **_only(Loader(shape), back))
        job = {f"job_{name}": m.delay(getattr(loader, name), self._job_delay) for name in shape.job}
        job |= back | {"reset": reset, "push": m.delay(loader.push, self._job_delay, reset=reset)}
        scan = m.instance("scanner", Scanner(shape), **_only(Scanner(shape), job))
        values = m.unpack("value", loader.values, [self.config.ieee.width] * self.config.lanes)
        replay, tile, group = self._first_pass(m, reset, loader, values, scan, back)
        drain = self._second_pass(m, reset, loader, values, replay, tile, group)
        self._release(m, reset, replay.replayed, group.a_release, back["a_freed"])
        self._release(m, reset, replay.replayed, group.b_release, back["b_freed"])
        sender = Sender(shape, len(drain.word))
        stream = {name: axis[f"m_axis_t{name}"] for name in ("data", "valid", "ready", "last")}
        m.instance("sender", sender, write=drain.valid, word=drain.word, **stream, **_only(sender, job))

    def _buffers(
        self,
        m: Module,
        name: str,
        kind: type[TagBuffer | ResidueBuffer],
        loader: SimpleNamespace,
        wait: int,
        values: list[Signal],
        reader: SimpleNamespace,
    ) -> list[dict[str, Signal]]:
        """A's buffer and B's, written `wait` cycles after the loader has a beat."""
        shared = {key: m.delay(getattr(loader, key), wait) for key in ("address", "vector", "piece")}
        shared["values"], buffers = m.pack(name, values), []
        for side, vectors in (("a", self._shape.rows), ("b", self._shape.columns)):
            own = {
                "write": m.delay(getattr(loader, f"{side}_write"), wait),
                "read_address": getattr(reader, f"{side}_address"),
            }
            buffers.append(vars(m.instance(f"{side}_{name}", kind(self._shape, vectors), **shared, **own)))
        return buffers

    def _first_pass(
        self,
        m: Module,
        reset: Signal,
        loader: SimpleNamespace,
        values: list[Signal],
        scan: SimpleNamespace,
        back: dict[str, Signal],
    ) -> tuple[SimpleNamespace, SimpleNamespace, SimpleNamespace]:
        """The replay, and its fields: those of the tile, and those of the group."""
        shape, gauge, wait = self._shape, self._parts.gauge, TagBuffer.latency
        tags = [m.instance("tagger", Tagger(self.config.ieee), bits=value).tag for value in values]
        a, b = self._buffers(m, "tags", TagBuffer, loader, Tagger.latency, tags, scan)
        steering = {"valid": m.delay(scan.issued, wait, reset=reset), "first": m.delay(scan.first, wait)}
        trail = {
            key: m.delay(getattr(scan, key), wait + 1) for key in ("a_address", "b_address", "a_release", "b_release")
        }
        verdict = {
            key: m.delay(getattr(scan, key), wait + gauge.latency) for key in ("last_element", "spread", "error")
        }
        for i, (row, column) in enumerate(shape.chains):
            found = m.instance(f"gauge{i}", gauge, x=a[f"tags{row}"], y=b[f"tags{column}"], **steering)
            trail[f"tops{i}"] = found.tops
            verdict |= {f"{key}{i}": getattr(found, key) for key in ("unit", "plus", "minus")}
        words = {name: m.pack(name, list(fields.values())) for name, fields in (("trail", trail), ("verdict", verdict))}
        replay = m.instance(
            "replay",
            Replay(shape, len(words["trail"]), len(words["verdict"])),
            reset=reset,
            record=m.delay(steering["valid"], 1, reset=reset),
            judged=m.delay(scan.last, wait + gauge.latency, reset=reset),
            last_group=m.delay(scan.last_group, wait + gauge.latency),
            replayed=back["group_replayed"],
            last=back["tile_replayed"],
            **words,
        )
        return replay, unbundle(m, "tile", replay.tile, verdict), unbundle(m, "group", replay.group, trail)

    def _second_pass(
        self,
        m: Module,
        reset: Signal,
        loader: SimpleNamespace,
        values: list[Signal],
        replay: SimpleNamespace,
        tile: SimpleNamespace,
        group: SimpleNamespace,
    ) -> SimpleNamespace:
        """The drain."""
        shape, parts, wait = self._shape, self._parts, self._parts.element.latency
        residues = [m.instance("aligner", parts.aligner, bits=value).residues for value in values]
        a, b = self._buffers(m, "residues", ResidueBuffer, loader, parts.aligner.latency - 1, residues, group)
        finished = {key: m.delay(signal, wait) for key, signal in vars(tile).items()}
        for i, (row, column) in enumerate(shape.chains):
            operands = {f"a{k}": a[f"term{row}_{k}"] for k in range(shape.depth)}
            operands |= {f"b{k}": b[f"term{column}_{k}"] for k in range(shape.depth)}
            operands |= {"unit": getattr(tile, f"unit{i}"), "tops": getattr(group, f"tops{i}")}
            element = m.instance(f"element{i}", parts.element, valid=replay.replayed, first=replay.first, **operands)
            finished |= {f"sums{i}": element.sums, f"lossy{i}": element.lossy}
        return m.instance(
            "drain", parts.drain, reset=reset, finished=m.delay(replay.last, wait - 1, reset=reset), **finished
        )

    def _release(self, m: Module, reset: Signal, replayed: Signal, last_use: Signal, release: Signal) -> None:
        """A word is free once its last term has been read."""
        used, freed = m.delay(replayed, Replay.TRAIL_LATENCY, reset=reset), m.bit("freed")

        @m.comb
        def free() -> None:
            freed.next = used and last_use

        m.connect(release, m.delay(freed, self._shape.depth, reset=reset))


def _only(component: Component, signals: dict[str, Signal]) -> dict[str, Signal]:
    """Those of the signals for which the component has a port."""
    return {name: signal for name, signal in signals.items() if name in component.ports()}
