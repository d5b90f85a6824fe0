"""Pairs of vectors for the benches of the dot products."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from hrfna_hdl.kernels.dot.spec import DotWindow
from hrfna_hdl.model import stress
from hrfna_hdl.model.result import EXCESS_BITS

from .floats import rounding_sums
from .job import job

_MOST_LOSSY_BEATS = 256


def rounded_pair(x: ArrayLike, y: ArrayLike) -> stress.Pair:
    format = job().config.ieee
    return format.from_bits(format.to_bits(x)), format.from_bits(format.to_bits(y))


def terms(*products: tuple[float, int]) -> stress.Pair:
    """A pair of vectors with the products `factor * 2^exponent`."""
    x = [factor * 2.0 ** (exponent // 2) for factor, exponent in products]
    return rounded_pair(x, [2.0 ** (exponent - exponent // 2) for _, exponent in products])


def hard_pairs(purpose: str, count: int, beats: int = 4) -> list[stress.Pair]:
    rng, config = job().numpy_random(purpose), job().config
    lengths = rng.integers(1, max(beats * config.lanes, 8) + 1, size=count)
    return [stress.hard_pair(rng, config.ieee, int(length)) for length in lengths]


def corner_pairs() -> list[stress.Pair]:
    format = job().config.ieee
    tiny, normal, huge = format.from_bits([1, 1 << format.fraction_bits, format.infinity - 1]).tolist()
    half, inf, nan = 2.0 ** (format.bias - format.precision), np.inf, np.nan
    rows = [
        ([1, -1], [1, 1]),
        ([-0.0], [1]),
        ([tiny], [1]),
        ([tiny], [-tiny]),
        ([tiny], [0.5]),
        ([tiny, tiny], [0.5, tiny]),
        ([normal - tiny, tiny], [1, 0.5]),
        ([huge, half], [1, 1]),
        ([huge, half, tiny], [1, 1, -tiny]),
        ([huge, huge], [huge, -huge]),
        ([huge, huge, 1], [huge, -huge, 1]),
        ([huge, tiny], [-huge, tiny]),
        ([huge, tiny], [tiny, huge]),
        ([inf, 1], [0, 1]),
        ([inf, inf], [1, -1]),
        ([1, -inf], [1, tiny]),
        ([1, 1], [nan, 1]),
    ]
    # The longest climb, and infinities of both signs in different beats.
    zeros = [0] * (min(job().config.lanes, 14) - 1)
    rows += [([tiny, *zeros, huge], [tiny, *zeros, huge]), ([inf, *zeros, -inf], [1, *zeros, 1])]
    # A subnormal of each length places the window, which shows in the bound of the product that it shuts out.
    for subnormal in format.from_bits([1 << bit for bit in range(format.fraction_bits)]).tolist():
        rows.append(([subnormal, -subnormal, tiny], [huge, huge, tiny]))
    return [(np.array(x, dtype=float), np.array(y, dtype=float)) for x, y in rows]


def rounding_pairs() -> list[stress.Pair]:
    format, rng = job().config.ieee, job().random("rounding")
    sums = [(rng.choice([1, -1]), exponents) for exponents in rounding_sums(rng, format)]
    return [terms(*((sign, exponent) for exponent in exponents)) for sign, exponents in sums]


def _window_of(size: int) -> tuple[list[tuple[float, int]], int]:
    """Products of `2^size` that cancel, and the exponent of the unit in which they make `dot` count."""
    config = job().config
    size = min(size, 2 * config.ieee.bias)
    return [(1, size), (-1, size)], size + 2 + config.step - DotWindow.of(config).span


def cut_pairs() -> Iterator[stress.Pair]:
    """One product that loses none, one, nearly all or all of its bits, for each count of zeros that end its y."""
    format, rng = job().config.ieee, job().random("cuts")
    precision, (large, unit) = format.precision, _window_of(DotWindow.of(job().config).span)
    lowest, highest = format.tiniest_exponent, format.bias + 1 - precision  # of a significand's last bit
    for zeros in range(precision):
        for cut in (0, 1, precision - 1, precision, 3 * precision):
            both = unit - cut - zeros
            of_y = rng.choice([min(highest, both - lowest), max(lowest, both - highest), both // 2])
            x, y = terms(*large)
            yield rounded_pair(
                [*x, (2**precision - 1) * 2.0 ** (both - of_y)], [*y, (2**precision - 2**zeros) * 2.0**of_y]
            )


def lossy_pairs() -> Iterator[stress.Pair]:
    """Sums of zero, whose bound tells how many beats lost bits. Those are on both sides of each power of two."""
    config, (large, _) = job().config, _window_of(2 * job().config.ieee.bias)
    first_beats = large + [(0, 0)] * (-len(large) % config.lanes)
    most = min(_MOST_LOSSY_BEATS, (config.max_length - len(first_beats)) // config.lanes)
    for beats in sorted({(1 << bit) - less for bit in range(most.bit_length()) for less in (0, 1)}):
        yield terms(*first_beats, *[(1, 2 * config.ieee.tiniest_exponent)] * (beats * config.lanes))


def overflow_pairs() -> Iterator[stress.Pair]:
    """Sums beyond the range by a little less than their loss, by as much, or by nothing, for each size of loss."""
    config, format = job().config, job().config.ieee
    top, tie = format.bias + 1, format.bias - format.precision
    _, unit = _window_of(0)
    least_loss = unit + format.precision + DotWindow.of(config).lane_bits + 1  # of one beat, in that window
    for loss in range(tie - EXCESS_BITS - 2, top + 5):
        large, _ = _window_of(loss - least_loss)
        for beyond in ([(1, top), (-1, tie)], [(1, top)], [(1, top + 1)], [(1, top + 2)]):
            for excess in ([], [(1, max(loss - 1, tie - EXCESS_BITS))], [(1, loss)]):
                yield terms(*large, *beyond, *excess, (1, 2 * format.tiniest_exponent))
