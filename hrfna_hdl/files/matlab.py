"""MATLAB's binary .mat files, of versions 4 to 7."""

import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..spec.formats import Format
from .limits import check_shape
from .members import choose_member, member_path
from .npy import round_array
from .text import library_errors, refusal

_VERSION_5 = (b"\x00\x01IM", b"\x01\x00MI")  # which versions 6 and 7 share
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")
_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")


def is_matlab(stream: BinaryIO) -> bool:
    """Whether a stream from `open_input` starts as a .mat file does. It is left at its start."""
    head = stream.read(128)
    stream.seek(0)
    if head[124:] in _VERSION_5 + _VERSION_7_3:
        return True
    # Version 4 has no mark. It starts with a type below 5000, a shape, a flag for complex, and the length of a name.
    starts = [struct.unpack_from(f"{order}5I", head) for order in "<>" if len(head) > 20]
    return any(type < 5000 and imaginary < 2 and 1 < length < 256 for type, _, _, imaginary, length in starts)


def read_matlab(stream: BinaryIO, file: Path, name: str | None, format: Format) -> NDArray[np.float64]:
    """The variable of that name, or the only one, rounded to the format."""
    if stream.read(128)[124:] in _VERSION_7_3:
        raise refusal(file, None, "is a MATLAB file of version 7.3, which is HDF5; save it again with -v7")
    from scipy.io import loadmat, whosmat

    with library_errors(file, "a MATLAB file"):
        stream.seek(0)
        variables = {key: (shape, kind) for key, shape, kind in whosmat(stream) if not key.startswith("__")}
        name = choose_member(variables, name, file, "variable")
        path, (shape, kind) = member_path(file, name), variables[name]
        if not kind.startswith(_NUMERIC):
            raise refusal(path, None, f"is of class {kind}; save the numbers as a variable of their own")
        check_shape(tuple(map(int, shape)), path)
        stream.seek(0)
        return round_array(loadmat(stream, variable_names=[name])[name], path, format)
