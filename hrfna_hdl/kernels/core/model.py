"""The instructions of `hrfna_core`, their beats, and what they compute. docs/core.md gives the layouts."""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from ...model.beats import Beat
from ...model.number import Flag, Number
from ...spec.config import Config
from ...spec.moduli import balanced
from .arithmetic import Accumulator, CoreArithmetic, Outline

HEADER_BITS = 32  # of an instruction, below its operands; and of a reading, between its value and its integer
ILLEGAL, LESS, EQUAL, GREATER = 16, 32, 64, 128  # beside the flags of a reading


class Opcode(IntEnum):
    NOP = 0
    LOAD = 1
    ADD = 2
    MUL = 3
    MAC = 4
    READ = 5
    THRESHOLD = 6


def instruction_width(config: Config) -> int:
    """A power of two, as DMA engines need."""
    return 4 * config.ieee.width


def integer_width(config: Config) -> int:
    """Holds 2^capacity and its sign, and fills a reading up to a power of two."""
    below = config.ieee.width + HEADER_BITS
    return (1 << (below + config.capacity + 1).bit_length()) - below


def least_threshold(config: Config) -> int:
    return max(2, 2 * config.step - 1)


class Instruction(NamedTuple):
    """`a` and `b` are IEEE bit patterns or, where `a_stored` or `b_stored` is set, numbers of accumulators."""

    opcode: int
    target: int = 0
    a: int = 0
    b: int = 0
    negate: bool = False
    a_stored: bool = False
    b_stored: bool = False
    threshold: int = 0
    last: bool = False
    compare: bool = False

    def beat(self, config: Config) -> Beat:
        header = self.opcode | self.negate << 3 | self.a_stored << 4 | self.b_stored << 5 | self.compare << 6
        header |= self.target << 8 | self.threshold << 16
        operands = self.a | self.b << config.ieee.width
        return Beat(header | operands << HEADER_BITS, (1 << instruction_width(config) // 8) - 1, self.last)


def dot_program(x: Sequence[int], y: Sequence[int]) -> list[Instruction]:
    """The paper's Algorithm 1 on IEEE bit patterns, as one packet. Its first product replaces accumulator 0."""
    products = [Instruction(Opcode.MAC, 0, a, b) for a, b in zip(x, y, strict=True)]
    return [products[0]._replace(opcode=Opcode.MUL), *products[1:], Instruction(Opcode.READ, last=True)]


class Reading(NamedTuple):
    """An accumulator is exactly `integer * 2^exponent`, and `bits` is that rounded to the format."""

    bits: int
    flags: int
    exponent: int
    integer: int

    @classmethod
    def from_word(cls, word: int, config: Config) -> Self:
        rest, bits = divmod(word, 1 << config.ieee.width)
        integer = balanced(rest >> HEADER_BITS, 1 << integer_width(config))
        return cls(bits, rest & 255, balanced(rest >> 8, 1 << HEADER_BITS - 8), integer)

    def word(self, config: Config) -> int:
        above = self.flags | self.exponent % (1 << HEADER_BITS - 8) << 8
        return self.bits | (above | self.integer % (1 << integer_width(config)) << HEADER_BITS) << config.ieee.width


class Machine:
    """The core after a reset. It runs one instruction at a time, and normalizes at once what the hardware does soon."""

    def __init__(self, config: Config) -> None:
        self.config, self.arithmetic = config, CoreArithmetic(config)
        self.accumulators = [Accumulator(self.arithmetic.zero)] * config.accumulators

    @property
    def bank(self) -> list[Number]:
        return [accumulator.number for accumulator in self.accumulators]

    def run(self, program: Iterable[Instruction]) -> Iterator[Reading]:
        return (reading for instruction in program if (reading := self.execute(instruction)))

    def execute(self, instruction: Instruction) -> Reading | None:
        opcode, target, arithmetic = instruction.opcode, instruction.target, self.arithmetic
        if not self._legal(instruction):
            return self._read(0, ILLEGAL)
        if opcode == Opcode.READ:
            return self._read(target, self._order(instruction) if instruction.compare else 0)
        if opcode == Opcode.THRESHOLD:
            asked = instruction.threshold or self.config.threshold
            arithmetic.threshold = min(max(asked, least_threshold(self.config)), arithmetic.capacity - 1)
            bounded = (total if total.estimate is None else total.recounted() for total in self.accumulators)
            self.accumulators = [*map(arithmetic.settled, bounded)]
        elif opcode != Opcode.NOP:
            start = self.accumulators[target] if opcode in (Opcode.ADD, Opcode.MAC) else Accumulator(arithmetic.zero)
            total = arithmetic.sum(start, self._term(instruction), self._outline(instruction))
            self.accumulators[target] = arithmetic.settled(total)
        return None

    def _legal(self, instruction: Instruction) -> bool:
        opcode, used = instruction.opcode, [instruction.target]
        if opcode in (Opcode.LOAD, Opcode.ADD, Opcode.MUL, Opcode.MAC) and instruction.a_stored:
            used.append(instruction.a & 255)
        compares = opcode == Opcode.READ and instruction.compare
        if (opcode in (Opcode.MUL, Opcode.MAC) or compares) and instruction.b_stored:
            used.append(instruction.b & 255)
        there = max(used) < self.config.accumulators
        return opcode in (Opcode.NOP, Opcode.THRESHOLD) or (opcode <= Opcode.READ and there)

    def _operand(self, word: int, stored: bool, most: int) -> Number:
        return self.accumulators[word & 255].number if stored else self.arithmetic.from_bits(word, most)

    def _term(self, instruction: Instruction) -> Number:
        arithmetic, capacity = self.arithmetic, self.arithmetic.capacity
        if instruction.opcode in (Opcode.LOAD, Opcode.ADD):
            term = arithmetic.term(self._operand(instruction.a, instruction.a_stored, capacity))
        else:
            a = self._operand(instruction.a, instruction.a_stored, capacity // 2)
            b = self._operand(instruction.b, instruction.b_stored, capacity // 2)
            stored = instruction.a_stored and instruction.b_stored
            term = arithmetic.stored_product(a, b) if stored else arithmetic.product(a, b)
        return arithmetic.negate(term) if instruction.negate else term

    def _outline(self, instruction: Instruction) -> Outline | None:
        operands = [(instruction.a, instruction.a_stored), (instruction.b, instruction.b_stored)]
        del operands[1 + (instruction.opcode in (Opcode.MUL, Opcode.MAC)) :]
        if any(stored for _, stored in operands):
            return None
        factors = [self.arithmetic.integer(self.arithmetic.from_bits(word)) for word, _ in operands]
        return self.arithmetic.outline([*map(abs, factors)], instruction.negate != (math.prod(factors) < 0))

    def _order(self, instruction: Instruction) -> int:
        """How the target stands to the stored operand b, or to zero."""
        other = self.bank[instruction.b & 255] if instruction.b_stored else self.arithmetic.zero
        pair = self.bank[instruction.target], other
        if any(x.flags & (Flag.OVERFLOW | Flag.INVALID) for x in pair):
            return 0
        a, b = (self.arithmetic.integer(x) << x.exponent - min(y.exponent for y in pair) for x in pair)
        return LESS if a < b else GREATER if a > b else EQUAL

    def _read(self, index: int, extra: int = 0) -> Reading:
        number, arithmetic = self.bank[index], self.arithmetic
        return Reading(
            arithmetic.to_bits(number), int(number.flags) | extra, number.exponent, arithmetic.integer(number)
        )
