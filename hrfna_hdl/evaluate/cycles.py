"""Cycles of the simulated Verilog. Each run also checks that it computes what the model does."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..designs import DESIGNS
from ..errors import ToolError
from ..flow.rtl import build_rtl
from ..flow.stream import run_stream
from ..kernels.dot.model import dot_beats
from ..kernels.dot.run import run_dot
from ..kernels.matmul.run import run_matmul
from ..kernels.rk4.model import Problem
from ..kernels.rk4.ode import default_system
from ..kernels.rk4.run import Run
from ..spec.config import Config
from .accuracy import baseline_results
from .plan import Plan
from .steps import Row, Step
from .workloads import operands


def _require_equal(design: str, simulated: ArrayLike, modelled: ArrayLike) -> None:
    if not np.array_equal(simulated, modelled):
        raise ToolError(f"the Verilog of {design} differs from its model; hrfna cosim {design} may show where")


def _row(workload: str, data: str, size: int, arithmetic: str, cycles: Any, **more: float) -> Row:
    measured = {"workload": workload, "data": data, "size": size, "arithmetic": arithmetic, "cycles": cycles}
    return measured | more | {"source": "simulation"}


def _kernel(name: str, data: str, size: int, config: Config, simulator: str) -> list[Row]:
    run, shape, products = (run_dot, [size], size) if name == "dot" else (run_matmul, [size, size], size**3)
    x, y = operands(data, shape, config.ieee)
    result, component = run(x, y, config, simulator), DESIGNS[name].component(config)
    _require_equal(name, result.value, run(x, y, config, "model").value)
    busy = products / (result.cycles * component.macs_per_cycle)  # type: ignore[attr-defined]
    return [_row(name, data, size, "HRFNA", result.cycles, busy=busy)]


def _baselines(size: int, config: Config, simulator: str) -> list[Row]:
    """Their cycles do not depend on the data."""
    x, y = operands("normal", [size], config.ieee)
    expected, rows = baseline_results("dot", x, y, config), []
    for arithmetic, name in (("FP32", "float_dot"), ("BFP", "bfp_dot")):
        beats = dot_beats(config.ieee.to_bits(x), config.ieee.to_bits(y), config)
        (output,) = run_stream(build_rtl(DESIGNS[name], config), simulator, beats, 1)
        _require_equal(name, config.ieee.from_bits(output.data), expected[arithmetic])
        rows.append(_row("dot", "normal", size, arithmetic, output.cycle, busy=size / (output.cycle * config.lanes)))
    return rows


def _solver(trajectories: int, steps: int, config: Config, simulator: str) -> list[Row]:
    system = default_system()
    problem = Problem.of(system, config.ieee, steps, None, np.outer(np.linspace(1, 0.5, trajectories), system.initial))
    runs = [Run(problem, config, backend) for backend in (simulator, "model")]
    _require_equal("rk4", *([snapshot.state for _, snapshot in run.snapshots()] for run in runs))
    data, cycles = f"Van der Pol x {trajectories}", runs[0].cycles or 0
    return [_row("rk4", data, steps, "HRFNA", cycles, cycles_per_step=cycles / (steps * trajectories))]


def cycle_steps(plan: Plan, config: Config) -> Iterator[Step]:
    for name, sizes in (("dot", plan.simulated_lengths), ("matmul", plan.simulated_sizes)):
        for size in sizes:
            for data in plan.simulated_data:
                measure = partial(_kernel, name, data, size, config, plan.simulator)
                yield Step(f"cycles of {name} on {data} data of size {size:,}", "cycles", measure)
            if name == "dot":
                measure = partial(_baselines, size, config, plan.simulator)
                yield Step(f"cycles of the baselines on {size:,} values", "cycles", measure)
    for trajectories in sorted({1, config.trajectories}):
        measure = partial(_solver, trajectories, plan.simulated_steps, config, plan.simulator)
        yield Step(f"cycles of RK4 on {trajectories} at a time", "cycles", measure)
