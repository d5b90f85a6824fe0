"""Memories, in the shapes from which synthesis infers block and distributed RAM."""

from dataclasses import dataclass, field

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for, ceil_log2


def address_width(depth: int) -> int:
    return bits_for(0, depth - 1)


@dataclass(frozen=True)
class Ram(Component):
    """One write port and one read port. A latency of 2 adds the output register of a block RAM.

    A read never needs the word that is written in the same cycle. At power-up it holds `contents`, then zeros.
    """

    width: int
    depth: int
    latency: int = 2
    contents: tuple[int, ...] = field(default=(), repr=False)

    @property
    def label(self) -> str:
        return f"ram_{self.depth}x{self.width}"

    def ports(self) -> Ports:
        address = In(address_width(self.depth))
        writing: Ports = {"write": In(), "write_address": address, "write_data": In(self.width)}
        return writing | {"read_address": address, "read_data": Out(self.width)}

    def build(
        self,
        m: Module,
        write: Signal,
        write_address: Signal,
        write_data: Signal,
        read_address: Signal,
        read_data: Signal,
    ) -> None:
        words = m.memory("words", self.width, self.contents, "no_rw_check", depth=1 << address_width(self.depth))
        word = m.unsigned("word", self.width)

        @m.clocked
        def access() -> None:
            if write:
                words[write_address].next = write_data
            word.next = words[read_address]

        m.connect(read_data, m.delay(word, self.latency - 1))


def look_up(m: Module, name: str, address: Signal, width: int, contents: list[int]) -> Signal:
    """A ROM's word, `ROM_LATENCY` cycles after its address."""
    style = 'rom_style = "block"' if len(contents) > 64 else ""
    contents = contents + [0] * ((1 << len(address)) - len(contents))  # a read past the end would be undefined
    words, word = m.memory(f"{name}_rom", width, contents, style), m.unsigned(name, width)

    @m.clocked
    def read() -> None:
        word.next = words[address]

    return m.delay(word, ROM_LATENCY - 1)


ROM_LATENCY = 2


@dataclass(frozen=True)
class Fifo(Component):
    """A queue with registered `valid` and `data`. The writer keeps count: it holds `depth` words, a power of two."""

    width: int
    depth: int
    latency = 2

    @property
    def label(self) -> str:
        return f"fifo_{self.depth}x{self.width}"

    def ports(self) -> Ports:
        writing: Ports = {"reset": In(), "push": In(), "pushed": In(self.width)}
        return writing | {"valid": Out(), "ready": In(), "data": Out(self.width)}

    def build(
        self,
        m: Module,
        reset: Signal,
        push: Signal,
        pushed: Signal,
        valid: Signal,
        ready: Signal,
        data: Signal,
    ) -> None:
        bits = ceil_log2(self.depth)
        words = m.memory("words", self.width, (), "no_rw_check", depth=self.depth)
        head, tail, load = m.unsigned("head", bits + 1), m.unsigned("tail", bits + 1), m.bit("load")

        @m.comb
        def decide() -> None:
            load.next = head != tail and (ready or not valid)

        @m.clocked
        def access() -> None:
            if push:
                words[tail[bits:]].next = pushed
            if load:
                data.next = words[head[bits:]]

        @m.clocked
        def count() -> None:
            if push:
                tail.next = tail + 1
            if load:
                head.next = head + 1
            valid.next = load or (valid and not ready)
            if reset:
                head.next = 0
                tail.next = 0
                valid.next = False
