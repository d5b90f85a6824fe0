"""The comparator tree."""

from dataclasses import dataclass
from typing import Self

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for, ceil_log2
from ..spec.config import Config


def end_width(capacity: int) -> int:
    """Bits of each end of an interval of sizes, as the interval evaluator gives it to the tree."""
    return bits_for(0, capacity)


@dataclass(frozen=True)
class ComparatorTree(Component):
    """The largest of `count` unsigned entries, and its index. The first of equals wins.

    Entry 0 is lowest in `entries`. The low `payload` bits of an entry travel with it and are not compared:
    an interval is its upper end above its lower end.
    """

    count: int
    width: int
    payload: int = 0
    indexed: bool = True

    @classmethod
    def from_config(cls, config: Config) -> Self:
        end = end_width(config.capacity)
        return cls(config.accumulators, 2 * end, payload=end)

    @property
    def latency(self) -> int:
        return ceil_log2(self.count)

    def ports(self) -> Ports:
        ports: Ports = {"entries": In(self.count * self.width), "largest": Out(self.width)}
        return ports | ({"index": Out(bits_for(0, self.count - 1))} if self.indexed else {})

    def build(self, m: Module, entries: Signal, largest: Signal, index: Signal | None = None) -> None:
        values = m.unpack("entry", entries, [self.width] * self.count)
        places: list[Signal | int] = list(range(self.count))
        for level in range(self.latency):
            winners = [m.unsigned(f"level{level}_value{i}", self.width) for i in range(-(-len(values) // 2))]
            origins = [m.ranged(f"level{level}_index{i}", 0, self.count - 1) for i in range(len(winners))]

            @m.clocked
            def compare() -> None:
                for i in range(len(winners)):
                    winners[i].next = values[2 * i]
                    if self.indexed:
                        origins[i].next = places[2 * i]
                    if 2 * i + 1 < len(values):
                        if values[2 * i + 1][: self.payload] > values[2 * i][: self.payload]:
                            winners[i].next = values[2 * i + 1]
                            if self.indexed:
                                origins[i].next = places[2 * i + 1]

            values, places = winners, origins

        @m.comb
        def result() -> None:
            largest.next = values[0]
            if self.indexed:
                index.next = places[0]  # type: ignore[union-attr]
