"""Values as beats of an AXI4-Stream."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Beat(NamedTuple):
    data: int
    keep: int
    last: bool


def to_beats(words: ArrayLike, word_width: int, beat_width: int, last: bool = True) -> Iterator[Beat]:
    """Words in order, the first lowest. `keep` leaves out the rest of a last beat that is not full."""
    data, size = np.asarray(words, dtype=f"<u{word_width // 8}").tobytes(), beat_width // 8
    for start in range(0, len(data), size):
        part = data[start : start + size]
        yield Beat(int.from_bytes(part, "little"), (1 << len(part)) - 1, last and start + size >= len(data))


def pair_up(x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
    """The words of a dot product's packet: along a new last axis, each x before its y."""
    return np.stack([x, y], axis=-1)
