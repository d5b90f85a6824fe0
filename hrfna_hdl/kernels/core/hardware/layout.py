"""The widths of the core, and the records that pass between its parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.channels import word_width
from ....blocks.exponent import size_bits
from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Signal, bits_for
from ....spec.config import Config

Record = Mapping[str, In]  # fields by name, the lowest first

INEXACT, UNDERFLOW, OVERFLOW, INVALID = 1, 2, 4, 8
SLACK = 3  # words that may enter a queue after its count last allowed one


def width_of(record: Record) -> int:
    return sum(field.width or 1 for field in record.values())


def signals(m: Module, name: str, record: Record) -> SimpleNamespace:
    """A new signal for each field."""

    def declare(key: str, field: In) -> Signal:
        return m.bit(key) if field.width is None else (m.signed if field.signed else m.unsigned)(key, field.width)

    return SimpleNamespace(**{key: declare(f"{name}_{key}", field) for key, field in record.items()})


def joined(m: Module, name: str, record: Record, fields: SimpleNamespace) -> Signal:
    parts = [getattr(fields, key) for key in record]
    assert list(map(len, parts)) == [field.width or 1 for field in record.values()], f"{name} has other widths"
    return m.pack(name, parts)


def parted(m: Module, name: str, record: Record, word: Signal, low: int = 0) -> SimpleNamespace:
    fields = {}
    for key, field in record.items():
        fields[key] = m.field(f"{name}_{key}", word, low, field.width, field.signed)
        low += field.width or 1
    return SimpleNamespace(**fields)


def credit(m: Module, depth: int, reset: Signal, enter: Signal, leave: Signal, room: Signal) -> None:
    """Drive `room` while a queue of that depth can take what is on its way, and one more."""
    count = occupancy(m, "queued", depth, reset, enter, leave)

    @m.clocked
    def allow() -> None:
        room.next = count < depth - SLACK and not reset


@dataclass(frozen=True)
class Part(Component):
    """A part of the core."""

    config: Config

    @property
    def count(self) -> int:
        return self.config.accumulators

    @property
    def index_width(self) -> int:
        return bits_for(0, self.count - 1)

    @property
    def size_width(self) -> int:
        return size_bits(self.config.capacity)

    @property
    def word_width(self) -> int:
        return word_width(self.config.moduli)

    def _number(self, exponent_width: int) -> Record:
        fields = {"residues": In(self.word_width), "exponent": In(exponent_width, signed=True)}
        return fields | {"size": In(self.size_width), "flags": In(4)}

    @property
    def number(self) -> Record:
        """A hybrid number. Its integer is at most 2^size, and a size of 0 marks a known zero."""
        return self._number(self.config.exponent_width)

    @property
    def operand(self) -> Record:
        """A number whose exponent also holds that of any IEEE value."""
        format = self.config.ieee
        return self._number(max(self.config.exponent_width, bits_for(format.tiniest_exponent, format.bias + 1)))

    @property
    def destination(self) -> Record:
        """Where a term goes, and whether it adds to what is there or replaces it."""
        return {"target": In(self.index_width), "adds": In()}

    @property
    def action(self) -> Record:
        """What an instruction does once it has its operands."""
        return {**self.destination, "multiplies": In(), "negates": In()}

    @property
    def command(self) -> Record:
        """A decoded instruction. `needs` has a bit for each accumulator that must first be idle."""
        kinds = {name: In() for name in ("computes", "reads", "tunes", "illegal", "last", "a_stored", "b_stored")}
        sources = {"a_index": In(self.index_width), "b_index": In(self.index_width), "needs": In(self.count)}
        return {**self.action, **kinds, **sources, "threshold": In(self.size_width)}

    def accumulators(self, m: Module, bank: Signal) -> list[Signal]:
        return m.unpack("accumulator", bank, [width_of(self.number)] * self.count)

    @property
    def bank_width(self) -> int:
        return self.count * width_of(self.number)
