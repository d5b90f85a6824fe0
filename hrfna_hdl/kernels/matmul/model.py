"""The matrix product, bit for bit as `hrfna_matmul` computes it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...model.operands import matrix_pair, to_operand
from ...model.result import Flag, Result, Word, certify, collect, not_finite
from ...spec.config import Config
from ...spec.formats import Format
from ..exact_dot.model import exact_words
from .scaled import Scaled
from .spec import TEST_BITS, Scaling

MAX_ELEMENTS = 1 << 24  # of a result
_CHUNK = 1 << 18  # values or elements at a time


def rounds_alike(value: int, exponent: int, loss: int, format: Format) -> bool:
    """The rounding test: whether all numbers less than `2^loss` from `value * 2^exponent` round as that does.

    A bit after the rounding bit that equals it keeps the value its own weight away from the nearest tie.
    """
    size = abs(value)
    leading = size.bit_length() + exponent - 1
    usable = min(TEST_BITS, leading - format.precision - loss)
    if not size or leading < 1 - format.bias or usable < 1:
        return False
    bits = (size << format.precision + 1 + usable >> size.bit_length()) % (2 << usable)
    return bits not in (1 << usable, (1 << usable) - 1)


def _word(value: int, exponent: int, loss: int | None, format: Format) -> Word:
    if loss is None or not rounds_alike(value, exponent, loss, format):
        return certify(value, exponent, loss, format)
    word = certify(value, exponent, None, format)
    half_ulp = value.bit_length() + exponent - 1 - format.precision
    return word if word.flags & Flag.OVERFLOW else word._replace(bound=half_ulp)


def matmul_words(a: NDArray[np.uint64], b: NDArray[np.uint64], config: Config) -> Iterator[Word]:
    """The output beats for two matrices of bit patterns, row by row."""
    format, scaling, b = config.ieee, Scaling.of(config), np.ascontiguousarray(b.T)
    columns, height = Scaled.of(b, scaling, config.lanes), max(1, _CHUNK // max(b.shape))
    for first in range(0, len(a), height):
        rows = Scaled.of(a[first : first + height], scaling, config.lanes)
        exponents = rows.unit[:, None] + columns.unit + 2 * format.tiniest_exponent
        losses = exponents + rows.loss(columns)
        facts = (rows.times(columns), exponents, losses, rows.inexact(columns), *rows.infinities(columns))
        words: list[Word] = []
        doubtful = []
        for value, exponent, loss, inexact, plus, minus in zip(*(fact.ravel().tolist() for fact in facts), strict=True):
            word = _word(value, exponent, loss if inexact else None, format)
            if not (plus or minus or word.flags & Flag.LOSSLESS) and config.mode == "exact":
                doubtful.append(len(words))
            words.append(not_finite(plus, minus, format) if plus or minus else word)
        step = max(1, _CHUNK // b.shape[1])
        for places in (doubtful[start : start + step] for start in range(0, len(doubtful), step)):
            row, column = np.divmod(places, len(b))
            for place, word in zip(places, exact_words(a[first + row], b[column], format), strict=True):
                words[place] = word._replace(normalizations=1)
        yield from words


def matmul_operands(a: ArrayLike, b: ArrayLike, config: Config) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    longest = Scaling.of(config).inner
    left, right = matrix_pair(a, b)
    if len(right) > longest:
        remedy = f"set max_inner to {len(right)}" if len(right) < 1 << 16 else "dot and exact_dot take longer sums"
        raise InputError(
            f"the inner dimension {len(right)} is beyond matmul's limit of {longest}, the less of max_inner and "
            f"buffer_depth times the array's depth; {remedy}"
        )
    if len(left) * right.shape[1] > MAX_ELEMENTS:
        raise InputError(
            f"the result would be {len(left)} x {right.shape[1]}, and the limit is {MAX_ELEMENTS} elements"
        )
    return to_operand("a", left, config.ieee), to_operand("b", right, config.ieee)


def matmul(a: ArrayLike, b: ArrayLike, config: Config | None = None) -> Result:
    """The product of two matrices. Values are rounded to the format first."""
    config = config or Config()
    left, right = matmul_operands(a, b, config)
    return collect(list(matmul_words(left, right, config)), (len(left), right.shape[1]), config.ieee, exact_path=True)
