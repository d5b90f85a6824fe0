"""The sizes that the parts of `hrfna_matmul` share."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.memory import ULTRA_ROW
from ....hdl import bits_for, ceil_log2
from ....spec.config import Config
from ..packets import MAX_ROWS, max_columns
from ..spec import Scaling
from .chains import Chain, ClassChain, Geometry, can_pair, channel_chain


@dataclass(frozen=True)
class Shape:
    """A *vector* is a column of B or a row of A, and a *group* is `depth` of its values, in `slices` beats.

    A *block* is `rows` rows of A. In a *pass*, the array holds one group of each, and that group of every column
    of B streams through it, `columns` at a time. Each cycle of a pass has its *slot* in the accumulators.
    """

    config: Config

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.of(self.config)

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
    def lanes(self) -> int:
        return self.config.lanes

    @property
    def slices(self) -> int:
        return self.depth // self.lanes

    @property
    def beat_width(self) -> int:
        return self.lanes * self.config.ieee.width

    @cached_property
    def geometry(self) -> Geometry:
        paired = self.depth % 2 == 0 and all(can_pair(modulus, self.config.fabric) for modulus in self.scaling.moduli)
        return Geometry(self.depth, self.lanes, paired)

    @cached_property
    def chains(self) -> list[Chain]:
        """One for each modulus, and the last for the operands' classes."""
        channels = [
            channel_chain(self.geometry, m, self.scaling.inner, self.config.fabric) for m in self.scaling.moduli
        ]
        return [*channels, ClassChain(self.geometry)]

    @property
    def lead(self) -> int:
        """Of the slowest chain. The others get their operands later, so that all sums are in step."""
        return max(chain.lead for chain in self.chains)

    @property
    def operand_width(self) -> int:
        return sum(chain.width for chain in self.chains)

    @property
    def sums_width(self) -> int:
        return sum(chain.sum_width for chain in self.chains)

    @property
    def most_columns(self) -> int:
        return max_columns(self.config)

    @property
    def most_beats(self) -> int:
        return -(-self.scaling.inner // self.lanes)

    @property
    def sizes(self) -> dict[str, int]:
        """What is known of a packet, and the widths. `beats` and `groups` are a vector's, and `slots` a pass's."""
        most = {
            "rows": MAX_ROWS,
            "inner": self.scaling.inner,
            "columns": self.most_columns,
            "beats": self.most_beats,
            "groups": -(-self.scaling.inner // self.depth),
            "slots": -(-self.most_columns // self.columns),
        }
        return {name: bits_for(0, value) for name, value in most.items()}

    @property
    def ring_bits(self) -> int:
        """Of an address in the ring of incoming vectors, which holds two blocks."""
        return max(5, ceil_log2(2 * self.rows * self.most_beats))

    @property
    def index_bits(self) -> int:
        """Of a vector's number. This many vectors keep the input busy even where each is one beat."""
        return max(5, ceil_log2(3 * self.rows + 8))

    @property
    def output_depth(self) -> int:
        """Results that may be under way or waiting. The array works on while one of them takes the exact path."""
        return min(512, max(32, 4 * self.config.buffer_depth))

    @property
    def store_depth(self) -> int:
        """Beats of the largest B, up to a power of two or, with room for a few that overrun it, to whole RAMs."""
        beats = min(self.columns * self.config.buffer_depth * self.slices, self.most_columns * self.most_beats)
        return min(
            2 << ceil_log2(beats) - 1 if beats > 1 else 2, -(-(beats + self.most_beats) // ULTRA_ROW) * ULTRA_ROW
        )

    @property
    def unit_width(self) -> int:
        return bits_for(0, len(self.scaling.units) - 1)

    @property
    def profile(self) -> dict[str, int]:
        """The fields that bound a vector's errors, and their widths. See `Scaled`."""
        inner, head = self.scaling.inner, self.scaling.width - self.scaling.cut
        most = {"rounded": 1, "count": ceil_log2(inner), "largest": head, "norm": (inner << head).bit_length()}
        return {"unit": self.unit_width} | {name: bits_for(0, value) for name, value in most.items()}
