"""Tables of initial states to read, and trajectories to write."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....files.arrays import read_headed_array
from ....files.output import atomic_file, check_writable
from ....files.preamble import Line
from ....files.text import refusal
from ....spec.formats import Format

TRAJECTORY_EXTENSIONS = (".csv", ".npy")


def read_states(path: Path, variables: Sequence[str], format: Format) -> NDArray[np.float64]:
    """A row for each trajectory. Columns are in the order of the variables, unless a header names them."""
    table, above = read_headed_array(path, format)
    line, words = _header(above, variables)
    if table.ndim < 2 or (len(variables) == 1 and len(table) == 1 and not words):
        table = table.reshape((-1, 1) if len(variables) == 1 else (1, -1))
    if table.shape[1] != len(variables):
        columns = f"{table.shape[1]} column{'s' * (table.shape[1] != 1)}"
        raise refusal(path, None, f"has {columns}, but needs one for each variable: {', '.join(variables)}")
    names = [_meant(word, variables) for word in words]
    named = [name for name in names if name]
    if sorted(named) == sorted(variables):
        return table[:, [named.index(name) for name in variables]]
    if len(names) == len(variables) and any(n not in (None, v) for n, v in zip(names, variables, strict=True)):
        raise refusal(path, line, f"the columns are {', '.join(words)}, but the variables are {', '.join(variables)}")
    return table


def _header(above: list[Line], variables: Sequence[str]) -> tuple[int | None, list[str]]:
    """The words of the last line that lists just the variables, or else of the last line. Units are left out."""
    lines = [(line, re.findall(r"[^\W\d]\w*", re.sub(r"\(.*?\)|\[.*?]|^sep=", " ", text))) for line, text in above]
    listing = [line for line in lines if sorted(_meant(word, variables) or "" for word in line[1]) == sorted(variables)]
    return (listing or lines)[-1] if lines else (None, [])


def _meant(word: str, variables: Sequence[str]) -> str | None:
    """X and x0 stand for x, where no variable has that very name."""
    aliases = {name.lower() + end: name for name in variables for end in ("", "0", "_0")}
    return word if word in variables else aliases.get(word.lower())


def check_trajectory_path(path: Path) -> None:
    if path.suffix.lower() not in TRAJECTORY_EXTENSIONS:
        raise refusal(path, None, f"a trajectory's file name must end in {' or '.join(TRAJECTORY_EXTENSIONS)}")
    check_writable(path)


@contextmanager
def trajectory_writer(path: Path, columns: Sequence[str], rows: int) -> Iterator[Callable[[NDArray[np.float64]], None]]:
    """Takes that many rows, a few at a time, and keeps none. The file appears when all are written."""
    check_trajectory_path(path)
    binary = path.suffix.lower() == ".npy"
    with atomic_file(path, binary=binary) as file:

        def write(block: NDArray[np.float64]) -> None:
            if binary:
                file.write(block.astype("<f8").tobytes())
            else:
                file.writelines(",".join(repr(v).removesuffix(".0") for v in row) + "\n" for row in block.tolist())

        if binary:
            header = {"descr": "<f8", "fortran_order": False, "shape": (rows, len(columns))}
            np.lib.format.write_array_header_1_0(file, header)
        else:
            file.write(",".join(columns) + "\n")
        yield write
