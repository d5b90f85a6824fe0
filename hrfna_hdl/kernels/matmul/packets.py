"""The input packets of `hrfna_matmul`, and how a product too wide for its buffers is split among them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...model.beats import Beat, to_beats
from ...spec.config import Config

MAX_ROWS = (1 << 16) - 1  # of a packet: what the narrowest format's header holds


def max_columns(config: Config) -> int:
    """Of any packet. The result buffer holds two blocks of rows this long."""
    return config.buffer_depth // 2


def packet_columns(inner: int, config: Config) -> int:
    """How many columns of B, each of this length, one packet may hold."""
    _, columns, depth = config.array
    return min(config.buffer_depth // -(-inner // depth) * columns, max_columns(config))


def panels(rows: int, inner: int, columns: int, config: Config) -> list[tuple[slice, slice]]:
    """The rows and columns of the result that each packet computes. No sum is split."""
    width = packet_columns(inner, config)
    return [
        (slice(row, min(row + MAX_ROWS, rows)), slice(column, min(column + width, columns)))
        for row in range(0, rows, MAX_ROWS)
        for column in range(0, columns, width)
    ]


def packet_words(a: NDArray[np.uint64], b: NDArray[np.uint64], config: Config) -> NDArray[np.uint64]:
    """A row for each beat: the shape, the columns of B, then the rows of A. Each of those starts a new beat."""
    parts = (np.array([[*a.shape, b.shape[1]]], dtype=np.uint64), b.T, a)
    padded = (np.pad(part, [(0, 0), (0, -part.shape[1] % config.lanes)]) for part in parts)
    return np.concatenate([part.reshape(-1, config.lanes) for part in padded])


def matmul_beats(a: NDArray[np.uint64], b: NDArray[np.uint64], config: Config) -> Iterator[Beat]:
    """One packet for two matrices of bit patterns."""
    return to_beats(packet_words(a, b, config), config.ieee.width, config.ieee.width * config.lanes)
