"""The order of the first pass: every group of every tile of a job."""

from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.records import queue
from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .shape import QUEUE, SLACK, Shape

_FIELDS = ("a_start", "b_start", "last_group", "spread", "width", "ends_packet", "error")


@dataclass(frozen=True)
class Scanner(Component):
    """Issues a group a cycle, with its addresses and what is known of its tile.

    It issues only what every later queue has room for, so nothing after it has to stall. `a_release` and
    `b_release` mark the last use of a word. `last_element` is the last that the tile has within the result.
    """

    shape: Shape

    def ports(self) -> Ports:
        shape = self.shape
        inputs: Ports = {name: In() for name in ("reset", "push", "group_replayed", "tile_replayed", "tile_sent")}
        job: Ports = {f"job_{name}": In(shape.job[name]) for name in _FIELDS}
        flags: Ports = {name: Out() for name in ("issued", "first", "last", "a_release", "b_release", "error")}
        addresses: Ports = {name: Out(shape.address_width) for name in ("a_address", "b_address")}
        tile: Ports = {name: Out(shape.job[name]) for name in ("last_group", "spread")}
        return inputs | job | flags | addresses | tile | {"last_element": Out(bits_for(0, len(shape.chains) - 1))}

    def build(self, m: Module, **ports: Signal) -> None:
        shape, io, take = self.shape, SimpleNamespace(**ports), m.bit("take")
        fields = {name: ports[f"job_{name}"] for name in _FIELDS}
        job = queue(m, "jobs", QUEUE, fields, reset=io.reset, push=io.push, take=take)
        busy, room, go = m.bit("busy"), m.bit("room"), m.bit("go")
        group, left = m.like("group", io.last_group), m.like("left", io.job_width)
        a, b = m.like("a", io.a_address), m.like("b", io.b_address)
        tile_end, last_tile = m.bit("tile_end"), m.bit("last_tile")
        elements = tuple(max(0, min(count, shape.columns) * shape.rows - 1) for count in range(16))

        @m.comb
        def decide() -> None:
            go.next = busy and room
            tile_end.next = group == job.last_group
            last_tile.next = left <= shape.columns

        @m.comb
        def finish() -> None:
            take.next = go and tile_end and last_tile

        @m.clocked
        def walk() -> None:
            busy.next = job.valid and not take and not io.reset
            if not busy:
                group.next = 0
                left.next = job.width
                a.next = job.a_start
                b.next = job.b_start
            elif room:
                group.next = 0 if tile_end else group + 1
                a.next = job.a_start if tile_end else a + 1
                b.next = b + 1
                if tile_end:
                    left.next = left - shape.columns

        few = m.unsigned("few", 4)

        @m.comb
        def clip() -> None:
            few.next = left if last_tile else shape.columns

        @m.clocked
        def issue() -> None:
            io.issued.next = go and not io.reset
            io.last.next = go and tile_end and not io.reset
            io.first.next = group == 0
            io.a_address.next = a
            io.b_address.next = b
            io.a_release.next = last_tile
            io.b_release.next = job.ends_packet
            io.error.next = job.error
            io.last_group.next = job.last_group
            io.spread.next = job.spread
            io.last_element.next = elements[few]

        result_tiles = shape.result_depth // len(shape.chains)
        groups = occupancy(m, "groups", shape.trail_depth, io.reset, io.issued, io.group_replayed)
        tiles = occupancy(m, "tiles", QUEUE, io.reset, io.last, io.tile_replayed)
        unsent = occupancy(m, "unsent", result_tiles, io.reset, io.last, io.tile_sent)

        @m.clocked
        def count_credit() -> None:
            room.next = groups < shape.trail_depth - SLACK and tiles < QUEUE - SLACK and unsent < result_tiles - SLACK
