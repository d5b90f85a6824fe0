"""Problems for the solver's bench. They keep the system's equations, and change its values."""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hrfna_hdl.errors import InputError
from hrfna_hdl.kernels.rk4.model import Problem, solve
from hrfna_hdl.kernels.rk4.packets import most_trajectories
from hrfna_hdl.kernels.rk4.widths import Widths
from hrfna_hdl.ode import System

from .job import job


def problem(system: System, steps: int, every: int, states: ArrayLike) -> Problem:
    """Unchecked, since the hardware also has an answer for what the command refuses."""
    format, table = job().config.ieee, np.asarray(states, dtype=np.float64)[: most_trajectories(job().config)]
    return Problem(system, format, format.from_bits(format.to_bits(table)), steps, every)


def changed_system(step: float, start: float, change: Callable[[float], float]) -> System:
    system: System = job().system
    with contextlib.suppress(InputError):  # a divisor became zero
        return system.with_values(step=step, start=start, parameters={n: change(v) for n, v in system.parameters})
    return system.with_values(step=step, start=start)


def varied_system(purpose: str) -> System:
    rng = job().random(purpose)
    step = job().system.step * rng.uniform(0.5, 1) * rng.choice([1, -1])
    return changed_system(step, rng.uniform(-1, 1), lambda value: value * rng.uniform(0.5, 1))


def plain_states(purpose: str, count: int) -> NDArray[np.float64]:
    """Near the system's own, which comes first. No more than the solver takes."""
    own, count = np.array(job().system.initial), min(count, most_trajectories(job().config))
    near = np.where(np.isfinite(own), own, 1) + job().numpy_random(purpose).uniform(-1, 1, (count - 1, len(own)))
    return np.vstack([own, near])


def _ensemble() -> tuple[int, int]:
    """As many trajectories as cost little more time than one, and the variables of each."""
    kernel = job().component
    count = 1.5 * kernel.cycles_per_step() / sum(map(len, kernel.layout.program.step))
    return max(1, min(most_trajectories(job().config), round(count))), len(job().system.variables)


def hard_problems() -> list[Problem]:
    rng, format, problems = job().numpy_random("hard"), job().config.ieee, []
    for spread, size, steps in ((0, 1, 1), (2, 0.5, 2), (12, 1, 1), (Widths(format).reach, 2.0**-9, 1)):
        scales = rng.integers(-min(2 * spread, format.bias), min(spread // 3, format.bias - 2) + 1, _ensemble())
        step, start = size * rng.uniform(0.5, 1.5), rng.uniform(-1, 1)
        system = changed_system(step, start, lambda _: float(rng.uniform(-2, 2)))
        problems.append(problem(system, steps, 1, np.ldexp(rng.uniform(-2, 2, _ensemble()), scales)))
    return problems


def function_edges() -> list[float]:
    """Poles, zeros, and where an exponential or an angle ends."""
    widths = job().component.layout.widths
    ends = [widths.extreme * math.log(2), widths.exponents.stop * math.log(2), math.pi * 2.0 ** (widths.precision - 13)]
    sizes = [0, 1, 0.999, math.pi / 2, math.pi, *(end * near for end in ends for near in (0.999, 1.001))]
    return [sign * size for size in sizes for sign in (1, -1) if size < 2.0**widths.format.bias]


def function_problems() -> list[Problem]:
    """The system's own state, and states on those edges."""
    shape = max(8, _ensemble()[0]), len(job().system.variables)
    edges = job().numpy_random("functions").choice(function_edges(), shape)
    return [problem(job().system, 1, 1, states) for states in (plain_states("functions", 2), edges)]


def _edge(rng: np.random.Generator, low: float, high: float, part: int) -> list[Problem]:
    """Two neighbouring steps between which a part of one result changes: 0 is its value, and 1 its flags."""
    count = len(job().system.variables)
    state, variable = rng.uniform(-2, 2, (1, count)), rng.integers(count)

    def with_step(step: float) -> Problem:
        return problem(changed_system(step, 0.25, float), 1, 1, state)

    def result(step: float) -> float:
        return next(solve(with_step(step)))[1][variable][part]

    first = result(low)
    while low < (middle := math.sqrt(low) * math.sqrt(high)) < high:
        low, high = (middle, high) if result(middle) == first else (low, middle)
    return [with_step(low), with_step(high)]


def edge_problems() -> list[Problem]:
    """Results that the last bits inside decide: at a tie of the format, and where its range ends."""
    rng, largest = job().numpy_random("edges"), 2.0 ** job().config.ieee.bias
    return _edge(rng, 0.3, 0.7, 0) + _edge(rng, 2.0**-8, largest, 1)


def corner_problems() -> list[Problem]:
    rng, format, shape = job().numpy_random("corners"), job().config.ieee, _ensemble()
    tiny, normal, huge = format.from_bits([1, 1 << format.fraction_bits, format.infinity - 1]).tolist()
    values = [math.nan, math.inf, 0.0, -math.inf, -0.0, tiny, -tiny, normal, normal - tiny, huge, -huge, 1, -1, 2]
    mixed = [rng.choice(values + [0.0, 1.0] * shape[1], shape[1]) for _ in range(max(shape[0], 12))]
    rows = np.array([[value] * shape[1] for value in values] + mixed)
    size = min(most_trajectories(job().config), len(rows))
    problems = [problem(job().system, 1, 1, rows[first : first + size]) for first in range(0, len(rows), size)[:4]]
    # Steps that take values inside past both ends of the exponent's range, or leave a subnormal result.
    reach = min(Widths(format).exponents.stop, 1000)
    for exponent in (-reach, reach // 5, -1):
        states = np.ldexp(rng.uniform(-2, 2, shape), rng.integers(format.tiniest_exponent, format.bias, shape))
        if exponent == -1:
            states = np.ldexp(rng.uniform(-2, 2, shape), rng.integers(format.tiniest_exponent, 3 - format.bias, shape))
        problems.append(problem(changed_system(2.0**exponent, 0, float), 1, 1, states))
    # A step too short to move anything hands subnormals back, also where a function would flag most other states.
    states = plain_states("subnormal", 4)
    states[:, 0] = normal * 0.75 / 2.0 ** np.array([0, 1, 3, 6])[: len(states)]
    return [*problems, problem(changed_system(2.0**-reach, 0, float), 1, 1, states)]
