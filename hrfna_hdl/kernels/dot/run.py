"""Dot products on the simulated Verilog, or on the model."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model.result import Result, collect
from ...spec.config import Config
from ..products import Progress, simulate
from .model import dot, dot_beats, dot_operands


def run_dot(x: ArrayLike, y: ArrayLike, config: Config, backend: str, progress: Progress = None) -> Result:
    if backend == "model":
        return dot(x, y, config)
    return simulate_rows("dot", *dot_operands(x, y, config), config, backend, progress)


def simulate_rows(
    name: str, left: NDArray[np.uint64], right: NDArray[np.uint64], config: Config, backend: str, progress: Progress
) -> Result:
    """A packet for each row of bit patterns, through a kernel with the ports of `dot`."""
    rows = list(zip(np.atleast_2d(left), np.atleast_2d(right), strict=True))
    beats = (beat for a, b in rows for beat in dot_beats(a, b, config))
    count = len(rows) * -(-left.shape[-1] // config.lanes)
    words, cycles = simulate(name, config, backend, beats, count, len(rows), progress)
    return collect(words, left.shape[:-1], config.ieee, cycles)
