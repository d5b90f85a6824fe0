"""Cycles of the simulated Verilog. Each run also checks that it computes what the model does."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..flow.stream import run_stream
from ..kernels.dot.model import dot_beats
from ..kernels.rk4.model import Problem
from ..kernels.rk4.ode import default_system
from ..kernels.rk4.run import Run
from ..spec.config import Config
from .accuracy import baseline_results
from .measure import kernels, require_equal, simulated, verilog
from .plan import Plan
from .steps import Row, Step
from .workloads import operands


def _row(workload: str, data: str, size: int, arithmetic: str, cycles: Any, **more: float) -> Row:
    measured = {"workload": workload, "data": data, "size": size, "arithmetic": arithmetic, "cycles": cycles}
    return measured | more | {"source": "simulation"}


def _kernels(workload: str, data: str, size: int, config: Config, simulator: str) -> list[Row]:
    shape, products = ([size], size) if workload == "dot" else ([size, size], size**3)
    x, y = operands(data, shape, config.ieee)
    rows = []
    for arithmetic, (name, variant) in kernels(workload, config).items():
        cycles = simulated(name, x, y, variant, simulator).cycles
        busy = products / (cycles * verilog(name, variant).component.macs_per_cycle)
        rows.append(_row(workload, data, size, arithmetic, cycles, busy=busy))
    return rows


def _baselines(size: int, config: Config, simulator: str) -> list[Row]:
    """Their cycles do not depend on the data."""
    x, y = operands("normal", [size], config.ieee)
    expected, rows = baseline_results("dot", x, y, config), []
    for arithmetic, name in (("FP32", "float_dot"), ("BFP", "bfp_dot")):
        beats = dot_beats(config.ieee.to_bits(x), config.ieee.to_bits(y), config)
        (output,) = run_stream(verilog(name, config), simulator, beats, 1)
        require_equal(name, config.ieee.from_bits(output.data), expected[arithmetic])
        rows.append(_row("dot", "normal", size, arithmetic, output.cycle, busy=size / (output.cycle * config.lanes)))
    return rows


def _solver(trajectories: int, steps: int, config: Config, simulator: str) -> list[Row]:
    system = default_system()
    problem = Problem.of(system, config.ieee, steps, None, np.outer(np.linspace(1, 0.5, trajectories), system.initial))
    runs = [Run(problem, config, backend) for backend in (simulator, "model")]
    require_equal("rk4", *([snapshot.state for _, snapshot in run.snapshots()] for run in runs))
    data, cycles = f"Van der Pol x {trajectories}", runs[0].cycles or 0
    return [_row("rk4", data, steps, "HRFNA", cycles, cycles_per_step=cycles / (steps * trajectories))]


def cycle_steps(plan: Plan, config: Config) -> Iterator[Step]:
    for name, sizes in (("dot", plan.simulated_lengths), ("matmul", plan.simulated_sizes)):
        for size in sizes:
            for data in plan.simulated_data:
                measure = partial(_kernels, name, data, size, config, plan.simulator)
                yield Step(f"cycles of {name} on {data} data of size {size:,}", "cycles", measure)
            if name == "dot":
                measure = partial(_baselines, size, config, plan.simulator)
                yield Step(f"cycles of the baselines on {size:,} values", "cycles", measure)
    for trajectories in sorted({1, config.trajectories}):
        measure = partial(_solver, trajectories, plan.simulated_steps, config, plan.simulator)
        yield Step(f"cycles of RK4 on {trajectories} at a time", "cycles", measure)
