"""The sizes that the parts of `hrfna_matmul` share."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.memory import ULTRA_DEPTH
from ....hdl import Pipeline, bits_for, ceil_log2
from ....spec.config import Config
from ..limits import Limits, parts
from ..spec import Scaling, limits_of
from .chains import Chain, ClassChain, Geometry, can_pair, channel_chain

_LEAST_ADDRESS_BITS = 5  # a LUT holds 32 words, so fewer would save nothing
_ROWS_IN_A_HOP, _FEWEST_SHARING = 3, 8  # a small array has flip-flops to spare
_VECTORS_IN_FLIGHT = 8  # between the input and the ring's count of them
_FEWEST_RESULTS, _MOST_RESULTS = 32, 512  # in the output queue; the most is the depth of a block RAM


@dataclass(frozen=True)
class Shape:
    """A *vector* is a column of B or a row of A, and a *group* is `depth` of its values, in `slices` *lines*: what the
    converters take in a cycle. A *block* is up to `rows` rows of A.

    In a *pass*, the array holds one group of each row of a block, and that group of every column of B streams through
    it, `columns` at a time. Each cycle of a pass has its *slot* in the accumulators. A *round* has a pass a group.
    """

    config: Config

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.config)

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.config)

    @property
    def has_second_round(self) -> bool:
        return self.limits.max_rounds > 1

    @property
    def rows(self) -> int:
        return self.config.array[0]

    @property
    def columns(self) -> int:
        return self.config.array[1]

    @property
    def depth(self) -> int:
        return self.config.array[2]

    @property
    def converters(self) -> int:
        return self.config.converters

    @property
    def slices(self) -> int:
        return self.depth // self.converters

    @property
    def beat_width(self) -> int:
        return self.config.lanes * self.config.ieee.width

    @property
    def line_width(self) -> int:
        return self.converters * self.config.ieee.width

    @cached_property
    def geometry(self) -> Geometry:
        paired = self.depth % 2 == 0 and all(can_pair(modulus, self.config.fabric) for modulus in self.scaling.moduli)
        return Geometry(self.depth, self.converters, paired)

    @cached_property
    def chains(self) -> list[Chain]:
        """One for each modulus, and the last for the operands' classes."""
        terms = self.limits.max_rounds * self.scaling.inner
        channels = [channel_chain(self.geometry, m, terms, self.config.fabric) for m in self.scaling.moduli]
        return [*channels, ClassChain(self.geometry)]

    def lag(self, chain: Chain) -> int:
        """Cycles by which a chain gets its operands after the slowest one, so that all sums are in step."""
        return max(other.latency for other in self.chains) - chain.latency

    def swap_lag(self, height: int) -> int:
        """From a pass's first line of A to its swap, so that each slice of every row is loaded before it is needed."""
        loaded = [(piece + 1) * height for piece in range(self.slices)]
        return max(cycle - self.geometry.link_of(piece * self.converters) for piece, cycle in enumerate(loaded))

    @property
    def operand_width(self) -> int:
        return sum(chain.width for chain in self.chains)

    @property
    def sums_width(self) -> int:
        return sum(chain.sum_width for chain in self.chains)

    @property
    def most_columns(self) -> int:
        return self.limits.max_columns

    @property
    def most_lines(self) -> int:
        return parts(self.scaling.inner, self.converters)

    @property
    def heights(self) -> range:
        """The rows that a block can have. Long sums make short blocks."""
        return range(self.limits.block_rows(self.scaling.inner), self.rows + 1)

    @property
    def rows_in_a_hop(self) -> int:
        """How many rows of the array share the registers that bring their operands."""
        return _ROWS_IN_A_HOP if self.rows >= _FEWEST_SHARING else 1

    @property
    def column_bits(self) -> int:
        """Of a column's number. A packet of two rounds leaves the highest free, to tell its rounds apart."""
        return max(bits_for(0, self.most_columns - 1), ceil_log2(self.limits.most_columns(2)) + 1)

    @property
    def row_bits(self) -> int:
        return bits_for(0, self.rows - 1)

    @property
    def slot_bits(self) -> int:
        """Slot 0 is the blank column's."""
        return bits_for(0, parts(self.most_columns, self.columns))

    @property
    def bank_bits(self) -> int:
        return ceil_log2(self.config.buffer_depth)

    @property
    def ring_bits(self) -> int:
        """Of an address in the ring of incoming vectors, which holds two blocks: one in use, and one arriving."""
        return ceil_log2(self.limits.ring_lines)

    @property
    def index_bits(self) -> int:
        """Of a vector's number. A block arriving, one in the array and one leaving keep the input busy at any K."""
        return max(_LEAST_ADDRESS_BITS, ceil_log2(3 * self.rows + _VECTORS_IN_FLIGHT))

    @property
    def output_depth(self) -> int:
        """Results that may be under way or waiting. The array works on while one of them takes the exact path."""
        return min(_MOST_RESULTS, max(_FEWEST_RESULTS, 4 * self.config.buffer_depth))

    @property
    def store_depth(self) -> int:
        """Lines of the largest B, up to a power of two or to whole RAMs."""
        in_banks = self.columns * self.config.buffer_depth * self.slices
        lines = min(in_banks, self.most_columns * self.most_lines)
        return min(max(2, 1 << ceil_log2(lines)), parts(lines, ULTRA_DEPTH) * ULTRA_DEPTH)


@dataclass(frozen=True)
class Datapath(Pipeline):
    """A pipeline of `hrfna_matmul` that takes its sizes from the whole kernel's."""

    shape: Shape
