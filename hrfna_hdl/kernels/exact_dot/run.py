"""Exact dot products on the simulated Verilog, or on the model."""

import numpy as np
from numpy.typing import ArrayLike

from ...model.operands import to_operand, vector_pair
from ...model.result import Result, collect
from ...spec.config import Config
from ..dot.run import simulate_rows
from ..products import Progress
from .model import exact_words


def run_exact_dot(x: ArrayLike, y: ArrayLike, config: Config, backend: str, progress: Progress = None) -> Result:
    x, y = vector_pair(x, y, config.max_length)
    left, right = to_operand("x", x, config.ieee), to_operand("y", y, config.ieee)
    if backend != "model":
        return simulate_rows("exact_dot", left, right, config, backend, progress)
    return collect(exact_words(np.atleast_2d(left), np.atleast_2d(right), config.ieee), left.shape[:-1], config.ieee)
