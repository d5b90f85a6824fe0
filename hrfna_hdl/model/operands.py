"""Users' arrays as bit patterns, and what `dot` and `matmul` both ask of their products."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..spec.formats import Format
from .ieee import Fields


def real_array(name: str, values: ArrayLike) -> NDArray[Any]:
    """An array of numbers is not copied, so its shape can be checked before any work is done."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.array([float(value) for value in array.flat]).reshape(array.shape)
        if array.dtype.kind not in "biuf":
            raise TypeError(f"its type is {array.dtype}")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an array of real numbers: {error}") from None
    if array.size == 0:
        raise InputError(f"{name} is empty")
    return array


def to_operand(name: str, values: ArrayLike, format: Format) -> NDArray[np.uint64]:
    """Round to the format. A finite value that it cannot hold is refused."""
    doubles = real_array(name, values).astype(np.float64)
    bits = format.to_bits(doubles)
    beyond = np.isfinite(doubles) & (bits & np.uint64((1 << format.width - 1) - 1) == format.infinity)
    if beyond.any():
        index = tuple(np.argwhere(beyond)[0].tolist())
        raise InputError(f"{name}{list(index)} is {float(doubles[index])!r}, which is too large for {format.name}")
    return bits


def shape_text(array: NDArray[Any]) -> str:
    return " x ".join(map(str, array.shape)) or "a single number"


def tops(x: Fields, y: Fields) -> NDArray[np.int64]:
    """Each product is below two to this power, in units of the tiniest subnormal squared. Zero for a zero."""
    return np.where((x.size == 0) | (y.size == 0), 0, x.size + y.size)


def infinities(x: Fields, y: Fields) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether any product along the last axis is +inf, and any -inf. A NaN counts as both."""
    special, nan, negative = x.special | y.special, (x.size == 0) | (y.size == 0), x.negative != y.negative
    return np.asarray((special & (nan | ~negative)).any(-1)), np.asarray((special & (nan | negative)).any(-1))
