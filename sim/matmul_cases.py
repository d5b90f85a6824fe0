"""Products that are built against the rounding test of `matmul`."""

import math
from fractions import Fraction

import numpy as np
from numpy.random import Generator

from hrfna_hdl.kernels.matmul.scaled import Scaled
from hrfna_hdl.kernels.matmul.spec import Scaling
from hrfna_hdl.model.exact import correctly_rounded, exact_dot, exact_matmul, ulp
from hrfna_hdl.model.stress import Doubles, Pair
from hrfna_hdl.spec.config import Config
from hrfna_hdl.spec.formats import Format


def rounded(values: Doubles, format: Format) -> Doubles:
    return format.from_bits(format.to_bits(values))


def scaled(vector: Doubles, scaling: Scaling, lanes: int, rounds: int = 1) -> Scaled:
    """As the last of that many rounds has it."""
    coarse = Scaled.of(scaling.format.to_bits(vector[None]), scaling, lanes)
    return coarse.refined(scaling) if rounds > 1 else coarse


def unit_of(vector: Doubles, scaling: Scaling, lanes: int, rounds: int = 1) -> float:
    return math.ldexp(1, int(scaled(vector, scaling, lanes, rounds).unit[0]) + scaling.format.tiniest_exponent)


def tuning_terms(scaling: Scaling) -> int:
    return -(-2 * scaling.fine_width // scaling.format.precision)


def biased_pair(rng: Generator, scaling: Scaling, lanes: int, count: int, rounds: int = 1) -> Pair:
    """Two vectors in which every rounding of the last round moves the product the same way, by as much as it can.

    After one large pair, `count` values of x lie at or just under half a unit, and each meets the largest value of y.
    Then, in most pairs, the same with x and y exchanged. `tuning_terms` zeros follow.
    """
    format, last = scaling.format, 1 - 2.0**-scaling.format.precision
    large = last * 2.0 ** min(format.bias // 2 - count.bit_length() // 2, 20)
    x, y = np.zeros((2, 1 + 2 * count + tuning_terms(scaling)))
    x[0], y[0] = large * rng.uniform(0.5, 1), large * 2.0 ** -int(rng.choice([0, 0, 4, 12]))
    y[1 : 1 + count], both = large, rng.random() < 0.7
    x[1 + count : 1 + 2 * count] = large * both
    half = rng.choice([0.5, 0.5 * last, 1.5, -0.5, -0.5 * last])
    x[1 : 1 + count] = half * unit_of(x, scaling, lanes, rounds)
    y[1 + count : 1 + 2 * count] = half * unit_of(y, scaling, lanes, rounds) * both
    return rounded(x * rng.choice([-1, 1]), format), rounded(y, format)


def around_a_tie(
    rng: Generator,
    scaling: Scaling,
    lanes: int,
    count: int,
    rows: int,
    rounds: int = 1,
    directed: bool = False,
    result: Format | None = None,
) -> Pair:
    """A `biased_pair`, whose last terms move each row's exact sum onto a tie, or to some distance from it.

    For a `directed` rounding, a number of the `result` format takes the tie's place.
    """
    format, terms = scaling.format, tuning_terms(scaling)
    x, y = biased_pair(rng, scaling, lanes, count, rounds)
    left, right = (scaled(vector, scaling, lanes, rounds) for vector in (x, y))
    x_unit, y_unit = (Fraction(unit_of(vector, scaling, lanes, rounds)) for vector in (x, y))
    total, loss = exact_dot(x, y).item(), Fraction(2) ** int(left.loss(right)[0, 0]) * x_unit * y_unit
    step = ulp(total, result or format)
    tie, a = (total // step + Fraction(not directed, 2)) * step, np.tile(x, (rows, 1))
    # Each weight lets a whole number of x's units, of no more bits than the format has, take the next part.
    tops = [int(step / x_unit / y_unit).bit_length() + 4 - format.precision * i for i in range(terms)]
    weights = [y_unit * 2 ** max(0, min(top - format.precision, top // 2)) for top in tops]
    y[-terms:] = rounded(np.array(list(map(float, weights))), format)
    for row in a:
        distance = Fraction(rng.choice([0, 2.0**-10, 1, 1, 1]) * rng.choice([-1, 1]) * 2 ** rng.uniform(-2, 3))
        rest = tie + distance * min(loss, step) - total
        for place, weight in enumerate(map(Fraction, y[-terms:]), len(x) - terms):
            if weight:
                row[place] = rounded(np.array(float(round(rest / weight / x_unit) * x_unit)), format)
                row[place] = row[place] if math.isfinite(row[place]) else 0
                rest -= Fraction(row[place]) * weight
    return a, y[:, None]


def unit_probes(rng: Generator, scaling: Scaling, lanes: int, length: int, rows: int) -> Pair:
    """Rows that end in their own unit and half of it, and two columns that pick those out.

    Only the second is rounded when it is scaled, so a unit that is too large or too small changes the result.
    """
    falls = rng.choice([0, 1, 3, 5, 9], (rows, 1)) * rng.random((rows, length))
    a = rounded(rng.choice([-1, 1], falls.shape) * 2.0 ** (rng.uniform(4, 8, (rows, 1)) - falls), scaling.format)
    a[:, -2:] = 0
    for row in a:
        row[-2:] = unit_of(row, scaling, lanes) * np.array([1, 0.5])
    return rounded(a, scaling.format), np.eye(length)[:, -2:]


def largest_correction(scaling: Scaling, lanes: int, length: int) -> Pair:
    """Two vectors between whose rounds the sum moves about as far as it can.

    Half of each is as large as its unit allows, and meets values that the first round moves by half a unit.
    """
    format, half = scaling.format, max(1, length // 2)
    sizes = (np.full(half, size) for size in np.linspace(1, 2, 16, endpoint=False) - 2.0 ** (1 - format.precision))
    large = max(sizes, key=lambda vector: vector[0] / unit_of(np.pad(vector, (0, half)), scaling, lanes))
    small = np.full(half, unit_of(np.pad(large, (0, half)), scaling, lanes) / 2)
    return rounded(np.append(large, small), format), rounded(np.append(small, large), format)


def hard_addends(rng: Generator, config: Config, a: Doubles, b: Doubles, negate: bool) -> Doubles:
    """For each element: minus its rounded product, a neighbour of that, a value at any distance above or below it, or
    one at an end of the format's range."""
    format, shape = config.result_ieee, (len(a), b.shape[1])
    exact = exact_matmul(rounded(a, config.ieee), rounded(b, config.ieee)) * (1 if negate else -1)
    cancelling, farthest = correctly_rounded(exact, format), Scaling.of(config).farthest_addend + format.precision
    ends = format.from_bits([0, 1, 1 << format.fraction_bits, format.infinity - 1, format.infinity, format.nan])
    with np.errstate(all="ignore"):
        kinds = [
            cancelling,
            format.from_bits(format.to_bits(cancelling) ^ np.uint64(1)),
            np.ldexp(cancelling, rng.integers(-farthest, farthest, shape)),
            np.ldexp(
                rng.choice([-1.0, 1.0], shape), np.frexp(cancelling)[1] + rng.integers(-farthest, farthest, shape)
            ),
            np.ldexp(cancelling, -format.precision) * rng.choice([1, -1, 1.5], shape),
            rng.choice(ends, shape) * rng.choice([-1, 1], shape),
        ]
    return rounded(np.choose(rng.integers(len(kinds), size=shape), kinds), format)


def far_ties(format: Format) -> Pair:
    """One and half its ulp, and a term far below that decides the tie, or is zero."""
    tiny = 2.0 ** (format.tiniest_exponent + 9)
    a = [[1, 2.0**-format.precision, sign * tiny] for sign in (1, 0, -1)]
    return np.array(a), np.array([[1], [1], [tiny]])


def doubtful_rows(format: Format, count: int) -> Pair:
    """The rows of `far_ties` that need the exact path, in turn, and scaled so that neighbours differ."""
    a, b = far_ties(format)
    return np.array([a[row % 2 * 2] * 2.0 ** (row % 5) for row in range(count)]), b
