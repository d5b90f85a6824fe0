"""The paper's own datapath, `core`, beside `dot`: errors, normalizations, cycles and area under each rounding."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..flow.rtl import Rtl
from ..flow.stream import run_stream
from ..kernels.baselines.models import Array
from ..kernels.core.model import Machine, Reading, dot_program
from ..model.exact import correctly_rounded, exact_dot
from ..spec.config import Config
from .accuracy import error_measures
from .measure import area, require_equal, simulated, verilog
from .plan import Plan
from .steps import Row, Step
from .workloads import DISTRIBUTIONS, distances, operands

LENGTH = 4096
DATA = (*DISTRIBUTIONS, "rising")
_ROUNDINGS = ("nearest", "floor")


def factors(data: str, shape: tuple[int, int], config: Config) -> tuple[Array, Array]:
    """Rising data is wide data in the order of its products' sizes, so that the sum keeps outgrowing its exponent."""
    if data != "rising":
        return operands(data, shape, config.ieee)
    x, y = operands("wide", shape, config.ieee)
    order = np.argsort(np.abs(x * y), kind="stable")
    return np.take_along_axis(x, order, -1), np.take_along_axis(y, order, -1)


def _core(x: Array, y: Array, config: Config, simulator: str) -> tuple[Array, Row]:
    programs = [dot_program(a, b) for a, b in zip(*(config.ieee.to_bits(v).tolist() for v in (x, y)), strict=True)]
    program, machine = [instruction for program in programs for instruction in program], Machine(config)
    beats = (instruction.beat(config) for instruction in program)
    outputs = list(run_stream(verilog("core", config), simulator, beats, len(programs)))
    words = [reading.word(config) for reading in machine.run(program)]
    require_equal("core", [output.data for output in outputs], words)
    values, events = (
        config.ieee.from_bits([Reading.from_word(w, config).bits for w in words]),
        machine.arithmetic.events,
    )
    slowest = max(end - start for start, end in pairwise([0, *(output.cycle for output in outputs)]))
    counts = {"normalization_rate": events["normalization"] / x.size, "scaled_terms": events["scaled term"] / x.size}
    return values, counts | {"cycles": outputs[-1].cycle, "slowest_rate": x.shape[1] / slowest}


def _dot(x: Array, y: Array, config: Config, simulator: str) -> tuple[Array, Row]:
    result = simulated("dot", x, y, config, simulator)
    return result.value, {"normalization_rate": result.normalizations / x.size, "cycles": result.cycles}


def sum_rows(data: str, shape: tuple[int, int], config: Config, simulator: str) -> list[Row]:
    """That many dot products of that length, one after another, through each design's Verilog."""
    x, y = factors(data, shape, config)
    exact, rows = exact_dot(x, y), []
    for design, run in (("core", _core), ("dot", _dot)):
        values, counts = run(x, y, config, simulator)
        row = {"design": design, "rounding": config.rounding, "data": data, "size": shape[1]}
        row |= error_measures(values, distances(values, exact), exact, correctly_rounded(exact, config.ieee))
        rows.append(row | counts | {"rate": x.size / counts["cycles"], "source": "simulation"})
    return rows


def _area(design: str, rounding: str, rtl: Rtl) -> list[Row]:
    row = {"design": design, "rounding": rounding, "macs_per_cycle": rtl.component.macs_per_cycle}
    return [row | area(rtl) | {"source": "synthesis"}]


def core_steps(plan: Plan, config: Config) -> Iterator[Step]:
    for rounding in _ROUNDINGS if plan.core_vectors else ():
        variant = replace(config, rounding=rounding)
        for design in ("core", "dot"):
            measure, source = partial(_area, design, rounding), partial(verilog, design, variant)
            yield Step(f"area of {design} with {rounding} rounding", "core_area", measure, source)
        for data in DATA:
            measure = partial(sum_rows, data, (plan.core_vectors, LENGTH), variant, plan.simulator)
            yield Step(f"core and dot with {rounding} rounding on {data} data", "core", measure)
