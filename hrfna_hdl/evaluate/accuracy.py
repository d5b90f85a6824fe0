"""Errors of the three arithmetics on the three workloads, from their bit-accurate models."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.baselines import models, solvers
from ..kernels.baselines.models import Array
from ..kernels.rk4 import model as rk4_solver
from ..kernels.rk4.ode import default_system
from ..kernels.rk4.plan import plan_of
from ..model.exact import correctly_rounded, exact_dot, exact_matmul
from ..model.result import Result
from ..spec.config import Config
from .measure import RUNNERS, kernels
from .plan import Plan
from .steps import Row, Step, Tables
from .workloads import DISTRIBUTIONS, distances, operands, relative_rms

_ROWS_AT_ONCE = 8  # of dot products, whose exact references take much memory
_WIDE_MANTISSA = 25  # holds the largest value of a block exactly
_FIRST_DECADE = 1000


def baseline_results(workload: str, x: Array, y: Array, config: Config) -> dict[str, Array]:
    if workload == "dot":
        plain, bfp = models.float_dot(x, y, config.ieee, config.lanes), partial(models.bfp_dot, x, y, config.lanes)
    else:
        plain, bfp = models.float_matmul(x, y, config.ieee), partial(models.bfp_matmul, x, y)
    widths = [models.PAIRED_BITS] * (workload == "matmul") + [_WIDE_MANTISSA]
    return {"FP32": plain, "BFP": bfp()} | {f"BFP-{bits}": bfp(bits=bits) for bits in widths}


def error_measures(values: Array, errors: Array, exact: NDArray[Any], nearest: Array) -> Row:
    true = exact.astype(np.float64)
    row: Row = {
        "results": len(values),
        "rms": relative_rms(errors, true),
        "worst": float(np.max(errors / np.abs(true))),
    }
    return row | {"correctly_rounded": float(np.mean(values == nearest))}


def _products(workload: str, data: str, size: int, shapes: list[tuple[int, int]], config: Config) -> list[Row]:
    parts: dict[str, list[Any]] = defaultdict(list)
    ours: dict[str, list[Result]] = defaultdict(list)
    for part, shape in enumerate(shapes):
        x, y = operands(data, shape, config.ieee, part)
        for arithmetic, (name, variant) in kernels(workload, config).items():
            ours[arithmetic].append(RUNNERS[name](x, y, variant, "model"))
        arrays = {"exact": (exact_dot if workload == "dot" else exact_matmul)(x, y)}
        arrays |= {arithmetic: runs[-1].value for arithmetic, runs in ours.items()}
        for name, array in (arrays | baseline_results(workload, x, y, config)).items():
            parts[name].append(array.ravel())
    results = {name: np.concatenate(arrays) for name, arrays in parts.items()}
    exact = results.pop("exact")
    nearest, rows = correctly_rounded(exact, config.ieee), []
    for arithmetic, values in results.items():
        errors = distances(values, exact)
        row = {"data": data, "size": size, "arithmetic": arithmetic} | error_measures(values, errors, exact, nearest)
        if runs := ours.get(arithmetic):
            row["normalization_rate"] = sum(run.normalizations for run in runs) / (size * len(values))
            row["beyond_bound"] = int(np.sum(errors > np.concatenate([run.error_bound.ravel() for run in runs])))
            if workload == "matmul":
                row["exact_path"] = sum(run.exact_path or 0 for run in runs) / len(values)
        rows.append(row | {"source": "model"})
    return rows


def _solutions(steps: int, config: Config) -> list[Row]:
    """The last nine tenths of a solution, in 90 states."""
    system, every = default_system(), steps // 100
    solutions = {
        "HRFNA": (snapshot.state[0] for snapshot in rk4_solver.rk4(system, steps, every=every, config=config)),
        "FP32": solvers.float_rk4(system, steps, every),
        "BFP": solvers.bfp_rk4(system, steps, every),
    }
    true, plan, rows = np.array([*solvers.double_rk4(system, steps, every)])[10:], plan_of(system), []
    for arithmetic, states in solutions.items():
        values = np.array([*states])[10:]
        row: Row = {"data": "Van der Pol", "size": steps, "arithmetic": arithmetic, "results": values.size}
        worst = np.linalg.norm(values - true, axis=1).max() / np.sqrt(np.mean(np.sum(true**2, axis=1)))
        row |= {"rms": relative_rms(values - true, true), "worst": float(worst), "source": "model"}
        row["correctly_rounded"] = float(np.mean(config.ieee.to_bits(values) == config.ieee.to_bits(true)))
        if arithmetic == "HRFNA":  # each sum is normalized once
            row["normalization_rate"] = len(plan.step) / sum(len(plan.terms(place)) for place in plan.step)
        rows.append(row)
    return rows


def accuracy_steps(plan: Plan, config: Config) -> Iterator[Step]:
    for data in DISTRIBUTIONS:
        for length in plan.lengths:
            shapes = [(min(_ROWS_AT_ONCE, plan.vectors - r), length) for r in range(0, plan.vectors, _ROWS_AT_ONCE)]
            measure = partial(_products, "dot", data, length, shapes, config)
            yield Step(f"errors of dot products of {length:,} {data} values", "dot", measure)
        for size in plan.sizes:
            measure = partial(_products, "matmul", data, size, [(size, size)], config)
            yield Step(f"errors of {size} x {size} {data} matrices", "matmul", measure)
    steps = _FIRST_DECADE
    while steps <= plan.steps:
        yield Step(f"errors of {steps:,} steps of RK4", "rk4", partial(_solutions, steps, config))
        steps *= 10


def growth_rows(tables: Tables) -> list[Row]:
    """The power of the size that each error follows."""
    series: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for workload in ("dot", "matmul", "rk4"):
        for row in tables[workload]:
            series[workload, row["data"], row["arithmetic"]].append(row)

    def power(rows: list[Row], key: str) -> float:
        sizes, errors = np.log([[row[name] for row in rows] for name in ("size", key)])
        return float(np.polyfit(sizes, errors, 1)[0])

    return [
        dict(zip(("workload", "data", "arithmetic"), names, strict=True))
        | {"rms_power": power(rows, "rms"), "worst_power": power(rows, "worst"), "source": "model"}
        for names, rows in series.items()
        if len(rows) > 1
    ]
