"""Searches for the few trajectories that take a system through the rare cases of the solver's arithmetic.

A step takes the Verilog a thousand times as long as the model, so the model tries many and the bench runs the best.
"""

import math
from collections.abc import Hashable, Iterator
from copy import copy
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hrfna_hdl.kernels.rk4.model import Problem
from hrfna_hdl.kernels.rk4.packets import most_trajectories
from hrfna_hdl.ode import System
from hrfna_hdl.spec.formats import FORMATS

from .job import job
from .rk4_cases import changed_system, function_edges, plain_states, problem
from .rk4_inside import Trace

_CANDIDATES = 48  # states for each step
_MOST_STATES = 8  # of those, that the bench runs


def _system_with(step: int, start: int) -> System:
    """Those are the exponents that the two settings have inside, as far as a request can send them.

    No system file could ask for most of these, so they replace the settings after the file's checks.
    """
    double, system = FORMATS["fp64"], copy(job().system)
    sent = [max(double.tiniest_exponent + 2, min(exponent, double.bias + 1)) for exponent in (step, start)]
    settings = ("step", math.ldexp(0.75, sent[0])), ("start", math.ldexp(-0.75, sent[1]))
    object.__setattr__(system, "settings", (*settings, *system.settings[2:]))
    if system.equations.steep:
        object.__setattr__(system, "scales", (step - sent[0], start - sent[1], *system.scales[2:]))
    return system


def _systems() -> Iterator[System]:
    """Steps from those that move nothing to those that overflow, and starts on both sides of each end of the range."""
    widths, format, double = job().component.layout.widths, job().config.ieee, FORMATS["fp64"]
    lowest, highest = widths.exponents[0], widths.exponents[-1]
    yield job().system
    yield _system_with(lowest // 2, double.tiniest_exponent + 2)
    yield _system_with(format.tiniest_exponent + 3, lowest)
    yield _system_with(-format.bias, lowest - 1)
    yield _system_with(format.bias, highest)
    yield _system_with(1, highest + 1)
    if widths.steep:
        for exponent in (widths.extreme - 1, widths.extreme, -widths.extreme, -widths.extreme - 1):
            yield _system_with(exponent, 0)


def _states(rng: Generator) -> NDArray[np.float64]:
    """Each value is plain, zero, on the edge of a function, or at an end of the format's range."""
    format, shape = job().config.ieee, (_CANDIDATES, len(job().system.variables))
    ends = format.from_bits([1, 1 << format.fraction_bits, format.infinity - 1, format.infinity])
    kinds = [rng.uniform(-1, 3, shape), np.zeros(shape), rng.choice(function_edges(), shape)]
    kinds.append(rng.choice(ends, shape) * rng.choice([-1, 1], shape))
    return np.choose(rng.choice(len(kinds), shape, p=[0.4, 0.25, 0.15, 0.2]), kinds)


def searched_problems() -> list[Problem]:
    """For each system, the states that add the most turns. Its own step gets twice as many."""
    rng, size = job().numpy_random("search"), min(most_trajectories(job().config), _MOST_STATES)
    problems, met = [], set[Hashable]()
    for system in (job().system, *_systems()):
        states = _states(rng)
        turns = [Trace(problem(system, 1, 1, [state])).turns for state in states]
        chosen: list[int] = []
        while len(chosen) < size and (not chosen or any(each - met for each in turns)):
            chosen.append(max(range(len(states)), key=lambda index: len(turns[index] - met)))
            met |= turns[chosen[-1]]
        problems.append(problem(system, 1, 1, states[chosen]))
    return problems


def _moving_by(change: Fraction, state: NDArray[np.float64]) -> System | None:
    """With a step that takes the first variable from zero to that tiny value, if there is one."""
    step, precision = Fraction(2) ** job().config.ieee.tiniest_exponent, job().component.layout.widths.precision
    for _ in range(3):
        if not float(step):
            return None
        system = changed_system(float(step), 0.25, float)
        significand, exponent, flags = Trace(problem(system, 1, 1, [state])).reports[0]
        if flags or not significand:
            return None
        step *= change / significand * Fraction(2) ** (precision - exponent)
    return system


def subnormal_ties() -> Iterator[Problem]:
    """Reports on a tie and just above one, at the lengths that try each way of each stage of their rounding."""
    format, size = job().config.ieee, most_trajectories(job().config)
    shifts = [shift for shift in (0, 1, 2, 3, 4, 8, 12, 16, 32, 48) if shift <= format.precision]
    state, half = plain_states("ties", 2)[-1], Fraction(2) ** (format.tiniest_exponent - 1)
    state[0] = 0
    states = np.tile(state, (len(shifts), 1))
    states[:, 0] = format.from_bits([1 << format.fraction_bits >> shift for shift in shifts])
    for excess in (0, Fraction(2) ** -(format.precision + 2)):
        if system := _moving_by(half * (1 + excess), state):
            yield from (problem(system, 1, 1, states[first:]) for first in range(0, len(states), size)[:2])
