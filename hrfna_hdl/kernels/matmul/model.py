"""The matrix product, bit for bit as `hrfna_matmul` computes it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...model.ieee import Fields, bit_length, split
from ...model.operands import infinities, matrix_pair, to_operand, tops
from ...model.result import Result, Word, certify, collect, not_finite
from ...spec.config import Config
from .spec import MatmulWindow

MAX_ELEMENTS = 1 << 24  # of a result
_CHUNK_PRODUCTS = 1 << 17


def _units(top: NDArray[np.int64], config: Config) -> NDArray[np.int64]:
    """The exponent of each sum's last place, from the tops of its products along the last axis."""
    window, depth = MatmulWindow.of(config), config.array[2]
    groups = np.pad(top, [(0, 0), (0, 0), (0, -top.shape[-1] % depth)]).reshape(*top.shape[:-1], -1, depth)
    highest = np.maximum.reduceat(groups, np.arange(0, depth, window.PART), axis=-1)
    peaks = np.maximum.accumulate(highest.max(-1), axis=-1)
    weights = ((window.weight >> np.minimum(peaks[..., None] - highest, 63)) + 1).sum(-1)
    mass = weights[..., 0]
    for group in range(1, peaks.shape[-1]):
        mass = (mass >> np.minimum(peaks[..., group] - peaks[..., group - 1], 63)) + weights[..., group]
    return np.maximum(peaks[..., -1] + bit_length(mass) - window.reach, 0)


def _elements(rows: Fields, columns: Fields, config: Config) -> Iterator[Word]:
    """The sums along the last axis of arrays that broadcast."""
    format, top = config.ieee, tops(rows, columns)
    units = _units(top, config)
    kept = top >= np.where(units > 0, units + 2 * format.precision, 1)[..., None]
    shifts = np.where(kept, rows.scale + columns.scale - units[..., None], 0)
    sums = ((rows.signed * kept).astype(object) * columns.signed.astype(object) << shifts.astype(object)).sum(-1)
    lossy, margin = (~kept & (top > 0)).any(-1), 2 * format.precision - 1 + (top.shape[-1] - 1).bit_length()
    facts = (sums, units + 2 * format.tiniest_exponent, lossy, *infinities(rows, columns))
    for total, exponent, skipped, plus, minus in zip(*(fact.ravel().tolist() for fact in facts), strict=True):
        if plus or minus:
            yield not_finite(plus, minus, format)
        else:
            yield certify(total, exponent, exponent + margin if skipped else None, format)


def matmul_words(a: NDArray[np.uint64], b: NDArray[np.uint64], config: Config) -> Iterator[Word]:
    """The output beats for two matrices of bit patterns, row by row."""
    rows, columns = split(a, config.ieee), split(np.ascontiguousarray(b.T), config.ieee)
    height, width = max(1, _CHUNK_PRODUCTS // b.size), max(1, _CHUNK_PRODUCTS // len(b))
    for row in range(0, len(a), height):
        for column in range(0, b.shape[1], width):
            left, right = rows.at(np.s_[row : row + height, None]), columns.at(np.s_[None, column : column + width])
            yield from _elements(left, right, config)


def matmul_operands(a: ArrayLike, b: ArrayLike, config: Config) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    longest = MatmulWindow.of(config).inner
    left, right = matrix_pair(a, b)
    if len(right) > longest:
        raise InputError(
            f"the inner dimension {len(right)} is beyond matmul's limit of {longest}, the less of max_inner and "
            "buffer_depth times the array's depth; dot takes longer sums"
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
    return collect(list(matmul_words(left, right, config)), (len(left), right.shape[1]), config.ieee)
