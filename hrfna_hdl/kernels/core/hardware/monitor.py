"""Which accumulators are at rest, and which is normalized next."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.stream import occupancy
from ....blocks.tree import ComparatorTree
from ....hdl import In, Module, Out, Ports, Signal
from .bank import Bank, step_record
from .layout import Part, parted, width_of
from .ledger import tag_record
from .product import Product


@dataclass(frozen=True)
class Monitor(Part):
    """Asks the engine to shrink the largest accumulator that is over the threshold.

    An accumulator is `drained` when its residues have caught up with its ledger, and `idle` when, besides, no
    instruction is on its way to it and it needs no normalization. Nothing touches one that is over the threshold,
    so no result depends on when the engine gets to it.
    """

    def ports(self) -> Ports:
        return {
            "reset": In(),
            "claimed": In(self.count),
            "step": In(width_of(step_record(self))),
            "tags": In(self.count * width_of(tag_record(self))),
            "over": In(self.count),
            "shrinks": Out(),
            "shrink_index": Out(self.index_width),
            "shrinking": In(),
            "accumulator_returned": In(),
            "index": In(self.index_width),
            "drained": Out(self.count),
            "idle": Out(self.count),
            "normalizing": Out(self.count),
        }

    def build(self, m: Module, **ports: Signal) -> None:
        p, record, latency = SimpleNamespace(**ports), tag_record(self), Bank(self.config).latency
        step, most = parted(m, "step", step_record(self), p.step), Product(self.config).depth + 2
        columns: dict[str, list[Signal]] = {name: [] for name in ("drained", "idle", "busy", "waiting")}
        entries = []
        for index in range(self.count):
            drained, idle, busy, waiting = (m.bit(name) for name in columns)
            claimed, retired, entry = (
                m.field("claim", p.claimed, index, None),
                m.bit("retired"),
                m.unsigned("entry", self.size_width),
            )
            pending, timer = occupancy(m, "pending", most, p.reset, claimed, retired), m.ranged("timer", 0, latency - 1)
            size = parted(m, "tag", record, p.tags, index * width_of(record)).size

            @m.comb
            def follow() -> None:
                retired.next = step.writes[index] and not step.raises
                drained.next = timer == 0 and not step.writes[index]

            @m.comb
            def qualify() -> None:
                waiting.next = p.over[index] and drained and not busy

            @m.clocked
            def track() -> None:
                if step.writes[index]:
                    timer.next = latency - 1
                elif timer != 0:
                    timer.next = timer - 1
                if p.shrinking and p.shrink_index == index:
                    busy.next = True
                if p.reset or (p.accumulator_returned and p.index == index):
                    busy.next = False
                idle.next = pending == 0 and drained and not claimed and not p.over[index]
                entry.next = size if waiting else 0

            for column, signal in zip(columns.values(), (drained, idle, busy, waiting), strict=True):
                column.append(signal)
            entries.append(entry)
        tree, waits = ComparatorTree(self.count, self.size_width), m.pack("waits", columns["waiting"])
        largest = m.instance("tree", tree, entries=m.pack("entries", entries), index=p.shrink_index).largest

        @m.comb
        def ask() -> None:
            p.shrinks.next = largest != 0 and waits[p.shrink_index]  # the tree's answer is a few cycles old

        for port, name in ((p.drained, "drained"), (p.idle, "idle"), (p.normalizing, "busy")):
            m.connect(port, m.pack(f"all_{name}", columns[name]))
