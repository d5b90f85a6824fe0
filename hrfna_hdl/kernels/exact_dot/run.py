"""Exact dot products on the simulated Verilog, or on the model."""

from numpy.typing import ArrayLike

from ...model.result import Result
from ...spec.config import Config
from ..dot.run import simulate_rows
from ..products import Progress
from .model import exact_dot, exact_operands


def run_exact_dot(x: ArrayLike, y: ArrayLike, config: Config, backend: str, progress: Progress = None) -> Result:
    if backend == "model":
        return exact_dot(x, y, config)
    return simulate_rows("exact_dot", *exact_operands(x, y, config), config, backend, progress)
