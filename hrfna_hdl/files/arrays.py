"""Arrays from users' files, whichever way they were saved."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..spec.formats import Format
from .matrix_market import BANNER, read_matrix_market
from .npy import NPY_MAGIC, read_npy
from .table import read_table
from .text import open_input, read_stream, refusal, starts_with

_BANNER_WITHIN = 1 << 16


def read_array(path: Path, format: Format) -> NDArray[np.float64]:
    """The array in a .npy, Matrix Market or text file, with each value rounded once to the format.

    The content decides the form. Only a .npy file can give one dimension: a row or a column of text keeps
    its orientation. Whatever is wrong or ambiguous is an InputError that names the place and the cause.
    """
    extension = Path(path.name.lower().removesuffix(".gz")).suffix
    with open_input(path) as stream:
        if starts_with(stream, NPY_MAGIC):
            return read_npy(stream, path, format)
        if extension == ".npy":
            raise refusal(path, None, "is not a NumPy array as numpy.save writes it; pickles are never read")
        text = read_stream(stream, path)
    if extension == ".mtx" or BANNER.search(text, 0, _BANNER_WITHIN):
        return read_matrix_market(text, path, format)
    return read_table(text, path, format)
