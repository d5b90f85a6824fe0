"""Sparse matrices that are written as lines of row, column and value."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..spec.formats import FORMATS, Format
from .cells import Notation, exact_value, read_cells
from .rounding import overflow_cause, round_once
from .text import quoted, refusal

# `value` is rounded to the format from its digits, and `double` to a double.
ENTRY = np.dtype([("line", "i4"), ("row", "i4"), ("column", "i4"), ("value", "f8"), ("double", "f8")])


def read_indices(cells: list[str], lines: list[int], name: str, length: int, path: Path) -> NDArray[np.int64]:
    """Rows or columns that the file counts from one, counted from zero."""
    indices = np.array([int(cell) if cell.isdecimal() and len(cell) < 19 else 0 for cell in cells], np.int64)
    if (wrong := np.flatnonzero((indices < 1) | (indices > length))).size:
        cause = f"the {name} is {quoted(cells[wrong[0]])}, not a whole number from 1 to {length}"
        raise refusal(path, lines[wrong[0]], cause)
    return indices - 1


def read_entries(
    words: list[str], lines: list[int], shape: tuple[int, int], path: Path, format: Format
) -> NDArray[np.void]:
    """An ENTRY for each of the lines, which has three of the words: row, column and value."""
    entries, cells = np.empty(len(lines), ENTRY), words[2::3]
    entries["line"] = lines
    entries["row"] = read_indices(words[::3], lines, "row", shape[0], path)
    entries["column"] = read_indices(words[1::3], lines, "column", shape[1], path)
    entries["double"] = doubles = read_cells(cells, FORMATS["fp64"], Notation(), path, lambda index: (lines[index], ""))
    entries["value"] = round_once(doubles, format, lambda index: exact_value(cells[index]))
    return entries


def assemble(entries: NDArray[np.void], shape: tuple[int, int], path: Path, format: Format) -> NDArray[np.float64]:
    """The dense matrix. Entries at one position are added as doubles, in order, and their sum is rounded."""
    matrix = np.zeros(shape)
    positions = np.ravel_multi_index((entries["row"], entries["column"]), shape)
    matrix.flat[positions] = entries["value"]
    ordered = np.sort(positions)
    repeated = np.isin(positions, ordered[1:][ordered[1:] == ordered[:-1]])
    summed = positions[repeated]
    matrix.flat[summed] = 0
    with np.errstate(all="ignore"):
        np.add.at(matrix.reshape(-1), summed, entries["double"][repeated])
    matrix.flat[summed] = round_once(matrix.flat[summed], format, None)
    infinite = np.isinf(matrix.flat[positions]) & ~np.isin(positions, positions[np.isinf(entries["double"])])
    if infinite.any():
        parts = entries[positions == positions[infinite.argmax()]]
        cause = overflow_cause(f"{'the sum ' * (len(parts) > 1)}{sum(parts['double'].tolist()):.8g}", format)
        last = parts[-1]
        raise refusal(path, int(last["line"]), f"at row {last['row'] + 1}, column {last['column'] + 1}, {cause}")
    return matrix
