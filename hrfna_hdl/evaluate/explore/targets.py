"""What a configuration must reach: a guarantee for all data, or an accuracy on a sample."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import model
from ...errors import InputError
from ...kernels.baselines.models import Array
from ...kernels.dot.spec import DotWindow
from ...kernels.matmul.spec import Scaling
from ...model.exact import correctly_rounded, exact_dot, exact_matmul
from ...spec.config import Config
from ...spec.moduli import capacity
from ..workloads import distances, relative_rms

_MOST_PRODUCTS = 1 << 19  # of a sample: the search runs the model on it dozens of times
_MATMUL_FACTOR = 4  # it runs that of matmul less often, and has to see rare elements
_FEWEST_RESULTS = 4
_EXACT_PAUSE = 8  # cycles between two sums on the exact path, about


@dataclass(frozen=True)
class Score:
    """On a sample. Errors and their bounds are relative RMS values."""

    rms: float
    bound: float
    correctly_rounded: float
    normalization_rate: float
    exact_path: float | None = None  # the share of matmul's elements that take it


@dataclass(frozen=True)
class Guarantee:
    floor_bits: int

    @classmethod
    def of(cls, accuracy: float, length: int) -> Self:
        """The floor with which the error, beyond the last rounding, is at most `accuracy * sum(abs(x * y))`."""
        return cls(max(1, math.ceil(math.log2(length) - math.log2(accuracy))))

    def __str__(self) -> str:
        return f"an accuracy floor of {self.floor_bits} bits, on any data"

    def score(self, config: Config) -> None:
        return None

    def met(self, config: Config) -> bool:
        return config.floor_bits >= self.floor_bits


@dataclass(frozen=True)
class Capacity:
    """`matmul`'s moduli hold this many bits, so that it scales its vectors as finely."""

    bits: int

    def __str__(self) -> str:
        return f"a capacity of {self.bits} bits"

    def score(self, config: Config) -> None:
        return None

    def met(self, config: Config) -> bool:
        return capacity(config.matmul_moduli) >= self.bits


def _free_share(config: Config, length: int) -> float:
    """Of the elements: with that many, the exact path is busy for half of the array's time."""
    array, exact = max(1, length / math.prod(config.array)), length / min(config.exact_lanes, config.lanes)
    return min(1, array / (exact + _EXACT_PAUSE) / 2)


def _spread(array: Array, count: int, axis: int) -> Array:
    size = array.shape[axis]
    return array.take(np.linspace(0, size - 1, min(count, size)).round().astype(int), axis)


class Sample:
    """An RMS error of at most `accuracy`. Without that, results as good as those of the configuration `start`.

    In exact mode all of `matmul`'s results are as good, so few must take the exact path.
    """

    def __init__(self, design: str, x: Array, y: Array, start: Config, accuracy: float | None) -> None:
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError("the sample holds an infinity or a NaN, from which no error can be measured")
        self._kernel, self._accuracy, self._length = getattr(model, design), accuracy, x.shape[-1]
        self._window: type[DotWindow | Scaling] = DotWindow if design == "dot" else Scaling
        most = max(_FEWEST_RESULTS, _MOST_PRODUCTS * (1 if design == "dot" else _MATMUL_FACTOR) // self._length)
        exact = design == "matmul" and start.mode == "exact"
        self._free = _free_share(start, self._length) if exact else None
        if design == "dot":
            x, y = np.atleast_2d(x, y)
            self._all = len(x)
            fits, self._operands = x.shape == y.shape, (_spread(x, most, 0), _spread(y, most, 0))
            rule = "dot takes two vectors of one length, or two matrices of one shape"
        else:
            self._all, rows = len(x) * y.shape[1], _spread(x, max(math.isqrt(most), most // y.shape[1]), 0)
            fits, self._operands = x.shape[1] == len(y), (rows, _spread(y, most // len(rows), 1))
            rule = "matmul needs as many columns on the left as rows on the right"
        if not fits:
            raise InputError(f"the sample is {x.shape[0]} x {x.shape[1]} and {y.shape[0]} x {y.shape[1]}, but {rule}")
        self._exact = (exact_dot if design == "dot" else exact_matmul)(*self._operands)
        self._nearest = correctly_rounded(self._exact, start.ieee).ravel()
        if not np.isfinite(self._nearest).all():
            raise InputError(f"a result of the sample overflows {start.format}; scale the data, or use a wider format")
        self._scores: dict[object, Score] = {}
        self._reference = self.score(start)

    def __str__(self) -> str:
        wanted = f"an RMS error of at most {self._accuracy:g}" if self._accuracy else "the starting accuracy"
        if self._free:
            wanted = f"{wanted} and " * bool(self._accuracy) + f"at most {self._free:.2%} on the exact path"
        part = "" if self._exact.size == self._all else f"{self._exact.size:,} of "
        return f"{wanted}, on {part}the sample's {self._all:,} result{'s' * (self._all > 1)}"

    def score(self, config: Config) -> Score:
        key = (self._window.of(config), config.step)  # the moduli matter only through the window
        if key not in self._scores:
            result = self._kernel(*self._operands, config)
            values, true = result.value.ravel(), self._exact.astype(np.float64).ravel()
            self._scores[key] = Score(
                relative_rms(distances(values, self._exact), true),
                relative_rms(result.error_bound.ravel(), true),
                float(np.mean(values == self._nearest)),
                result.normalizations / (values.size * self._length),
                result.exact_path / values.size if self._free else None,
            )
        return self._scores[key]

    def met(self, config: Config) -> bool:
        score, start = self.score(config), self._reference
        if self._free:
            return (score.exact_path or 0) <= self._free and score.rms <= (self._accuracy or math.inf)
        if self._accuracy:
            return score.rms <= self._accuracy
        # A few results can be right by luck, but their bounds cannot. A bound doubles once any bit is lost.
        return score.correctly_rounded >= start.correctly_rounded - 0.001 and score.bound <= 2.5 * start.bound
