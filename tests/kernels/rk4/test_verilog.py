"""The solver's Verilog against its model, on every bit."""

import random
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest

from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.errors import InputError
from hrfna_hdl.flow.cosim import cosimulate
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.flow.simulators import compile_icarus
from hrfna_hdl.flow.stream import run_stream
from hrfna_hdl.flow.tools import run_tool
from hrfna_hdl.hdl import Bundle, Input, Output, Pipeline, Signal, to_verilog
from hrfna_hdl.kernels.rk4.arithmetic import Arithmetic
from hrfna_hdl.kernels.rk4.hardware.layout import Layout
from hrfna_hdl.kernels.rk4.hardware.operators import OperatorUnit
from hrfna_hdl.kernels.rk4.hardware.records import Value, encoded
from hrfna_hdl.kernels.rk4.hardware.tables import Tables
from hrfna_hdl.kernels.rk4.model import Problem
from hrfna_hdl.kernels.rk4.operators import LEADING_BITS, Kind, fixed_point
from hrfna_hdl.kernels.rk4.packets import flags_position, request, response
from hrfna_hdl.kernels.rk4.widths import ZERO
from hrfna_hdl.spec.config import Config
from tests.benches import check_bench
from tests.ode_systems import EVERY_FUNCTION, example, random_function_system, random_system, system_of

RK4 = DESIGNS["rk4"]
PIPELINE_CASES = "ensemble|malformed|reset"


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
        (system_of({"x": "sin(x)/x"}), Config(trajectories=8), "inside|searched|corners|not_finite|reset"),
        (system_of({"x": "t - x*y", "y": "x"}), Config(format="bf16", trajectories=2, pipelines=3), PIPELINE_CASES),
    ],
    ids=["default", "fp64", "smallest", "extreme constants", "functions", "pipelines"],
)
def test_the_bench_passes(system, config, only):
    check_bench("rk4", config, only, system=system)


def test_the_bench_sees_inside_under_verilator():
    check_bench(
        "rk4", Config(format="bf16", trajectories=1), "inside|hard", simulator="verilator", system=system_of({"x": "x"})
    )


def test_the_bench_does_not_look_inside_the_verilog_of_release_0_1():
    """Its parts have other names."""
    rtl = build_rtl(RK4, Config(format="bf16", trajectories=1), system_of({"x": "x"}))
    renamed = {name: text.replace("__chain chain (", "__chain older (") for name, text in rtl.sources.items()}
    assert "no child object named chain" in cosimulate(replace(rtl, sources=renamed), only="hard_values").failures
    released = {name: text.replace(rtl.generator, "0.1.0", 1) for name, text in renamed.items()}
    outcome = cosimulate(replace(rtl, sources=released))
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


@pytest.mark.parametrize(
    ("system", "format"),
    [
        (system_of(EVERY_FUNCTION, step=2.0**-10, k=3), "fp32"),
        (random_function_system(1), "fp64"),
        (random_function_system(2), "fp16"),
        (system_of({"x": "max(y, 0)", "y": "-abs(x)"}), "bf16"),
    ],
    ids=["every function", "fp64", "fp16", "no table"],
)
def test_functions_under_icarus(system, format):
    config = Config(format=format, trajectories=4)
    problem = Problem.of(system, config.ieee, 1, 1, [*states(system, 2), [0, 1], [-1, 6e4]])
    outputs = agree(build_rtl(RK4, config, system), "icarus", [problem], gaps=0.3, stalls=0.3)
    assert not any(output.data >> flags_position(config.ieee) for output in outputs[:4])


@pytest.mark.parametrize("format", ["fp32", "bf16"])
def test_values_past_every_range_under_icarus(format):
    """The flags of each variable are compared. Both pipelines read one ROM, and settings come with scales."""
    texts = ["1/(1 + exp(x))", "exp(x)/(1 + exp(x))", "sign(exp(x) - exp(x - 1))", "exp(x)*exp(-x)", "min(exp(x), 2)"]
    derivatives = {"x": "0"} | {
        f"z{n}": text for n, text in enumerate([*texts, "exp(k)*exp(-abs(x))", "1/(exp(k^3) + x) + exp(-k^3)"])
    }
    system, config = system_of(derivatives, step=1, k=2048), Config(format=format, trajectories=3, pipelines=2)
    extreme = RK4.component(config, system).layout.widths.extreme
    initial = [[x] + [0] * 7 for x in (2048, -1e30, 1e30, 0.68 * extreme, 0.71 * extreme, -0.71 * extreme)]
    outputs = agree(build_rtl(RK4, config, system), "icarus", [Problem.of(system, config.ieee, 1, 1, initial)])
    flagged = np.reshape([output.data >> 56 for output in outputs[:-1]], (6, 8))[:, 1:].tolist()
    assert flagged[0] == flagged[3] == [0] * 7 and flagged[2] == flagged[4] == [0, 1, 1, 1, 0, 0, 0]


def test_each_packet_sets_back_the_time_of_every_pipeline():
    system = system_of({"x": "t"}, step=0.5)
    check_bench("rk4", Config(format="bf16", trajectories=2, pipelines=3), "time_starts_again", system=system)


def test_no_result_depends_on_the_pipelines():
    """With every count of trajectories, so that the last slot is full or partly so."""
    system, config = example("duffing"), Config(format="bf16", trajectories=2, pipelines=3, primitives="dsp48e2")
    problems = [Problem.of(system, config.ieee, 1, 1, states(system, count)) for count in (6, 1, 4, 2, 5, 3)]
    agree(build_rtl(RK4, config, system), "icarus", problems, gaps=0.3, stalls=0.3)


@dataclass(frozen=True)
class UnitWithTables(Pipeline):
    layout: Layout

    class Io(Bundle):
        operator: Signal = Input(lambda part: part.layout.order.operator)
        sum: Value = Input(lambda part: part.layout.value)
        result: Value = Output(lambda part: part.layout.value)

    def build(self, m, io):
        address = m.like("address", self.layout.tables.address)
        (row,) = m.instance("tables", Tables(self.layout.tables, 1), addresses=[address]).rows
        unit = OperatorUnit(self.layout)
        ports = m.instance("operate", unit, operator=io.operator, sum=io.sum, table_row=row, result=io.result)
        m.connect(address, m.untimed(ports.table_address))


@pytest.mark.parametrize("format", ["fp32", "fp64", "bf16"])
def test_each_operator_on_every_row_and_at_its_edges(format, tmp_path):
    layout = RK4.component(Config(format=format), system_of(EVERY_FUNCTION, k=3)).layout
    widths, arithmetic, rng = layout.widths, Arithmetic(layout.widths), random.Random(1)
    precision, fixed = widths.precision, fixed_point(widths)
    assert {operator.kind for operator in layout.program.operators} == set(Kind)
    cases, ends = [], [widths.exponents[0], -1, 0, 1, fixed.exponent - 1, fixed.exponent + 1, widths.exponents[-1]]
    for number, operator in enumerate(layout.program.operators, 1):
        sizes = [1 << precision - 1, (1 << precision) - 1, 1 << precision, fixed.bias]
        numbers = [ZERO[:2], *product([*sizes, *(-size for size in sizes)], [*ends, fixed.exponent, widths.infinite])]
        if operator.kind in (Kind.PERIODIC, Kind.POWER, Kind.INTEGER):
            limit, rows = 1 << operator.bits - 1, len(operator.table) or 64
            integers = [rng.randrange(-limit, limit) // rows * rows + row for row in range(rows)]
            numbers += [(fixed.bias + n, fixed.exponent) for n in [*integers, -limit - 1, -limit, -1, limit - 1, limit]]
        elif operator.kind not in (Kind.SIGN, Kind.SMALL):
            for row, odd in product(range(1 << LEADING_BITS), range(1 + (operator.kind is Kind.ROOT))):
                size = (2 * row + 1 + (2 << LEADING_BITS) << precision - 2 - LEADING_BITS) - rng.choice([0, 1])
                sign = 1 if operator.cases[0] else rng.choice([1, -1])
                numbers.append((sign * size, rng.choice(widths.exponents) & ~1 | odd))
        cases += [(number, operator, (*pair, rng.choice([0, 0, 1, 2]))) for pair in numbers]
    cases += [(0, None, number) for *_, number in cases[:50]]
    rng.shuffle(cases)

    unit, width, exponent_width = UnitWithTables(layout), precision + 2, layout.exponent_width
    shape = [layout.value, layout.order.operator]
    words = (encoded([given[0], layout.exponent_of(given), given[2], number], shape) for number, _, given in cases)
    (tmp_path / "cases.hex").write_text("\n".join(f"{word:x}" for word in words))
    bench = f"""module bench; reg clk = 0; reg [127:0] cases [0:{len(cases) - 1}]; reg [127:0] word = 0; integer i;
        wire signed [{width - 1}:0] significand; wire signed [{exponent_width - 1}:0] exponent; wire [1:0] flags;
        unit dut(.clk(clk), .sum_significand(word[0 +: {width}]), .sum_tag_exponent(word[{width} +: {exponent_width}]),
            .sum_tag_flags(word[{width + exponent_width} +: 2]),
            .operator(word[{width + exponent_width + 2} +: {len(layout.order.operator)}]),
            .result_significand(significand), .result_tag_exponent(exponent), .result_tag_flags(flags));
        initial begin $readmemh("cases.hex", cases); for (i = 0; i < {len(cases) + unit.latency - 1}; i = i + 1) begin
            #1 word = cases[i]; #1 clk = 1; #1 clk = 0; $display("%0d %0d %0d", significand, exponent, flags);
        end end endmodule"""
    program = compile_icarus({"unit.v": to_verilog(unit, "unit"), "bench.v": bench}, ["bench"], tmp_path)
    printed = run_tool(["vvp", "-n", program], tmp_path).splitlines()[-len(cases) :]
    for line, (_, operator, given) in zip(printed, cases, strict=True):
        wanted = arithmetic.operate(operator, given) if operator else given
        assert line == f"{wanted[0]} {layout.exponent_of(wanted)} {wanted[2]}", (operator, given)


def test_a_pendulum_in_a_full_ensemble_under_verilator():
    system, config = example("pendulum").with_values(start=1e6), Config()
    problem = Problem.of(system, config.ieee, 40, 20, states(system, 32))
    outputs = agree(build_rtl(RK4, config, system), "verilator", [problem])
    assert outputs[-1].data >> 56 == 0
    assert outputs[-2].cycle - outputs[problem.initial.size - 1].cycle <= 120 * 32 * problem.every


def test_a_system_holds_only_the_tables_that_it_reads():
    def tables(text):
        operators = RK4.component(Config(), system_of({"x": text}, k=2)).layout.program.operators
        return {operator.table_name for operator in operators if operator.table}

    assert tables("sqrt(k)*x/exp(k) + sin(1) + 0*log(x)") == tables("abs(x)") == set()
    assert (tables("cos(x)"), tables("x/(k*sqrt(x)^3)"), tables("k^x")) == ({"sine"}, {"inverse_root"}, {"power"})
    assert "operator" not in "".join(build_rtl(RK4, Config(), system_of({"x": "sqrt(k)*x"}, k=2)).sources.values())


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
    first = system_of({"x": "sqrt(a)*x^b + sin(a*t)"}, a=0, b=2)
    second = first.with_values(start=5, parameters={"a": 7, "b": -0.3})
    assert RK4.component(Config(), first) == RK4.component(Config(), second)


def test_an_even_modulus_is_refused():
    with pytest.raises(InputError, match="256 is even"):
        RK4.component(Config(moduli=(255, 256, 257)))
