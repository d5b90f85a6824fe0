"""Memories, in the shapes from which synthesis infers block and distributed RAM."""

from dataclasses import dataclass, field
from typing import TypeVar

from ..hdl import Bundle, Component, Input, Module, Output, Pipeline, Signal, bits_for, ceil_log2, cycle_of
from .stream import Credits

LARGEST_VARIABLE = 1_000_000  # bits that Vivado takes in one array
ULTRA_WIDTH, ULTRA_DEPTH = 72, 4096  # of an UltraRAM, in every mode
_ULTRA_ROW = 8192  # words of that width within Vivado's limit, in whole UltraRAMs
_BLOCK_RAM_WIDTHS = (72, 36, 18, 9, 4, 2, 1)
_DEEPEST_IN_LUTS = 128  # up to this depth a tool chooses between LUTs and block RAM
_WIDEST_QUEUE = 192  # bits. One enable loads a queue's whole word, and must not reach more than 256 pins

T = TypeVar("T")


def address_width(depth: int) -> int:
    return bits_for(0, depth - 1)


class RamIo(Bundle):
    write: Signal = Input(timeline="write")
    write_address: Signal = Input(lambda ram: address_width(ram.depth), timeline="write")
    write_data: Signal = Input(lambda ram: ram.width, timeline="write")
    read_address: Signal = Input(lambda ram: address_width(ram.depth), timeline="read")
    read_data: Signal = Output(lambda ram: ram.width)


@dataclass(frozen=True)
class Ram(Pipeline):
    """One write port and one read port. A latency of 2 adds the output register of a block RAM.

    A read never needs the word that is written in the same cycle. At power-up it holds `contents`, then zeros.
    """

    width: int
    depth: int
    latency: int = 2
    contents: tuple[int, ...] = field(default=(), repr=False)
    Io = RamIo

    @property
    def label(self) -> str:
        return f"ram_{self.depth}x{self.width}"

    def build(self, m: Module, io: RamIo) -> None:
        words = m.memory("words", self.width, self.contents, "no_rw_check", depth=1 << address_width(self.depth))
        word = m.unsigned("word", self.width)

        @m.state
        def write() -> None:
            if io.write:
                words[io.write_address].next = io.write_data

        @m.stage
        def read() -> None:
            word.next = words[io.read_address]

        m.connect(io.read_data, m.at(word, io.read_address, self.latency))


@dataclass(frozen=True)
class Buffer(Pipeline):
    """A `Ram` of any size with no contents at power-up, and so one that UltraRAM can hold. `ultra` asks for that.

    It is cut into columns that are within Vivado's limit, each as wide as whole RAMs. A cascade of UltraRAMs runs
    at full speed only with an output register for each of its rows and columns (UG901), so each has one column.
    """

    width: int
    depth: int
    ultra: bool = False
    Io = RamIo

    @property
    def label(self) -> str:
        return f"{'ultra_' * self.ultra}buffer_{self.depth}x{self.width}"

    def build(self, m: Module, io: RamIo) -> None:
        widest = max(1, LARGEST_VARIABLE // self.depth)
        column_width = next(widest // unit * unit for unit in _BLOCK_RAM_WIDTHS if unit <= widest)
        rows = 1
        if self.ultra:  # it has no narrow mode, so a deep one is cut into rows instead
            column_width = ULTRA_WIDTH
            rows = -(-self.depth // _ULTRA_ROW)
        widths = [min(column_width, self.width - low) for low in range(0, self.width, column_width)]
        columns = [self._column(m, io, part, rows) for part in m.unpack("part", io.write_data, widths)]
        m.connect(io.read_data, m.pack("read", columns))

    def _column(self, m: Module, io: RamIo, data: Signal, rows: int) -> Signal:
        style = "ultra" if self.ultra else "block" if self.depth > _DEEPEST_IN_LUTS else ""
        attribute = "no_rw_check" + f', ram_style = "{style}"' * bool(style)
        bits = ceil_log2(_ULTRA_ROW) if rows > 1 else len(io.read_address)
        found, result = [m.like("word", data) for _ in range(rows)], m.like("held", data)
        for row, word in enumerate(found):
            words = m.memory("words", len(data), None, attribute, depth=min(1 << bits, self.depth - (row << bits)))
            own_bits = address_width(len(words))  # the last row may be shorter

            @m.state
            def write() -> None:
                if io.write and (io.write_address >> bits == row if rows > 1 else True):
                    words[io.write_address[own_bits:]].next = data

            @m.stage
            def read() -> None:
                word.next = words[io.read_address[own_bits:]]

        if self.ultra:  # `hold` is the last output register, unless it has a multiplexer
            cascaded = -(-min(self.depth, _ULTRA_ROW) // ULTRA_DEPTH)
            for _ in range(cascaded + (rows > 1)):
                found = m.register(found)
        chosen = m.field("row", io.read_address, bits, len(io.read_address) - bits) if rows > 1 else 0

        @m.stage
        def hold() -> None:
            result.next = found[chosen]

        return result


def look_up(m: Module, name: str, address: Signal, width: int, contents: list[int]) -> Signal:
    """A ROM's word, `ROM_LATENCY` cycles after its address."""
    style = 'rom_style = "block"' if len(contents) > 64 else ""
    contents = contents + [0] * ((1 << len(address)) - len(contents))  # a read past the end would be undefined
    words, word = m.memory(f"{name}_rom", width, contents, style), m.unsigned(name, width)

    @m.stage
    def read() -> None:
        word.next = words[address]

    return m.register(word)


ROM_LATENCY = 2


class FifoIo(Bundle):
    reset: Signal = Input()
    push: Signal = Input(strobe=True, timeline="push")
    pushed: Signal = Input(lambda fifo: fifo.width, timeline="push")
    valid: Signal = Output()
    ready: Signal = Input()
    data: Signal = Output(lambda fifo: fifo.width)


@dataclass(frozen=True)
class Fifo(Component):
    """A queue of `depth` words, a power of two. The writer keeps count, so that it never overflows.

    A tool chooses its kind of RAM, unless it is to be `in_luts`.

    push, pushed        A word enters.
    valid, ready, data  The oldest word, from registers, with a stream's handshake.
    """

    width: int
    depth: int
    in_luts: bool = field(default=False, repr=False)
    latency = 2  # from a push into an empty queue to `valid`
    Io = FifoIo

    @property
    def label(self) -> str:
        return f"fifo_{self.depth}x{self.width}"

    def build(self, m: Module, io: FifoIo) -> None:
        bits = ceil_log2(self.depth)
        attribute = "no_rw_check" + ', ram_style = "distributed"' * self.in_luts
        words = m.memory("words", self.width, (), attribute, depth=self.depth)
        head, tail, load = m.unsigned("head", bits + 1), m.unsigned("tail", bits + 1), m.bit("load")

        @m.comb
        def decide() -> None:
            load.next = head != tail and (io.ready or not io.valid)

        @m.clocked
        def access() -> None:
            if io.push:
                words[tail[bits:]].next = io.pushed
            if load:
                io.data.next = words[head[bits:]]

        @m.clocked
        def count() -> None:
            if io.push:
                tail.next = tail + 1
            if load:
                head.next = head + 1
            io.valid.next = load or (io.valid and not io.ready)
            if io.reset:
                head.next = 0
                tail.next = 0
                io.valid.next = False


def wide_queue(
    m: Module, name: str, depth: int, *, reset: Signal, push: Signal, pushed: T, ready: Signal
) -> tuple[Signal, T]:
    """A record through as many `Fifo`s as its width takes. Gives whether there is one, and the oldest."""
    word = m.pack(f"{name}_in", pushed)
    count = -(-len(word) // _WIDEST_QUEUE)
    queues = [
        m.instance(name, Fifo(len(part), depth), reset=reset, push=push, pushed=part, ready=ready)
        for part in m.unpack(f"{name}_part", word, [(len(word) + part) // count for part in range(count)])
    ]
    return queues[0].valid, m.unpack_like(f"{name}_oldest", m.pack(f"{name}_out", [q.data for q in queues]), pushed)


@dataclass(frozen=True)
class DeepFifo(Component):
    """A `Fifo` for block RAM, whose slow output goes to registers only: a short queue in front does the handshake."""

    width: int
    depth: int
    Io = FifoIo

    @property
    def label(self) -> str:
        return f"deep_fifo_{self.depth}x{self.width}"

    @property
    def latency(self) -> int:
        to_read = 2  # a push moves the tail, and that starts a read
        return to_read + cycle_of(self, "front.push") + Fifo.latency

    def build(self, m: Module, io: FifoIo) -> None:
        bits, front = ceil_log2(self.depth), Fifo(self.width, 16)
        head, tail, address = m.unsigned("head", bits + 1), m.unsigned("tail", bits + 1), m.unsigned("address", bits)
        read, taken, go = m.strobe("read"), m.bit("taken"), m.bit("go")
        room = m.instance("credits", Credits(front.depth, slack=3), reset=io.reset, spend=read, refund=taken).room

        @m.comb
        def decide() -> None:
            go.next = head != tail and room

        @m.clocked
        def count() -> None:
            tail.next = 0 if io.reset else tail + io.push
            head.next = 0 if io.reset else head + go
            address.next = head
            read.next = go and not io.reset
            taken.next = io.valid and io.ready and not io.reset

        reading, read_address = m.timeline("read", (read, address))
        words = m.instance(
            "words",
            Buffer(self.width, self.depth),
            write=io.push,
            write_address=m.field("end", tail, 0, bits),
            write_data=io.pushed,
            read_address=read_address,
        )
        m.instance(
            "front",
            front,
            reset=io.reset,
            push=reading,
            pushed=words.read_data,
            valid=io.valid,
            ready=io.ready,
            data=io.data,
        )
