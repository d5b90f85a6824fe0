"""Packets that put each decision inside `matmul` exactly on its boundary, or one step from it.

Most decisions change no value. They show in whether an element takes the exact path.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.random import Generator

from hrfna_hdl.kernels.matmul.packets import Options
from hrfna_hdl.kernels.matmul.scaled import units_of
from hrfna_hdl.kernels.matmul.spec import BIN_BITS, FARTHEST_BIN, LEADING_BITS, TEST_BITS, Scaling
from hrfna_hdl.model.stress import Doubles

from .floats import rounding_sums
from .job import job
from .matmul_cases import rounded, scaled, unit_of
from .matmul_packets import Packet, directed, is_small, longest, precisions

_MOST_SUMS = 140  # of `subnormal_ties`


def _takes_all() -> bool:
    """Every case of a kind, and not a sample. Wider numbers have more of them, and are slower to simulate."""
    return is_small() and job().config.result_ieee.name == "bf16"


def _unit(vector: Doubles) -> float:
    return unit_of(vector, Scaling.of(job().config), job().config.converters)


def _loss(x: Doubles, y: Doubles, rounds: int) -> float:
    """The bound that the rounding test gets for their product."""
    config, scaling = job().config, Scaling.of(job().config)
    left, right = (scaled(vector, scaling, config.converters) for vector in (x, y))
    return math.ldexp(_unit(x) * _unit(y), int(left.loss(right)[0, 0]) - (rounds - 1) * scaling.fine_bits)


def _speck() -> float:
    """Beside a 1, this is rounded to zero in either round."""
    return 2.0 ** max(-Scaling.of(job().config).fine_width - 2, job().config.ieee.tiniest_exponent)


def _twins(rng: Generator, length: int, top: int, sign: int) -> Doubles:
    """Each value twice, the second time with that sign, and a speck at the end of an odd length.

    Any share of the values is large, and any share of the others is specks.
    """
    count = length // 2
    large, specks = (rng.random(count) < rng.choice([0, 0.15, 0.4, 1]) for _ in range(2))
    large[rng.integers(count)] = True
    values = np.where(large, rng.uniform(1, 2, count), specks * _speck())
    vector = np.append(np.outer(values, [1, sign]), [_speck() * rng.integers(2)] * (length % 2))
    return rounded(vector * 2.0**top, job().config.ieee)


def losses() -> Iterator[Packet]:
    """Vectors of every profile, whose products cancel. One addend just passes the rounding test, and half of it fails.

    Only a subnormal vector has small values in its own unit.
    """
    rng, format = job().numpy_random("losses"), job().config.ieee
    passing = 2.0 ** (job().config.result_ieee.precision + 1)
    lengths = (32, 3, 17, 5, 9, 32, 2, 16, 7, 31) if _takes_all() else (17, 5)
    for turn, length in enumerate(lengths):
        options = precisions()[-1 if turn % 3 == 1 else 0]
        if (length := min(length, longest(options.rounds))) < 2:
            continue
        tops = np.zeros((2, 5), dtype=int)
        if turn % 4 >= 2:
            tops[turn % 2] = rng.integers(format.tiniest_exponent, 3 - format.bias, 5)
            tops[1 - turn % 2] = format.bias - 4
        a = np.array([_twins(rng, length, top, 1) for top in tops[0]])
        b = np.array([_twins(rng, length, top, -1) for top in tops[1, :4]])
        addend = passing * np.array([[_loss(x, y, options.rounds) for y in b] for x in a])
        yield from Packet(np.vstack([a, a]), b.T, options, np.vstack([addend, addend / 2])).panels()


def guard_bits() -> Iterator[Packet]:
    """One bit alone keeps the sum from where its rounding changes: each that the test reads, and the one after those.

    It weighs half the loss, as much, or more.
    """
    rng, precision = job().random("guards"), job().config.result_ieee.precision
    x, y = np.array([1, 1, _speck(), 0, 0]), np.array([1, -1, 1, 0.5, 0.5])
    for options in dict.fromkeys([Options(), directed("guards")]):
        rows, addends = [], []
        for guard, share in product(range(TEST_BITS + 1), (0.5, 1, 0)):
            weight = _loss(x, y, 1) * (share or 2 ** rng.randint(1, 6))
            half_ulp = weight * 2 ** (guard + 1)
            rows.append([*x[:3], 2 * half_ulp * (options.direction == "nearest"), 2 * weight])
            addends.append([half_ulp * 2**precision])
        yield Packet(np.array(rows), y[:, None], options, np.array(addends))


def addend_places() -> Iterator[Packet]:
    """An addend at each place from below a sum's unit to beyond the farthest, for the least sum and a large one.

    Then sums of each size, which are lossy only by an addend below their unit.
    """
    config, rng = job().config, job().numpy_random("places")
    scaling, precision = Scaling.of(config), config.result_ieee.precision
    ones = np.array([1.0, 1, 0])
    unit, fine = _unit(ones), 4.0**-scaling.fine_bits
    places = np.arange(-precision - 2, scaling.farthest_addend + 3, 1 if _takes_all() else 5)
    sizes = (2.0**precision - 1) * unit**2 * fine * 2.0 ** np.resize(places, (-(-len(places) // 4), 4))
    for y, options in (([1, -1, unit], directed("places")), ([1, 1, unit], Options())):
        a, b = np.tile([1, 1, unit], (len(sizes), 1)), np.tile(y, (4, 1)).T
        yield from Packet(a, b, options, sizes * rng.choice([-1, 1], sizes.shape)).panels()
    a = np.array([[1, 1, unit * 2.0**bit] for bit in range(scaling.width - 2)])
    yield Packet(a, np.array([[1, -1, unit * 2.0**precision]]).T, Options(), np.full((len(a), 1), unit**2 * fine / 4))


def subnormal_ties() -> Iterator[Packet]:
    """The array settles the first column. The second also meets two specks, which cancel, and takes the exact path."""
    format, rng = job().config.result_ieee, job().random("subnormal")
    sums = rounding_sums(rng, format)
    for options in dict.fromkeys([Options(), directed("subnormal")]):
        low = job().config.ieee.tiniest_exponent
        a = np.zeros((min(len(sums), _MOST_SUMS if _takes_all() else _MOST_SUMS // 8), 5))
        for row, exponents in zip(a, rng.sample(sums, len(a)), strict=True):
            row[: len(exponents)] = rng.choice([1, -1]) * 2.0 ** (np.array(exponents) - low)
            row[3:] = row[0] * _speck() * np.array([1, -1])
        yield from Packet(a, 2.0**low * np.array([[1, 1, 1, 0, 0], [1] * 5]).T, options).panels()


def classes() -> Iterator[Packet]:
    """Each class of value times each other, at each place of a chain; and each class of sum with each of addend."""
    config, format = job().config, job().config.result_ieee
    values = np.array([0, 1, -1, _speck(), np.inf, -np.inf, np.nan])
    depth = max(2, min(config.array[2], longest()))
    for place in range(depth) if _takes_all() else job().random("classes").sample(range(depth), 2):
        a = np.zeros((len(values), depth))
        a[:, place - 1], a[:, place] = 1, values
        yield from Packet(a, a.T).panels()
    ends = format.from_bits([0, 1, format.infinity - 1, format.infinity, format.nan])
    addends = np.concatenate([ends, -ends])
    yield from Packet(
        values[:, None], np.ones((1, len(addends))), directed("classes"), np.tile(addends, (len(values), 1))
    ).panels()


def _rows_beside_a_unit(rng: Generator, length: int) -> Doubles:
    """Two that differ by a step of one value: the last with one unit, and the first with the next.

    The places are filled in any order, each with the largest value that keeps the unit, so they get ever smaller.
    """
    config, scaling = job().config, Scaling.of(job().config)
    steps, octaves = 1 << LEADING_BITS, FARTHEST_BIN + 2 << BIN_BITS
    sizes = np.append(0, np.outer(2.0 ** np.arange(8 - octaves, 8), 1 + np.arange(steps) / steps))
    row, (first, *others) = np.zeros(length), rng.permutation(length - 2)
    row[first] = rng.choice(sizes[sizes >= 4][: 4 * steps])
    row[-2:] = _unit(row) * np.array([1, 0.5])
    rows = row[None]
    for place in others:
        trials = np.tile(rows[0], (len(sizes), 1))
        trials[:, place] = sizes
        units = units_of(config.ieee.to_bits(trials), scaling, config.converters)
        if step := np.argmax(units > units[0]):
            rows = trials[step - 1 : step + 1]
    return rows


def full_norms() -> Iterator[Packet]:
    """The rows end in a unit and half of it, which the columns pick out, as in `unit_probes`."""
    rng = job().numpy_random("full norms")
    for length in sorted({min(length, longest()) for length in (8, 14, 32)} - {1, 2, 3}):
        rows = np.vstack([_rows_beside_a_unit(rng, length) for _ in range(12 if _takes_all() else 2)])
        yield Packet(rows, np.eye(length)[:, -2:])


MARGINS = (losses, guard_bits, addend_places, subnormal_ties, classes, full_norms)
