"""The baselines' dot and matrix products in NumPy, equal to their hardware in every bit.

Values are doubles that the format can hold. Sums run along the last axis.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...spec.formats import FORMATS, Format

Array: TypeAlias = NDArray[np.float64]

PARTIAL_SUMS = 8  # of a dot product: enough to cover the adder's latency
BLOCK = 16  # values that share an exponent
MANTISSA_BITS = 18  # with the sign: the narrower port of a DSP
PAIRED_BITS = MANTISSA_BITS - 1  # so that the sum of two fits that port

_FP32 = FORMATS["fp32"]


def flushed(values: ArrayLike, ieee: Format) -> Array:
    """Subnormals and -0 become +0."""
    return np.where(np.abs(values) < 2.0 ** (1 - ieee.bias), 0.0, values)


@np.errstate(all="ignore")
def _rounded(values: Array, ieee: Format, scale: ArrayLike = 0) -> Array:
    """`values * 2^scale` to nearest-even. The format's range applies after the rounding."""
    fraction, exponent = np.frexp(values)
    fraction, carry = np.frexp(np.rint(np.ldexp(fraction, ieee.precision)))
    exponent = exponent + carry + np.asarray(scale) - ieee.precision
    ordinary = np.isfinite(values) & (values != 0)
    result = np.where(exponent > ieee.bias + 1, fraction * np.inf, np.ldexp(fraction, exponent))
    return np.where(ordinary, np.where(exponent < 2 - ieee.bias, 0.0, result), values + 0.0)


@np.errstate(all="ignore")
def multiply(a: Array, b: Array, ieee: Format) -> Array:
    (a_fraction, a_exponent), (b_fraction, b_exponent) = np.frexp(flushed(a, ieee)), np.frexp(flushed(b, ieee))
    return _rounded(a_fraction * b_fraction, ieee, a_exponent + b_exponent)


@np.errstate(all="ignore")
def add(a: Array, b: Array, ieee: Format) -> Array:
    # Rounding twice is harmless: a double is the format itself, or has more than twice its precision.
    return _rounded(flushed(a, ieee) + flushed(b, ieee), ieee)


def _grouped(values: Array, size: int) -> Array:
    """The last axis in groups, the last of them filled with zeros."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % size)])
    return padded.reshape(*values.shape[:-1], -1, size)


def _interleaved_sum(terms: Array, ieee: Format) -> Array:
    sums = np.zeros((*terms.shape[:-1], PARTIAL_SUMS))
    for group in np.moveaxis(_grouped(terms, PARTIAL_SUMS), -2, 0):
        sums = add(sums, group, ieee)
    while half := sums.shape[-1] // 2:
        sums = add(sums[..., :half], sums[..., half:], ieee)
    return sums[..., 0]


def float_dot(x: Array, y: Array, ieee: Format, lanes: int) -> Array:
    level = _grouped(multiply(x, y, ieee), lanes)
    while level.shape[-1] > 1:
        pairs = _grouped(level, 2)
        level = add(pairs[..., 0], pairs[..., 1], ieee)
    return _interleaved_sum(level[..., 0], ieee)


def float_matmul(a: Array, b: Array, ieee: Format) -> Array:
    """An array of `float_mac` interleaves different elements, so each is summed in order."""
    total = np.zeros((a.shape[0], b.shape[1]))
    for column, row in zip(a.T, b, strict=True):
        total = add(total, multiply(column[:, None], row, ieee), ieee)
    return total


def block_length(lanes: int) -> int:
    """Whole beats of a dot product make a block."""
    return -(-BLOCK // lanes) * lanes


def quantize(blocks: Array, bits: int = MANTISSA_BITS) -> tuple[Array, NDArray[np.int64]]:
    """The mantissas of each block, and the exponent field of its largest value. Ties round away from zero."""
    shared = (_FP32.to_bits(np.abs(blocks)) >> np.uint64(_FP32.fraction_bits)).astype(np.int64).max(axis=-1)
    sizes = np.abs(np.where(np.isfinite(blocks), flushed(blocks, _FP32), 0.0))
    scaled = np.ldexp(sizes, (bits - 2 + _FP32.bias - shared)[..., None])
    return np.copysign(np.minimum(np.floor(scaled + 0.5), 2 ** (bits - 1) - 1), blocks), shared


def block_term(total: Array, x_shared: ArrayLike, y_shared: ArrayLike, bits: int = MANTISSA_BITS) -> Array:
    """The FP32 value of a sum of products of mantissas."""
    term = _rounded(total, _FP32, np.add(x_shared, y_shared) - 2 * (_FP32.bias + bits - 2))
    return np.where(np.maximum(x_shared, y_shared) > 2 * _FP32.bias, np.nan, term)


def bfp_dot(x: Array, y: Array, lanes: int, bits: int = MANTISSA_BITS) -> Array:
    (xs, x_shared), (ys, y_shared) = (quantize(_grouped(values, block_length(lanes)), bits) for values in (x, y))
    return _interleaved_sum(block_term((xs * ys).sum(axis=-1), x_shared, y_shared, bits), _FP32)


def bfp_matmul(a: Array, b: Array, bits: int = MANTISSA_BITS) -> Array:
    (rows, a_shared), (columns, b_shared) = (quantize(_grouped(values, BLOCK), bits) for values in (a, b.T))
    total = np.zeros((a.shape[0], b.shape[1]))
    for block in range(rows.shape[1]):
        products = rows[:, block] @ columns[:, block].T
        total = add(total, block_term(products, a_shared[:, block, None], b_shared[:, block], bits), _FP32)
    return total
