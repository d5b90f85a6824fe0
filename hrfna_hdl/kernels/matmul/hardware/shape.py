"""The sizes that the parts of `hrfna_matmul` share."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.unpacker import largest_size
from ....hdl import bits_for, ceil_log2
from ....spec.config import Config
from ..packets import max_columns
from ..spec import MatmulWindow

QUEUE = 32  # entries in a queue of jobs or tiles
SLACK = 3  # what may enter a queue before its registered credit shows that it is full


@dataclass(frozen=True)
class Shape:
    """A *tile* is `rows` x `columns` elements of the result, and takes a cycle for each *group* of `depth` terms.

    A *job* is a row of tiles: one block of A's rows times all of B.
    """

    config: Config

    @cached_property
    def window(self) -> MatmulWindow:
        return MatmulWindow.of(self.config)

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
    def chains(self) -> list[tuple[int, int]]:
        """The row and column of each element of a tile, in the order in which they drain."""
        return [(row, column) for column in range(self.columns) for row in range(self.rows)]

    @property
    def slices(self) -> int:
        """Beats in a group."""
        return self.depth // self.config.lanes

    @property
    def parts(self) -> list[range]:
        """The terms of a group that are weighed together."""
        size = self.window.PART
        return [range(start, min(start + size, self.depth)) for start in range(0, self.depth, size)]

    @property
    def address_width(self) -> int:
        return ceil_log2(self.config.buffer_depth)

    @property
    def largest_mass(self) -> int:
        return (self.window.weight + 1) * len(self.parts) * self.window.groups

    @property
    def largest_unit(self) -> int:
        return max(1, 2 * largest_size(self.config.ieee) + self.largest_mass.bit_length() - self.window.reach)

    @property
    def unit_width(self) -> int:
        return bits_for(0, self.largest_unit)

    @property
    def job(self) -> dict[str, int]:
        """The fields of a job and their widths. `spread` is the bit length of one less than the inner dimension."""
        return {
            "a_start": self.address_width,
            "b_start": self.address_width,
            "last_group": bits_for(0, self.window.groups - 1),
            "spread": bits_for(0, ceil_log2(self.window.inner)),
            "width": bits_for(0, max_columns(self.config)),
            "last_row": bits_for(0, self.rows - 1),
            "ends_packet": 1,
            "error": 1,
        }

    @property
    def trail_depth(self) -> int:
        """Groups that may wait between the two passes: a whole tile, and the latency of the gauges."""
        return 1 << ceil_log2(self.window.groups + QUEUE)

    @property
    def result_depth(self) -> int:
        """Words of the result buffer: two jobs, or one and the tiles in the pipeline."""
        tiles = -(-max_columns(self.config) // self.columns)
        return 1 << ceil_log2(max(2 * tiles, tiles + 2 * SLACK) * len(self.chains))
