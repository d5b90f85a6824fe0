"""The second pass: the same groups again, now that their tile's windows are known."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.memory import Ram
from ....blocks.records import queue
from ....hdl import Component, In, Module, Out, Ports, Signal, ceil_log2
from .shape import QUEUE, Shape


@dataclass(frozen=True)
class Replay(Component):
    """Keeps a `trail` of words, one a group, until the tile's `verdict` is in, and then gives them back.

    `replayed` and its `first`, `last` and `tile` come `TRAIL_LATENCY` cycles before the `group`. Tiles end at
    least as many cycles apart as they have elements, so that the shared decoder keeps up.
    """

    TRAIL_LATENCY = 2
    shape: Shape
    trail_width: int
    verdict_width: int

    def ports(self) -> Ports:
        inputs: Ports = {name: In() for name in ("reset", "record", "judged")}
        words: Ports = {"trail": In(self.trail_width), "verdict": In(self.verdict_width)}
        outputs: Ports = {name: Out() for name in ("replayed", "first", "last")}
        outputs |= {"tile": Out(self.verdict_width), "group": Out(self.trail_width)}
        return inputs | words | {"last_group": In(self.shape.job["last_group"])} | outputs

    def build(self, m: Module, **ports: Signal) -> None:
        io, depth, period = SimpleNamespace(**ports), self.shape.trail_depth, len(self.shape.chains)
        take, go, tile_end = m.bit("take"), m.bit("go"), m.bit("tile_end")
        fields = {"last_group": io.last_group, "verdict": io.verdict}
        tile = queue(m, "tiles", QUEUE, fields, reset=io.reset, push=io.judged, take=take)
        tail, head = m.unsigned("tail", ceil_log2(depth)), m.unsigned("head", ceil_log2(depth))
        count, cooling = m.like("count", io.last_group), m.ranged("cooling", 0, period - 1)
        writing = {"write": io.record, "write_address": tail, "write_data": io.trail}
        ram = Ram(self.trail_width, depth, self.TRAIL_LATENCY)
        m.instance("groups", ram, **writing, read_address=head, read_data=io.group)

        @m.comb
        def compare() -> None:
            tile_end.next = count == tile.last_group

        @m.comb
        def decide() -> None:
            take.next = tile.valid and tile_end and cooling == 0
            go.next = tile.valid and (cooling == 0 or not tile_end)

        @m.clocked
        def walk() -> None:
            tail.next = 0 if io.reset else tail + io.record
            head.next = 0 if io.reset else head + io.replayed
            count.next = 0 if io.reset or take else count + go
            cooling.next = period - 1 if take else cooling - (cooling != 0)
            io.replayed.next = go and not io.reset
            io.last.next = take and not io.reset
            io.first.next = go and count == 0
            io.tile.next = tile.verdict
