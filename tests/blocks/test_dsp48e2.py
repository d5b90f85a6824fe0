"""`--primitives dsp48e2`: the designs that instantiate the DSP, and our two models of it."""

import random
from dataclasses import replace

import myhdl
import pytest

from hrfna_hdl import Config, ToolError
from hrfna_hdl.blocks.dsp48e2 import DspSlice
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.rtl import build_rtl, emit, primitive_models
from hrfna_hdl.flow.tools import run_tool
from hrfna_hdl.hdl import In, Module
from hrfna_hdl.hdl.component import span
from tests.benches import check_bench

SMALL = Config(primitives="dsp48e2", lanes=2, array=(2, 2, 4), buffer_depth=8)
MODES = [
    DspSlice("c", 2, 2, pre_adder=True, stationary=True),
    DspSlice("cascade", 2, 2, pre_adder=True, stationary=True),
    DspSlice("none", 0, 1),
    DspSlice("cascade", 0, 1, accumulates=True),
]


@pytest.mark.parametrize(
    ("name", "config", "only"),
    [
        pytest.param("matmul", SMALL, "corners|rounding_test|long_sums|reset_(in_mid|at|through)", id="matmul"),
        pytest.param("matmul", replace(SMALL, array=(1, 1, 2), matmul_moduli=SMALL.moduli), "long_sums", id="unpaired"),
        pytest.param("dot", SMALL, "corners|long_sums|gaps", id="dot"),
        pytest.param("decoder", SMALL, "", id="decoder"),
    ],
)
def test_the_bits_are_those_of_the_portable_design(name, config, only):
    assert list(build_rtl(DESIGNS[name], config).models) == ["DSP48E2.v"]
    check_bench(name, config, only)


def test_portable_verilog_is_the_default():
    assert not build_rtl(DESIGNS["decoder"], Config()).models


def simulate_verilog(component, rows, folder, edit=lambda text: text):
    sources = emit(component, "slice")
    sources = {name: edit(text) for name, text in sources.items()} | primitive_models(sources)
    inputs = {name: port.width or 1 for name, port in component.ports().items() if isinstance(port, In)}
    steps = ["".join(f"{n} = {w}'d{row[n] % (1 << w)}; " for n, w in inputs.items()) + "tick;" for row in rows]
    sources["bench.v"] = f"""module bench; reg clk = 0; wire signed [47:0] p;
        {"".join(f"reg [{width - 1}:0] {name}; " for name, width in inputs.items())}
        slice dut(.clk(clk), .p(p){"".join(f", .{name}({name})" for name in inputs)});
        task tick; begin #1 clk = 1; #1 clk = 0; $display("%0d", p); end endtask
        initial begin #1 {" ".join(steps)} end endmodule"""
    for name, text in sources.items():
        (folder / name).write_text(text)
    run_tool(["iverilog", "-o", "bench.vvp", *sources], folder)
    return list(map(int, run_tool(["vvp", "-n", "bench.vvp"], folder).split()))


def stimulus(module, count):
    rng = random.Random(1)
    spans = {
        name: span(module.signals[name]) for name, port in module.component.ports().items() if isinstance(port, In)
    }
    return [{name: rng.choice([*ends, rng.randint(*ends)]) for name, ends in spans.items()} for _ in range(count)]


@pytest.mark.parametrize("component", MODES)
def test_the_verilog_model_and_the_myhdl_one_agree(component, tmp_path):
    module, seen = Module(component), []
    rows = stimulus(module, 200)

    def drive():
        for row in rows:
            for name, value in row.items():
                module.signals[name].next = value
            for level in (1, 0):
                yield myhdl.delay(1)
                module.clk.next = level
            seen.append(int(module.signals["p"]))

    myhdl.Simulation(drive(), *module.generators()).run(quiet=True)
    assert simulate_verilog(component, rows, tmp_path) == seen
    assert len(set(seen)) > 50


@pytest.mark.parametrize(
    ("used", "other", "cause"),
    [
        (".MREG(1)", ".MREG(0)", "attributes"),
        (".ALUMODE(dsp_ALUMODE)", ".ALUMODE(4'd3)", "control inputs"),
        (".OPMODE(dsp_OPMODE)", ".OPMODE(9'b001010101)", "control inputs"),
    ],
)
def test_the_model_stops_on_a_mode_that_it_lacks(used, other, cause, tmp_path):
    with pytest.raises(ToolError, match=cause):
        simulate_verilog(MODES[0], stimulus(Module(MODES[0]), 2), tmp_path, lambda text: text.replace(used, other))
