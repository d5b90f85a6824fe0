"""The operands of one side of the array, in block RAM: their tags, and their residues."""

from dataclasses import dataclass

from ....blocks.channels import word_width
from ....blocks.memory import Ram
from ....blocks.unpacker import size_width, tag_width
from ....hdl import Component, In, Module, Out, Ports, Signal, bits_for
from .shape import Shape


@dataclass(frozen=True)
class _Buffer(Component):
    """A write brings one `piece` of a group, for one of `vectors` rows or columns."""

    shape: Shape
    vectors: int
    latency = 2

    def _ports(self, value_width: int) -> Ports:
        shape = self.shape
        return {
            "write": In(),
            "address": In(shape.address_width),
            "vector": In(bits_for(0, max(shape.rows, shape.columns) - 1)),
            "piece": In(bits_for(0, shape.slices - 1)),
            "values": In(shape.config.lanes * value_width),
            "read_address": In(shape.address_width),
        }


class TagBuffer(_Buffer):
    """Reads the tags of a whole group at once. Pieces that a vector's last group lacks read as zeros."""

    WRITE_LATENCY = 2

    def ports(self) -> Ports:
        width = tag_width(self.shape.config.ieee)
        return self._ports(width) | {f"tags{v}": Out(self.shape.depth * width) for v in range(self.vectors)}

    def build(
        self, m: Module, write: Signal, address: Signal, vector: Signal, piece: Signal, values: Signal, **read: Signal
    ) -> None:
        config = self.shape.config
        zeros = sum(1 << size_width(config.ieee) + lane * tag_width(config.ieee) for lane in range(config.lanes))
        pieces = [m.like(f"piece{i}", values) for i in range(self.shape.slices)]
        writes = [m.bit(f"write{v}") for v in range(self.vectors)]

        @m.clocked
        def gather() -> None:
            for i in range(len(pieces)):
                if i > 0 and piece == 0:
                    pieces[i].next = zeros
                elif piece == i:
                    pieces[i].next = values
            for v in range(self.vectors):
                writes[v].next = write and vector == v

        group = m.pack("group", pieces)
        shared = {"write_address": m.delay(address, 1), "write_data": group, "read_address": read["read_address"]}
        for v in range(self.vectors):
            ram = Ram(len(group), config.buffer_depth, self.latency)
            m.instance(f"vector{v}", ram, write=writes[v], read_data=read[f"tags{v}"], **shared)


class ResidueBuffer(_Buffer):
    """Reads term i of a group i cycles after term 0, as a chain wants it. The values follow a write by a cycle."""

    def ports(self) -> Ports:
        width = word_width(self.shape.config.moduli)
        terms = {f"term{v}_{i}": Out(width) for v in range(self.vectors) for i in range(self.shape.depth)}
        return self._ports(width) | terms

    def build(
        self, m: Module, write: Signal, address: Signal, vector: Signal, piece: Signal, values: Signal, **read: Signal
    ) -> None:
        config = self.shape.config
        ram, address = Ram(word_width(config.moduli), config.buffer_depth, self.latency), m.delay(address, 1)
        lanes, skewed = m.unpack("lane", values, [ram.width] * config.lanes), [read["read_address"]]
        for _ in range(self.shape.depth - 1):
            skewed.append(m.delay(skewed[-1], 1, "skewed"))
        for v in range(self.vectors):
            for index in range(self.shape.slices):
                enable = m.bit(f"write{v}_{index}")

                @m.clocked
                def decode() -> None:
                    enable.next = write and vector == v and piece == index

                for i, lane in enumerate(lanes, index * config.lanes):
                    writing = {"write": enable, "write_address": address, "write_data": lane}
                    m.instance(f"bank{v}_{i}", ram, **writing, read_address=skewed[i], read_data=read[f"term{v}_{i}"])
