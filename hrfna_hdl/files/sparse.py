"""Sparse matrices that are written as lines of row, column and value."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..spec.formats import FORMATS, Format
from .cells import Notation, exact_value, read_cells
from .rounding import overflow_cause, round_once
from .text import quoted, refusal


def read_indices(cells: list[str], lines: list[int], name: str, length: int, path: Path) -> NDArray[np.int64]:
    """Rows or columns that the file counts from one, counted from zero."""
    indices = np.array([int(cell) if cell.isdecimal() and len(cell) < 19 else 0 for cell in cells], np.int64)
    if (wrong := np.flatnonzero((indices < 1) | (indices > length))).size:
        cause = f"the {name} is {quoted(cells[wrong[0]])}, not a whole number from 1 to {length}"
        raise refusal(path, lines[wrong[0]], cause)
    return indices - 1


class SparseMatrix:
    """Takes entries a block at a time. Those at one position are added as doubles, in order, and then rounded."""

    def __init__(self, shape: tuple[int, int], path: Path, format: Format) -> None:
        self._shape, self._path, self._format = shape, path, format
        self._sums = np.zeros(shape).ravel()
        self._rounded = np.zeros(shape).ravel()
        self._lines = np.zeros(self._sums.size, np.int32)  # of each position's last entry
        self._has_special = np.zeros(self._sums.size, np.bool_)  # whether inf or nan was written there

    def add(self, rows: NDArray[np.int64], columns: NDArray[np.int64], cells: list[str], lines: list[int]) -> None:
        doubles = read_cells(cells, FORMATS["fp64"], Notation(), self._path, lambda index: (lines[index], ""))
        positions = rows * self._shape[1] + columns
        again = np.ones(len(cells), np.bool_)
        again[np.unique(positions, return_index=True)[1]] = False
        again |= self._lines[positions] > 0
        first, repeated = positions[~again], positions[again]
        self._sums[first] = doubles[~again]
        self._rounded[first] = round_once(doubles, self._format, lambda index: exact_value(cells[index]))[~again]
        with np.errstate(all="ignore"):
            np.add.at(self._sums, repeated, doubles[again])
        self._rounded[repeated] = round_once(self._sums[repeated], self._format, None)
        np.maximum.at(self._lines, positions, np.array(lines, np.int32))
        self._has_special[positions[~np.isfinite(doubles)]] = True

    @property
    def lines(self) -> NDArray[np.int32]:
        """For each position the line of its last entry, or 0."""
        return self._lines.reshape(self._shape)

    def dense(self) -> NDArray[np.float64]:
        if (wrong := np.flatnonzero(np.isinf(self._rounded) & ~self._has_special)).size:
            row, column = divmod(int(wrong[0]), self._shape[1])
            cause = overflow_cause(f"the total {self._sums[wrong[0]]:.8g}", self._format)
            raise refusal(self._path, int(self._lines[wrong[0]]), f"at row {row + 1}, column {column + 1}, {cause}")
        return self._rounded.reshape(self._shape)
