"""Packets that are hard on the arithmetic of `matmul`. The bench of `gemm` runs them too."""

from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np

from hrfna_hdl.kernels.matmul.packets import PLAIN, Options, max_columns
from hrfna_hdl.kernels.matmul.spec import Scaling
from hrfna_hdl.model import stress

from .dot_cases import corner_pairs
from .job import job
from .matmul_cases import (
    around_a_tie,
    doubtful_rows,
    far_ties,
    hard_addends,
    largest_correction,
    tuning_terms,
    unit_probes,
)
from .matmul_packets import Packet, is_small, longest, precisions, requests


def packets_of(products: Iterable[stress.Pair], choices: Sequence[Options] = (PLAIN,)) -> list[Packet]:
    """With each of the choices in turn."""
    return [Packet(a, b, options).fitted() for (a, b), options in zip(products, cycle(choices))]


def hard_products(purpose: str, count: int) -> list[stress.Pair]:
    """Shapes up to two tiles and one more each way, and three groups deep."""
    rng, config = job().numpy_random(purpose), job().config
    rows, columns, depth = config.array
    shapes = rng.integers(1, [min(2 * rows + 2, 8), max(3 * depth, 8), min(2 * columns + 2, 8)], size=(count, 3))
    return [stress.hard_matrices(rng, config.ieee, *shape) for shape in shapes.tolist()]


def _diagonal(pairs: Sequence[stress.Pair]) -> stress.Pair:
    """Matrices whose product has these dot products on its diagonal."""
    length = max(len(x) for x, _ in pairs)
    a, b = (
        np.array([np.pad(vector, (0, length - len(vector))) for vector in side]) for side in zip(*pairs, strict=True)
    )
    return a, b.T


def corners() -> list[Packet]:
    pairs, count = corner_pairs(), min(3, max_columns(job().config))
    products = [_diagonal(pairs[start : start + count]) for start in range(0, len(pairs), count)]
    return packets_of(products, job().random("corners").choices(precisions(), k=7))


def first_round_ties() -> list[Packet]:
    """Sums on a tie and at every distance around the test's margin, with all roundings pulling the same way."""
    config, rng, scaling = job().config, job().numpy_random("ties"), Scaling.of(job().config)
    counts = [count for count in (1, 1, 2, 3, 4, 8) if 2 * count + tuning_terms(scaling) < scaling.inner]
    products = [around_a_tie(rng, scaling, config.converters, count, 8) for count in counts]
    return packets_of([*products, far_ties(config.ieee)])


def second_round_ties() -> list[Packet]:
    """Sums around the second round's margin, sums that only it settles, and the largest step between the rounds."""
    rng, scaling, lanes = job().numpy_random("second"), Scaling.of(job().config), job().config.converters
    counts = [count for count in (1, 2, 4) if 2 * count + tuning_terms(scaling) < longest(2)]
    products = [around_a_tie(rng, scaling, lanes, count, 6, rounds) for count in counts for rounds in (1, 2)]
    x, y = largest_correction(scaling, lanes, min(longest(2), 32))
    return packets_of([*products, (np.array([x, -x]), y[:, None])], precisions()[-1:])


def addends_and_directions() -> list[Packet]:
    """Addends that cancel the product, that dwarf it, that it dwarfs and that are not finite, rounded each way."""
    config, rng = job().config, job().numpy_random("addends")
    products = packets_of(hard_products("addends", 8), requests())
    packets = [p._replace(addend=hard_addends(rng, config, p.a, p.b, p.options.negate)) for p in products]
    # No operand is rounded here, and the sum is lossy only by the addend's last bits.
    small = np.array([[0.0, 1, 2**10, 2**30]]).T * 2.0**config.result_ieee.tiniest_exponent
    packets.append(Packet(np.tile([3.0, -3.0], (4, 1)), np.array([[5.0, 5], [5, 4]]), PLAIN, small * [1, -1]))
    return [*packets, *products[:2]]


def units() -> list[Packet]:
    """Lone values at each place in a bin of exponents, and a larger one early or late, beside values it rounds."""
    config, rng, format = job().config, job().numpy_random("units"), job().config.ieee
    scaling = Scaling.of(config)
    falls = rng.choice([0, 1, 3, 4, 7, 8, 12, 17, scaling.width - 3, scaling.width + 1], (2, 12, 3 * config.lanes))
    a, b = format.from_bits(
        format.to_bits(rng.uniform(-2, 2, falls.shape) * 2.0 ** (rng.integers(4, size=(12, 1)) - falls))
    )
    return packets_of([(a, b[:3].T)])


def norms() -> list[Packet]:
    """Each row's unit shows in the result, for sums of squares of every size."""
    config, rng, scaling = job().config, job().numpy_random("norms"), Scaling.of(job().config)
    lengths = sorted({min(length, scaling.inner) for length in (4, 10, 32)})
    return packets_of(unit_probes(rng, scaling, config.converters, length, 16) for length in lengths if length > 2)


def hard_sums() -> list[Packet]:
    """Packets of each precision, and probes, follow one another."""
    choices = [*precisions(), *precisions()[::-1], *(options._replace(probe=True) for options in precisions())]
    return packets_of(hard_products("hard", 16), choices)


def long_sums() -> list[Packet]:
    """The largest significands, all of one sign, fill the moduli as far as the scaling lets them."""
    config, rng = job().config, job().numpy_random("long")
    inner, ones = min(Scaling.of(config).inner, 30 * config.lanes + 7), 2 - 2.0**-config.ieee.fraction_bits
    x, y = stress.crowd(rng, config.ieee, inner)
    a = np.array([np.full(inner, ones), np.where(np.arange(inner) < inner // 2, -ones, -4 * ones), x])
    return packets_of([(a, np.array([np.full(inner, ones), y]).T)])


def worst_data() -> list[Packet]:
    """No element passes the rounding test. Where the longest sum is short, the first have that length."""
    config, inner = job().config, Scaling.of(job().config).inner
    a, b = far_ties(config.ieee)
    a, b = np.tile(a[[0, 2]], (config.array[0] + 2, 1)), b * 2.0 ** (np.arange(5) % 3)
    zeros = max(0, inner - len(b)) if inner <= 64 else 2 * config.lanes
    products = [(np.pad(a, [(0, 0), (zeros, 0)]), np.pad(b, [(zeros, 0), (0, 0)]))]
    if is_small():  # many rows of a middle length fit the ring, so the most elements wait for the exact path
        (rows, _), spread = doubtful_rows(config.ieee, 16), [1] * max(0, min(inner, 12) - 3)
        columns = b[:, :3]  # an odd number, or requests that overwrite each other in a queue would be alike
        products.append((np.insert(rows, spread, 0, axis=1), np.insert(columns, spread, 0, axis=0)))
    return packets_of(products)


def banded_rows() -> list[Packet]:
    """Sums for the exact path whose terms lie anywhere in rows of zeros, some apart; and a row of zeros alone."""
    config, rng, (ties, column) = job().config, job().numpy_random("banded"), far_ties(job().config.ieee)
    lines = min(4, Scaling.of(config).inner // config.converters)
    a = np.zeros((6, max(3, lines * config.converters)))
    b = np.resize(column, (a.shape[1], 1))
    for row in a[1:]:
        for kind in range(3):
            row[rng.choice(np.arange(kind, len(row), 3))] = ties[2 * rng.integers(2), kind]
    least = np.full((len(a), 1), 2.0**config.result_ieee.tiniest_exponent)
    return [Packet(a, b), Packet(-a[::-1], b, PLAIN, least)]


def widest_sums(rows: int) -> Packet:
    """For the exact path: the greatest and the least products, which cancel only at the end of each row.

    The least is negative until then, so that a rest of it would show in the sign of a zero.
    """
    format, length = job().config.ieee, max(4, min(longest(), 32))
    huge, tiny = format.from_bits([format.infinity - 1, 1])
    x, y = np.zeros((2, length))
    x[[0, 1, -2, -1]], y[[0, 1, -2, -1]] = (huge, -tiny, tiny, -huge), (huge, tiny, tiny, huge)
    return Packet(np.tile(x, (rows, 1)), y[:, None]).fitted()


PRODUCTS = (
    corners,
    first_round_ties,
    second_round_ties,
    addends_and_directions,
    units,
    norms,
    hard_sums,
    long_sums,
    worst_data,
    banded_rows,
)
