"""Memories, in the shapes from which synthesis infers block and distributed RAM."""

from dataclasses import dataclass, field
from types import SimpleNamespace

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for, ceil_log2
from .stream import occupancy

LARGEST_VARIABLE = 1_000_000  # bits that Vivado takes in one array
ULTRA_ROW = 8192  # words of 72 bits within that, in whole UltraRAMs
_DEEPEST_IN_LUTS = 128  # up to this depth a tool chooses between LUTs and block RAM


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


@dataclass(frozen=True)
class Buffer(Component):
    """A `Ram` of any size with no contents at power-up, and so one that UltraRAM can hold. `ultra` asks for that.

    It is cut into columns that are within Vivado's limit, each as wide as whole RAMs.
    """

    width: int
    depth: int
    ultra: bool = False
    latency = 2

    @property
    def label(self) -> str:
        return f"{'ultra_' * self.ultra}buffer_{self.depth}x{self.width}"

    def ports(self) -> Ports:
        return Ram(self.width, self.depth).ports()

    def build(self, m: Module, **ports: Signal) -> None:
        io, most = SimpleNamespace(**ports), max(1, LARGEST_VARIABLE // self.depth)
        step = next(most // unit * unit for unit in (72, 36, 18, 9, 4, 2, 1) if unit <= most)
        # An UltraRAM is 4,096 x 72 in every mode, so a deep one is cut into rows instead.
        step, rows = (
            (min(step, 216) if step >= 72 else 72, max(1, -(-self.depth // ULTRA_ROW))) if self.ultra else (step, 1)
        )
        widths = [min(step, self.width - low) for low in range(0, self.width, step)]
        columns = [self._column(m, io, part, rows) for part in m.unpack("part", io.write_data, widths)]
        m.connect(io.read_data, m.pack("read", columns))

    def _column(self, m: Module, io: SimpleNamespace, data: Signal, rows: int) -> Signal:
        style = "ultra" if self.ultra else "block" if self.depth > _DEEPEST_IN_LUTS else ""
        attribute = "no_rw_check" + f', ram_style = "{style}"' * bool(style)
        bits = ceil_log2(ULTRA_ROW) if rows > 1 else len(io.read_address)
        found, result = [m.like("word", data) for _ in range(rows)], m.like("held", data)
        for row, word in enumerate(found):
            words = m.memory("words", len(data), None, attribute, depth=min(1 << bits, self.depth - (row << bits)))

            @m.clocked
            def access() -> None:
                if io.write and (io.write_address >> bits == row if rows > 1 else True):
                    words[io.write_address[bits:]].next = data
                word.next = words[io.read_address[bits:]]

        chosen = m.delay(m.field("row", io.read_address, bits, len(io.read_address) - bits), 1) if rows > 1 else 0

        @m.clocked
        def hold() -> None:
            result.next = found[chosen]

        return result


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


@dataclass(frozen=True)
class DeepFifo(Component):
    """A `Fifo` for block RAM, whose slow output goes to registers only: a short queue in front does the handshake."""

    width: int
    depth: int
    latency = 2 + Buffer.latency + Fifo.latency

    @property
    def label(self) -> str:
        return f"deep_fifo_{self.depth}x{self.width}"

    def ports(self) -> Ports:
        return Fifo(self.width, self.depth).ports()

    def build(self, m: Module, reset: Signal, push: Signal, pushed: Signal, **output: Signal) -> None:
        bits, front, valid, ready = ceil_log2(self.depth), Fifo(self.width, 16), output["valid"], output["ready"]
        head, tail, address = m.unsigned("head", bits + 1), m.unsigned("tail", bits + 1), m.unsigned("address", bits)
        read, taken, room, go = map(m.bit, ("read", "taken", "room", "go"))
        owed = occupancy(m, "owed", front.depth, reset, read, taken)

        @m.comb
        def decide() -> None:
            go.next = head != tail and room

        @m.clocked
        def count() -> None:
            tail.next = 0 if reset else tail + push
            head.next = 0 if reset else head + go
            address.next = head
            read.next = go and not reset
            taken.next = valid and ready and not reset
            room.next = owed < front.depth - 3

        writing = {"write": push, "write_address": m.field("end", tail, 0, bits), "write_data": pushed}
        word = m.instance("words", Buffer(self.width, self.depth), **writing, read_address=address).read_data
        m.instance("front", front, reset=reset, push=m.delay(read, Buffer.latency, reset=reset), pushed=word, **output)
