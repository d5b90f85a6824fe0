"""Users' arrays as bit patterns, and what `dot` and `matmul` both ask of their products."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..spec.formats import Format
from .arrays import number_text, real_array, rounded_bits
from .ieee import Fields

_NUMPY_TYPES = {"fp16": "<f2", "fp32": "<f4", "fp64": "<f8"}


def to_operand(name: str, values: ArrayLike, format: Format) -> NDArray[np.uint64]:
    """Round once to the format. A finite value that it cannot hold is refused."""
    array = real_array(name, values)
    bits, beyond = rounded_bits(array, format)
    if beyond.any():
        index = tuple(np.argwhere(beyond)[0].tolist())
        raise InputError(f"{name}{list(index)} is {number_text(array[index])}, which is too large for {format.name}")
    return bits


def is_in_format(values: NDArray[Any], format: Format) -> bool:
    """Whether its type is the format's own. That of bf16 is from `ml_dtypes`."""
    return values.dtype.name == "bfloat16" if format.name == "bf16" else values.dtype.str == _NUMPY_TYPES[format.name]


def narrow_operand(name: str, values: NDArray[Any], format: Format, out: "NDArray[Any] | None" = None) -> NDArray[Any]:
    """Bit patterns, as wide as the format. Without `out`, an array that is already in the format is not copied."""
    words = f"<u{format.width // 8}"
    if out is None and is_in_format(values, format):
        return values.view(words)
    bits = np.empty(values.shape, words) if out is None else out
    if is_in_format(values, format):
        bits[...] = values.view(words)
    elif not _cast(values, format, bits):
        bits[...] = to_operand(name, values, format)
    return bits


def _cast(values: NDArray[Any], format: Format, bits: NDArray[Any]) -> bool:
    """Whether NumPy's own rounding has served, which is far quicker. An infinity may hide a value that is too large."""
    if format.name not in _NUMPY_TYPES or values.dtype.char not in "efd":
        return False
    floats = bits.view(_NUMPY_TYPES[format.name])
    with np.errstate(all="ignore"):
        floats[...] = values
    return values.itemsize <= floats.itemsize or not np.isinf(floats).any()


def shape_text(array: NDArray[Any]) -> str:
    return " x ".join(map(str, array.shape)) or "a single number"


def vector_pair(x: ArrayLike, y: ArrayLike, max_length: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The operands of a dot product, checked and not yet rounded."""
    left, right = real_array("x", x), real_array("y", y)
    if left.shape != right.shape or left.ndim not in (1, 2):
        raise InputError(
            f"dot takes two vectors or two matrices of one shape, but x is {shape_text(left)} "
            f"and y is {shape_text(right)}"
        )
    if (length := left.shape[-1]) > max_length:
        raise InputError(f"the length {length} is beyond max_length, {max_length}; raise it to {length}")
    return left, right


def tops(x: Fields, y: Fields) -> NDArray[np.int64]:
    """Each product is below two to this power, in units of the tiniest subnormal squared. Zero for a zero."""
    return np.where((x.size == 0) | (y.size == 0), 0, x.size + y.size)


def infinities(x: Fields, y: Fields) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether any product along the last axis is +inf, and any -inf. A NaN counts as both."""
    special, nan, negative = x.special | y.special, (x.size == 0) | (y.size == 0), x.negative != y.negative
    return np.asarray((special & (nan | ~negative)).any(-1)), np.asarray((special & (nan | negative)).any(-1))
