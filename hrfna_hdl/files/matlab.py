"""MATLAB's binary .mat files, of versions 4 to 7."""

import io
import pickle
import struct
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, ToolError
from ..spec.formats import Format
from .limits import check_shape
from .members import choose_member, member_path
from .npy import round_array
from .text import library_errors, read_bytes, refusal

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
    """The variable of that name, or the only one, rounded to the format.

    SciPy reads it in a process of its own, since a damaged file can crash the one that it runs in.
    """
    if stream.read(128)[124:] in _VERSION_7_3:
        raise refusal(file, None, "is a MATLAB file of version 7.3, which is HDF5; save it again with -v7")
    stream.seek(0)
    request = pickle.dumps((read_bytes(stream, file), file, name, format))
    program = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
    reader = subprocess.run([sys.executable, "-c", program, *map(str, sys.path)], input=request, capture_output=True)
    if reader.returncode < 0:
        raise refusal(file, None, "starts as a MATLAB file, but is damaged: SciPy's reader crashed on it")
    if reader.returncode:
        raise ToolError(f"SciPy did not start, to read {file}: {reader.stderr.decode(errors='replace')[-200:]}")
    answer: NDArray[np.float64] | InputError = pickle.loads(reader.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def _serve() -> None:
    """The other process: the arguments of `_load` come in, and its array or its refusal goes out."""
    try:
        pickle.dump(_load(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except InputError as error:
        pickle.dump(error, sys.stdout.buffer)


def _load(data: bytes, file: Path, name: str | None, format: Format) -> NDArray[np.float64]:
    from scipy.io import loadmat, whosmat

    stream = io.BytesIO(data)
    with library_errors(file, "a MATLAB file"):
        variables = {key: (shape, kind) for key, shape, kind in whosmat(stream) if not key.startswith("__")}
        name = choose_member(variables, name, file, "variable")
        path, (shape, kind) = member_path(file, name), variables[name]
        if not kind.startswith(_NUMERIC):
            raise refusal(path, None, f"is of class {kind}; save the numbers as a variable of their own")
        check_shape(tuple(map(int, shape)), path)
        stream.seek(0)
        return round_array(loadmat(stream, variable_names=[name])[name], path, format)
