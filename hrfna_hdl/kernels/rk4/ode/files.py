"""Tables of initial states to read, and trajectories to write."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....errors import InputError
from ....files.arrays import read_array
from ....files.output import atomic_file, check_writable
from ....files.preamble import find_first_row
from ....files.text import read_text, refusal
from ....spec.formats import Format

TRAJECTORY_EXTENSIONS = (".csv", ".npy")


def read_states(path: Path, variables: Sequence[str], format: Format) -> NDArray[np.float64]:
    """A row for each trajectory. Columns are in the order of the variables, unless a header names them."""
    table = read_array(path, format)
    if table.ndim < 2 or (len(variables) == 1 and len(table) == 1 and not _header(path)[1]):
        table = table.reshape((-1, 1) if len(variables) == 1 else (1, -1))
    if table.shape[1] != len(variables):
        columns = f"{table.shape[1]} column{'s' * (table.shape[1] != 1)}"
        raise refusal(path, None, f"has {columns}, but needs one for each variable: {', '.join(variables)}")
    line, words = _header(path)
    # X and x0 stand for x, where no variable has that very name.
    aliases = {name.lower() + end: name for name in variables for end in ("", "0", "_0")}
    names = [word if word in variables else aliases.get(word.lower()) for word in words]
    named = [name for name in names if name]
    if sorted(named) == sorted(variables):
        return table[:, [named.index(name) for name in variables]]
    if len(names) == len(variables) and any(n not in (None, v) for n, v in zip(names, variables, strict=True)):
        raise refusal(path, line, f"the columns are {', '.join(words)}, but the variables are {', '.join(variables)}")
    return table


def _header(path: Path) -> tuple[int | None, list[str]]:
    """The words of the last line above the numbers, a comment included. Units in brackets are left out."""
    with suppress(InputError):  # a .npy file has none
        if path.is_file():  # a pipe cannot be read a second time
            text = read_text(path)
            for line, header in find_first_row(text, path)[0][-1:]:
                return line, re.findall(r"[^\W\d]\w*", re.sub(r"\(.*?\)|\[.*?]|^sep=", " ", header))
    return None, []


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
