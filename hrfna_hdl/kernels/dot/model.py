"""The dot product, bit for bit as `hrfna_dot` computes it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.beats import Beat, pair_up, to_beats
from ...model.ieee import bit_length, split
from ...model.operands import infinities, to_operand, tops, vector_pair
from ...model.result import Result, Word, certify, collect, not_finite, refused
from ...spec.config import Config
from .spec import DotWindow

_CHUNK_BEATS = 1 << 14


def dot_beats(x: NDArray[np.uint64], y: NDArray[np.uint64], config: Config) -> Iterator[Beat]:
    """The packet for two vectors of bit patterns."""
    width = config.ieee.width
    return to_beats(pair_up(x, y), width, 2 * width * config.lanes)


class _Sum:
    """A running sum in units of `2^(ceiling - span)`. A ceiling of zero is not set yet."""

    def __init__(self, config: Config) -> None:
        self.config, self.window = config, DotWindow.of(config)
        self.total = self.ceiling = self.normalizations = self.lossy_beats = 0
        self.rounded = self.plus = self.minus = False

    def _normalize(self) -> None:
        step = self.config.step
        self.total, rest = divmod(self.total, 1 << step)
        if self.config.rounding == "nearest":
            self.total += 2 * rest + self.total % 2 > 1 << step
        self.rounded |= rest != 0
        self.ceiling += step
        self.normalizations += 1

    def add(self, x_bits: NDArray[np.uint64], y_bits: NDArray[np.uint64]) -> None:
        """Both have a row for each beat."""
        x, y = split(x_bits, self.config.ieee), split(y_bits, self.config.ieee)
        plus, minus = infinities(x, y)
        self.plus, self.minus = self.plus or bool(plus.any()), self.minus or bool(minus.any())
        highest = np.maximum.accumulate(tops(x, y).max(axis=1))
        start = int(np.searchsorted(highest, 0, "right"))
        while start < len(highest):
            self.ceiling = self.ceiling or int(highest[start]) + self.config.step
            while highest[start] > self.ceiling:
                self._normalize()
            end = int(np.searchsorted(highest, self.ceiling, "right"))
            left, right = x.at(slice(start, end)), y.at(slice(start, end))
            # x gives up the low bits that would put part of the product below the unit.
            zeros = np.maximum(bit_length(right.significand & -right.significand) - 1, 0)
            place = left.scale + right.scale + zeros - (self.ceiling - self.window.span)
            cut = np.clip(-place, 0, 63)
            kept = left.significand >> cut
            self.lossy_beats += int(((kept << cut != left.significand) & (right.size > 0)).any(axis=1).sum())
            odd = np.where(left.negative, -right.signed, right.signed) >> zeros
            terms = zip(*(a.ravel().tolist() for a in (kept, odd, np.maximum(place, 0))), strict=True)
            self.total += sum(a * b << shift for a, b, shift in terms)
            start = end

    def word(self) -> Word:
        format = self.config.ieee
        exponent = self.ceiling - self.window.span + 2 * format.tiniest_exponent
        loss = exponent + 1 if self.rounded else None
        if self.lossy_beats:
            loss = exponent + format.precision + self.window.lane_bits + self.lossy_beats.bit_length()
        special = self.plus or self.minus
        word = not_finite(self.plus, self.minus, format) if special else certify(self.total, exponent, loss, format)
        return word._replace(normalizations=self.normalizations)


def dot_word(x: NDArray[np.uint64], y: NDArray[np.uint64], config: Config) -> Word:
    """The output beat for two vectors of bit patterns."""
    running, chunk = _Sum(config), _CHUNK_BEATS * config.lanes
    for start in range(0, len(x), chunk):
        parts = (vector[start : start + chunk] for vector in (x, y))
        running.add(*(np.pad(part, (0, -len(part) % config.lanes)).reshape(-1, config.lanes) for part in parts))
    if -(-len(x) // config.lanes) > -(-config.max_length // config.lanes):
        return refused(config.ieee)._replace(normalizations=running.normalizations)
    return running.word()


def dot_operands(x: ArrayLike, y: ArrayLike, config: Config) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    DotWindow.of(config)
    left, right = vector_pair(x, y, config.max_length)
    return to_operand("x", left, config.ieee), to_operand("y", right, config.ieee)


def dot(x: ArrayLike, y: ArrayLike, config: Config | None = None) -> Result:
    """The dot product of two vectors, or of each row of two matrices. Values are rounded to the format first."""
    config = config or Config()
    left, right = dot_operands(x, y, config)
    words = [dot_word(a, b, config) for a, b in zip(np.atleast_2d(left), np.atleast_2d(right), strict=True)]
    return collect(words, left.shape[:-1], config.ieee)
