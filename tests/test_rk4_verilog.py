"""The solver's Verilog against its model, on every bit."""

import numpy as np
import pytest
from ode_systems import example, random_system, system_of

from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.errors import InputError
from hrfna_hdl.flow.cosim import cosimulate
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.flow.stream import run_stream
from hrfna_hdl.kernels.rk4.model import Problem
from hrfna_hdl.kernels.rk4.packets import request, response
from hrfna_hdl.spec.config import Config

RK4 = DESIGNS["rk4"]


def states(system, count):
    return system.initial + np.random.default_rng(1).uniform(-0.25, 0.25, (count, len(system.initial)))


def agree(rtl, simulator, problems, **traffic):
    """Returns the output beats."""
    wanted = [beat for problem in problems for beat in response(problem)]
    beats = (beat for problem in problems for beat in request(problem))
    outputs = list(run_stream(rtl, simulator, beats, len(wanted), patience=10**7, **traffic))
    assert [output.data for output in outputs] == wanted
    assert sum(output.last for output in outputs) == len(problems)
    return outputs


@pytest.mark.parametrize(
    ("system", "config", "only"),
    [
        (None, Config(), ""),
        (None, Config(format="fp64", trajectories=8), "hard_values|corners"),
        (system_of({"x": "0"}), Config(format="bf16", trajectories=1), ""),
        (
            system_of({"x": "1e300*y^2 + t", "y": "1e-300*x - 1e-30", "z": "z*x"}, [0, 1e-3, 1]),
            Config(format="fp16", trajectories=3),
            "hard_values|corners|malformed",
        ),
    ],
    ids=["default", "fp64", "smallest", "extreme constants"],
)
def test_the_bench_passes(system, config, only):
    outcome = cosimulate(build_rtl(RK4, config, system), only=only)
    assert outcome.passed, outcome.failures


@pytest.mark.parametrize(
    ("system", "config"),
    [
        *((random_system(seed), Config(trajectories=2 + seed)) for seed in range(4)),
        (random_system(4), Config(format="fp64", trajectories=2)),
        (random_system(5, 2), Config(format="bf16", moduli=(251, 253, 255), trajectories=2)),
        (random_system(6, 16, 8), Config(trajectories=2)),
    ],
    ids=["0", "1", "2", "3", "fp64", "narrow moduli", "16 variables and 128 terms"],
)
def test_random_systems_under_icarus(system, config):
    problem = Problem.of(system, config.ieee, 2, 1, states(system, config.trajectories))
    agree(build_rtl(RK4, config, system), "icarus", [problem], gaps=0.3, stalls=0.3)


def test_long_runs_under_verilator_and_their_cycles():
    system, config = example("van_der_pol"), Config()
    rtl = build_rtl(RK4, config, system)
    for count, steps in ((1, 5000), (7, 300), (32, 300)):
        problem = Problem.of(system, config.ieee, steps, steps // 2, states(system, count))
        outputs = agree(rtl, "verilator", [problem])
        pace = (outputs[-2].cycle - outputs[problem.initial.size - 1].cycle) / problem.every
        assert pace == pytest.approx(rtl.component.cycles_per_step(count), abs=1)
    assert pace <= 32 * count
    swept = [Problem.of(system.with_values(step=0.01 * mu, parameters={"mu": mu}), config.ieee, 99, 1) for mu in (1, 5)]
    agree(rtl, "verilator", swept, gaps=0.5, stalls=0.99)


def test_a_long_run_of_a_random_system_with_time():
    system, config = random_system(12, 3).with_values(step=2.0**-14), Config(trajectories=4)
    assert any(factor.kind == "time" for factor in system.equations.factors)
    problem = Problem.of(system, config.ieee, 1000, 50, states(system, 4))
    assert agree(build_rtl(RK4, config, system), "verilator", [problem])[-1].data >> 56 == 0  # no flag hid the values


def test_values_need_no_new_synthesis():
    first = system_of({"x": "a*x/b + t"}, [1], step=0.5, a=0, b=1)
    second = system_of({"x": "a*x/b + t"}, [-7], step=-0.003, start=2, a=1e9, b=3)
    assert build_rtl(RK4, Config(), first).sources == build_rtl(RK4, Config(), second).sources


def test_an_even_modulus_is_refused():
    with pytest.raises(InputError, match="256 is even"):
        RK4.component(Config(moduli=(255, 256, 257)))
