"""Which accumulators are at rest, and which is evaluated or normalized next."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.stream import occupancy
from ....blocks.tree import ComparatorTree
from ....hdl import In, Module, Out, Ports, Signal
from .layout import Part, parted, width_of
from .product import Product


@dataclass(frozen=True)
class Monitor(Part):
    """The tree's `winner` is the largest accumulator that is over the threshold, or may be.

    The monitor `lifts` it if it can. Otherwise it waits until it is drained, and `shrinks` it in the engine, which
    only `evaluates` one that is doubtful. Nothing touches it meanwhile, so no result depends on how long that takes.
    An accumulator is `idle` when it is drained, needs none of this, and no instruction is on its way to it.
    """

    def ports(self) -> Ports:
        each = ("claimed", "completed", "drained", "over", "doubtful", "liftable", "evaluated")
        return {
            "reset": In(),
            **dict.fromkeys(each, In(self.count)),
            "tags": In(self.count * width_of(self.tag)),
            "winner": Out(self.index_width),
            "shrinks": Out(),
            "evaluates": Out(),
            "granted": In(),
            "lifts": Out(),
            "lifted": In(),
            "subject": In(self.index_width),
            "reenters": In(),
            "accumulator_returned": In(),
            "index": In(self.index_width),
            "idle": Out(self.count),
            "normalizing": Out(self.count),
        }

    def build(self, m: Module, **ports: Signal) -> None:
        p, most = SimpleNamespace(**ports), Product(self.config).depth + 2
        columns: dict[str, list[Signal]] = {name: [] for name in ("idle", "waiting", "normalizing")}
        entries = []
        for index in range(self.count):
            idle, waiting, normalizing = (m.bit(name) for name in columns)
            busy, shrinking, lifting = (m.bit(name) for name in ("busy", "shrinking", "lifting"))
            claimed, completed = (m.field("instruction", mask, index, None) for mask in (p.claimed, p.completed))
            pending, entry = (
                occupancy(m, "pending", most, p.reset, claimed, completed),
                m.unsigned("entry", self.size_width),
            )
            size = parted(m, "tag", self.tag, p.tags, index * width_of(self.tag)).size

            @m.comb
            def qualify() -> None:
                waiting.next = p.over[index] and not busy and (p.drained[index] or p.liftable[index])
                normalizing.next = shrinking or lifting

            @m.clocked
            def track() -> None:
                if p.granted and p.winner == index:
                    busy.next = True
                    shrinking.next = not p.evaluates
                if p.reset or p.evaluated[index] or (p.accumulator_returned and p.index == index):
                    busy.next = False
                    shrinking.next = False
                lifting.next = (lifting or (p.lifted and p.subject == index)) and not (p.reenters or p.reset)
                idle.next = pending == 0 and p.drained[index] and not claimed and not p.over[index]
                entry.next = size if waiting else 0

            for column, signal in zip(columns.values(), (idle, waiting, normalizing), strict=True):
                column.append(signal)
            entries.append(entry)
        tree, wins = ComparatorTree(self.count, self.size_width), m.bit("wins")
        best, waits = (
            m.instance("tree", tree, entries=m.pack("entries", entries)),
            m.delay(m.pack("waits", columns["waiting"]), 1),
        )
        served = m.bit("served")

        @m.comb
        def check() -> None:
            # The tree's answer is a few cycles old, and `waits` learns two cycles late that the winner was served.
            wins.next = best.largest != 0 and waits[best.index] and not (p.granted or p.lifted or served)

        @m.clocked
        def ask() -> None:
            served.next = p.granted or p.lifted or p.reset
            p.winner.next = best.index
            p.shrinks.next = wins and not p.liftable[best.index]
            p.lifts.next = wins and p.liftable[best.index]
            p.evaluates.next = p.doubtful[best.index]

        for name in ("idle", "normalizing"):
            m.connect(ports[name], m.pack(f"all_{name}", columns[name]))
