"""Vectors that are hard on a dot product, for benches, tests and the soak. All are exact in the format."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from ..spec.formats import Format

Doubles: TypeAlias = NDArray[np.float64]
Pair: TypeAlias = tuple[Doubles, Doubles]


def _values(rng: Generator, format: Format, exponents: ArrayLike) -> Doubles:
    """Values with these exponents, as near as the range allows. Many have few bits set, or all."""
    tops = np.clip(np.asarray(exponents, dtype=np.int32), format.tiniest_exponent, format.bias)
    unit = 1 << format.fraction_bits
    fractions = rng.integers(unit, size=tops.shape)
    fractions = np.where(rng.random(tops.shape) < rng.choice([0, 0.2, 1]), unit - 1, fractions)
    zeros = rng.integers(format.precision, size=tops.shape) * (rng.random(tops.shape) < rng.choice([0, 0.5, 1]))
    signs = np.where(rng.random(tops.shape) < rng.choice([0, 0.5, 0.5, 1]), -1.0, 1.0)
    values = signs * np.ldexp(1 + (fractions >> zeros << zeros) / unit, tops)
    return format.from_bits(format.to_bits(values))


def _with_tops(rng: Generator, format: Format, tops: ArrayLike) -> Pair:
    """Pairs whose products have about these exponents, shared at random between the factors."""
    tops = np.clip(tops, 2 * format.tiniest_exponent, 2 * format.bias)
    low, high = (np.clip(tops - end, format.tiniest_exponent, format.bias) for end in _ends(format)[::-1])
    first = rng.integers(low, high + 1) if rng.random() < 0.5 else tops // 2
    return _values(rng, format, first), _values(rng, format, tops - first)


def _ends(format: Format) -> tuple[int, int]:
    return format.tiniest_exponent, format.bias


def _centre(rng: Generator, format: Format) -> int:
    return int(rng.choice([0, 0, *_ends(format), 1 - format.bias, int(rng.integers(*_ends(format)))]))


def spread(rng: Generator, format: Format, length: int) -> Pair:
    """Anything from one binade to the whole range, with some zeros."""
    width = rng.choice([1, 8, format.precision, 4 * format.precision, 4 * format.bias])
    x, y = _with_tops(rng, format, _centre(rng, format) - rng.integers(width, size=length))
    share = rng.choice([0, 0, 0.2, 0.8])
    return x * (rng.random(length) >= share), y * (rng.random(length) >= share)


def cancelling(rng: Generator, format: Format, length: int) -> Pair:
    """Large terms that cancel exactly, and leave nothing or small ones."""
    pairs, centre = int(rng.integers(length // 3, length // 2 + 1)), _centre(rng, format)
    gap = int(rng.integers(4 * format.precision))
    x, y = _with_tops(rng, format, centre + gap - rng.integers(rng.choice([1, 40]), size=pairs))
    u, v = _with_tops(rng, format, centre - rng.integers(8, size=length - 2 * pairs))
    order = rng.permutation(length)
    return np.concatenate([x, -x, u])[order], np.concatenate([y, y, v])[order]


def rising(rng: Generator, format: Format, length: int) -> Pair:
    climb = rng.choice([8, format.precision, 6 * format.precision]) * np.linspace(-1, 0, length)
    return _with_tops(rng, format, _centre(rng, format) + climb.astype(int))


def crowd(rng: Generator, format: Format, length: int) -> Pair:
    """Many small terms of one sign beside a large one, at any distance up to past the window's edge."""
    tops = np.full(length, _centre(rng, format) - rng.integers(4 * format.precision + 20))
    tops[rng.choice([0, length - 1, int(rng.integers(length))])] += rng.integers(4 * format.precision + 20)
    x, y = _with_tops(rng, format, tops)
    return np.abs(x), np.abs(y) * rng.choice([1, -1])


def full(rng: Generator, format: Format, length: int) -> Pair:
    """The largest significands, all of one sign, some bits above the first: the sum grows as fast as it can."""
    top = _centre(rng, format) // 2
    x = np.full(length, np.ldexp(2 - 2.0**-format.fraction_bits, top))
    y = x * rng.choice([1, -1])
    x[: rng.choice([0, 1, 16])] /= 1 << rng.integers(9)
    return format.from_bits(format.to_bits(x)), format.from_bits(format.to_bits(y))


def boundary(rng: Generator, format: Format, length: int) -> Pair:
    """A value, half its ulp and a speck: ties, and carries into the smallest normal or into infinity."""
    top = int(rng.choice([format.bias, format.bias, -format.bias, 0]))
    half = max(top, 1 - format.bias) - format.precision
    head = np.ldexp(2 - np.ldexp(float(rng.choice([2, 2, 4])), half - top), top)
    beyond = half + int(rng.integers(-10, format.precision + 4))
    speck = half - int(rng.integers(1, 5 * format.precision))
    x, y = np.zeros(max(length, 6)), np.zeros(max(length, 6))
    x[0], y[0] = head, 1
    for place, exponent in ((1, half), (2, beyond)):
        exponent = max(exponent, 2 * format.tiniest_exponent)
        x[place], y[place] = np.ldexp(1, exponent // 2), np.ldexp(1, exponent - exponent // 2)
    x[2] *= rng.choice([0, 0, 1, -1])
    x[3:5], y[3:5] = _with_tops(rng, format, [speck, top + int(rng.integers(4 * format.precision))])
    x[3] *= rng.choice([0, 1, 1])
    x[4] *= rng.choice([0, 1])
    x[5], y[5] = -x[4], y[4]
    order = rng.permutation(length)
    return x[order] * rng.choice([1, -1]), y[order]


def special(rng: Generator, format: Format, length: int) -> Pair:
    x, y = spread(rng, format, length)
    for _ in range(rng.integers(1, 4)):
        (x if rng.random() < 0.5 else y)[rng.integers(length)] = rng.choice([np.inf, np.inf, -np.inf, -np.inf, np.nan])
    return x, y


KINDS: tuple[Callable[[Generator, Format, int], Pair], ...] = (
    spread, cancelling, rising, crowd, boundary, full, spread, cancelling, boundary, special,
)  # fmt: skip


def hard_pair(rng: Generator, format: Format, length: int) -> Pair:
    return KINDS[rng.integers(len(KINDS))](rng, format, length)


def hard_matrices(rng: Generator, format: Format, rows: int, inner: int, columns: int) -> Pair:
    """Row i and column i are a hard pair. The other elements mix them."""
    pairs = [hard_pair(rng, format, inner) for _ in range(max(rows, columns))]
    return np.array([x for x, _ in pairs[:rows]]), np.array([y for _, y in pairs[:columns]]).T
