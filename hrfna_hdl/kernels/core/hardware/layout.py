"""The widths of the core, and the records that pass between its parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace

from ....blocks.channels import word_width
from ....blocks.exponent import size_bits
from ....blocks.stream import occupancy
from ....hdl import Component, In, Module, Signal, bits_for
from ....model.number import MOST_TERMS
from ....spec.config import Config
from ..spec import FRACTION, LEADING_BITS, Scales

Record = Mapping[str, In]  # fields by name, the lowest first

INEXACT, UNDERFLOW, OVERFLOW, INVALID = 1, 2, 4, 8
SUBNORMAL = 3  # as the shortfall of an outline
ESTIMATE_WIDTH = FRACTION + 2  # holds 2^capacity and its sign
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


def at_most(m: Module, name: str, a: Signal, b: Signal, excused: Signal | bool = False) -> Signal:
    """`a <= b or excused`, as the sign of one subtraction. Yosys maps that to half the levels of a comparison."""
    signed = a.min < 0 or b.min < 0
    width = max(len(x) + (signed and x.min >= 0) for x in (a, b))
    left, right, bias = m.unsigned("left", width + 1), m.unsigned("right", width + 2), signed << width - 1
    difference, ones = m.signed(f"{name}_by", width + 3), (1 << width) - 1

    @m.comb
    def arrange() -> None:
        left.next = ((a & ones) ^ bias) << 1
        right.next = excused << width + 1 | ((b & ones) ^ bias) << 1 | 1

    @m.comb
    def subtract() -> None:
        difference.next = left - right

    return m.field(name, difference, width + 2, None)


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

    @property
    def scales(self) -> Scales:
        return Scales(self.config)

    @property
    def reach_width(self) -> int:
        """Bits of an exponent that is moved by a size, or by the bits of a count of terms."""
        config = self.config
        most = max(config.capacity, MOST_TERMS.bit_length(), 2 * config.ieee.precision)
        return bits_for(-1, (1 << config.exponent_width - 1) + most + 1)

    def _number(self, exponent_width: int) -> Record:
        fields = {"residues": In(self.word_width), "exponent": In(exponent_width, signed=True)}
        return fields | {"size": In(self.size_width), "flags": In(4)}

    @property
    def number(self) -> Record:
        """A hybrid number. Its integer is at most 2^size, and a size of 0 marks a known zero."""
        return self._number(self.config.exponent_width)

    @property
    def tag(self) -> Record:
        """A number without its residues."""
        return {key: field for key, field in self.number.items() if key != "residues"}

    @property
    def lowest_bit(self) -> Record:
        """No bit below the exponent `lowest` is set, and that one is if it is `certain`."""
        return {"lowest": In(self.reach_width, signed=True), "certain": In()}

    @property
    def outline(self) -> Record:
        """A term's leading bits, inverted if it is negative, the zeros that end it, and how much less than its size
        its true size may be."""
        zeros = bits_for(0, 2 * self.config.ieee.precision - 2)
        return {"leading": In(LEADING_BITS + 1, signed=True), "zeros": In(zeros), "shortfall": In(2)}

    @property
    def operand(self) -> Record:
        """A number whose exponent also holds that of any IEEE value."""
        format = self.config.ieee
        return self._number(max(self.config.exponent_width, bits_for(format.tiniest_exponent, format.bias + 1)))

    @property
    def destination(self) -> Record:
        """Where a term goes, and whether it adds to what is there. Only a term of IEEE factors is `outlined`."""
        return {"target": In(self.index_width), "adds": In(), "outlined": In(), **self.outline}

    @property
    def action(self) -> Record:
        """What an instruction does once it has its operands."""
        return {**self.destination, "multiplies": In(), "negates": In()}

    @property
    def command(self) -> Record:
        """A decoded instruction. `needs` has a bit for each accumulator that must first be idle."""
        names = ("computes", "reads", "compares", "tunes", "illegal", "last", "a_stored", "b_stored")
        kinds = dict.fromkeys(names, In())
        sources = {"a_index": In(self.index_width), "b_index": In(self.index_width), "needs": In(self.count)}
        return {**self.action, **kinds, **sources, "threshold": In(self.size_width)}

    def accumulators(self, m: Module, bank: Signal) -> list[Signal]:
        return m.unpack("accumulator", bank, [width_of(self.number)] * self.count)

    @property
    def bank_width(self) -> int:
        return self.count * width_of(self.number)
