"""The data of the evaluation, and how errors on it are measured."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.baselines.models import Array
from ..spec.formats import Format

# Sizes are log-uniform from 2^-n to 2^n; without an n, values are normal.
DISTRIBUTIONS = {"normal": None, "moderate": 8, "wide": 20}


def operands(data: str, shape: Sequence[int], ieee: Format, part: int = 0) -> tuple[Array, Array]:
    """Two arrays of the format's values. The same arguments always give the same arrays."""
    reach = DISTRIBUTIONS[data]
    rng = np.random.default_rng([reach or 0, part, *shape])
    values = rng.standard_normal((2, *shape))
    if reach:
        values = np.copysign(np.exp2(rng.uniform(-reach, reach, values.shape)), values)
    x, y = ieee.from_bits(ieee.to_bits(values))
    return x, y


def distances(values: Array, exact: NDArray[Any]) -> Array:
    """From each result to its exact value, a Fraction. Infinite for a result that is not finite."""
    pairs = zip(np.ravel(values).tolist(), exact.ravel(), strict=True)
    return np.array([float(abs(Fraction(value) - true)) if np.isfinite(value) else np.inf for value, true in pairs])


def relative_rms(errors: Array, reference: Array) -> float:
    scale = np.abs(reference).max()  # so that no square leaves the range of a double
    if not errors.any() or not scale:
        return np.inf if errors.any() else 0.0
    return float(np.linalg.norm(errors / scale) / np.linalg.norm(reference / scale))
