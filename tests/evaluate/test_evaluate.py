"""`hrfna evaluate`, on a plan that is small enough for a test, and the arithmetic behind its verdicts."""

import base64
import json
import re
import shutil
from dataclasses import replace
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest

from hrfna_hdl import Config, ToolError
from hrfna_hdl.cli import evaluate as command
from hrfna_hdl.evaluate import accuracy, budget, cycles, devices, hardware, kinds, measure, peers, run
from hrfna_hdl.evaluate.claims import FAILS, HOLDS, LEFT_OUT, UNMEASURABLE, judge
from hrfna_hdl.evaluate.page import page
from hrfna_hdl.evaluate.plan import FULL, QUICK
from hrfna_hdl.evaluate.steps import Journal, Step, run_steps, select
from hrfna_hdl.evaluate.tables import LAYOUTS
from hrfna_hdl.evaluate.workloads import distances, exact_product, operands, relative_rms
from hrfna_hdl.flow.yosys import synthesize_by_module
from hrfna_hdl.model.exact import exact_matmul
from tests.paths import VIVADO_FIXTURES

REPORTS = VIVADO_FIXTURES / "ultrascale_plus_2023"
CONFIG = Config(lanes=1, array=(1, 1, 2), buffer_depth=8, trajectories=1)
TINY = replace(
    QUICK,
    lengths=(64, 256),
    vectors=3,
    sizes=(4, 8),
    steps=1000,
    simulated_lengths=(64,),
    simulated_sizes=(3,),
    simulated_steps=2,
    synthesized=("float_mac",),
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run that was interrupted and then resumed, with the steps that each part began."""
    folder, first, second = tmp_path_factory.mktemp("evaluation"), [], []

    def interrupt(name, done, total):
        if name.startswith("cycles"):
            raise KeyboardInterrupt
        first.append(name)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "fingerprint", lambda *_: "sources that do not change meanwhile")
        with pytest.raises(KeyboardInterrupt):
            run.evaluate(TINY, CONFIG, folder, [], interrupt)
        assert [path.name for path in folder.iterdir()] == [run.JOURNAL]
        evaluation = run.evaluate(TINY, CONFIG, folder, [REPORTS], lambda name, *_: second.append(name))
    return folder, evaluation, first, second


def verdict(claim, **tables):
    row = next(row for row in judge({name: [] for name in LAYOUTS} | tables) if row["claim"].startswith(claim))
    return row["verdict"], row["measured"]


def test_a_resumed_run_repeats_no_step(finished):
    folder, _, first, second = finished
    assert first and second and not set(first) & set(second)
    assert {path.name for path in folder.iterdir()} == {run.RESULTS, run.PAGE, run.SUMMARY}


def test_every_figure_names_its_source(finished):
    tables = json.loads((finished[0] / run.RESULTS).read_text())["tables"]
    empty = [name for name, rows in tables.items() if not rows]
    assert empty == ["core", "core_area", "clock", "device", "kinds", "gemm"]
    assert all(row["source"] for rows in tables.values() for row in rows)
    assert {row["workload"] for row in select(tables["cycles"], source="simulation")} == {"dot", "matmul", "rk4"}


def test_errors_agree_with_a_plain_computation(finished):
    a, b = operands("moderate", (8, 8), CONFIG.ieee)
    loop = np.cumsum(np.float32(a)[:, :, None] * np.float32(b), axis=1, dtype=np.float32)[:, -1]
    ours, fast, plain = select(finished[1]["tables"]["matmul"], data="moderate", size=8)[:3]
    assert plain["rms"] == pytest.approx(np.linalg.norm(loop - a @ b) / np.linalg.norm(a @ b))
    assert plain["worst"] == pytest.approx(np.abs(loop / (a @ b) - 1).max())
    assert plain["correctly_rounded"] == np.mean(loop == np.float32(a @ b))
    assert ours["rms"] < plain["rms"]
    assert ours["correctly_rounded"] == 1 > fast["correctly_rounded"] and fast["beyond_bound"] == 0


def test_the_fp32_baseline_is_no_larger_than_its_peer(finished):
    (ours,), peer = select(finished[1]["tables"]["area"], name="float_mac"), peers.AREAS[0]
    assert ours["lut"] <= peer["lut"] and ours["dsp"] <= peer["dsp"]


def test_the_page_loads_nothing_and_keeps_text_as_text(finished):
    folder, evaluation, *_ = finished
    links = re.findall(r'(?:src|href)="([^"]*)"', (folder / run.PAGE).read_text())
    assert all(link.startswith(("#", "data:")) for link in links)
    plots = [ElementTree.fromstring(base64.b64decode(link.split(",")[1])) for link in links if "svg" in link[:20]]
    assert len(plots) == 5
    power = [evaluation["tables"]["power"][0] | {"source": "<script>"}]
    assert "<script>" not in page(evaluation | {"tables": evaluation["tables"] | {"power": power}}, {"summary": ""})


def test_the_command_prints_the_verdicts_or_json(hrfna, finished, monkeypatch):
    monkeypatch.setattr(command, "evaluate", lambda *_: finished[1])
    printed = hrfna("evaluate", "--quick").out
    assert re.search(r"RMS error below 1e-6 +holds", printed)
    assert "leaves out" in printed
    assert hrfna("evaluate", "--json").json == json.loads((finished[0] / run.RESULTS).read_text())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--format fp64", "compares in fp32"),
        ("--max-inner 64", "need 128"),
        ("--array 1,1,4 --buffer-depth 8", "need 128"),
        ("--moduli 251,253,255", "too small"),
        ("--vivado nowhere", "nowhere"),
        ("--vivado area", "report_power"),
        ("--out area/utilization.rpt", "utilization.rpt"),
    ],
)
def test_refusals(hrfna, tmp_path, arguments, cause):
    shutil.copytree(REPORTS, tmp_path / "area", ignore=shutil.ignore_patterns("power.rpt"))
    assert cause in hrfna("evaluate", *arguments.split(), status=2).err
    assert not (tmp_path / "evaluation").exists()


def test_verilog_that_differs_from_its_model_stops_the_run(monkeypatch):
    monkeypatch.setattr(cycles, "baseline_results", lambda *_: {"FP32": 0.0})
    (step,) = (step for step in cycles.cycle_steps(TINY, CONFIG) if "baselines" in step.name)
    with pytest.raises(ToolError, match="float_dot differs"):
        step.measure()


@pytest.mark.parametrize("saved", ['{"fingerprint": "old", "steps": {"one": []}}', '{"finger', "[]"])
def test_a_stale_or_broken_journal_is_not_used(tmp_path, saved):
    (tmp_path / "journal").write_text(saved)
    steps = [Step("one", "table", lambda: [{"x": 1}]), Step("two", "table", lambda x: [{"x": x}], lambda: 2)]
    assert run_steps(steps, Journal(tmp_path / "journal", "new"), lambda *_: None) == {"table": [{"x": 1}, {"x": 2}]}


def test_the_steps_of_a_full_run_have_distinct_names():
    makers = (hardware.area_steps, hardware.clock_steps, accuracy.accuracy_steps, cycles.cycle_steps)
    for config in (Config(), Config(mode="fast", primitives="dsp48e2")):
        steps = [*devices.device_steps(FULL), *kinds.kind_steps(FULL)]
        steps += [step for make in makers for step in make(FULL, config)]
        assert len({step.name for step in steps}) == len(steps)


def test_a_simulation_is_cached_by_its_logic_and_still_checked(monkeypatch):
    x, y = operands("normal", [9], CONFIG.ieee)
    first, real = measure.simulated("dot", x, y, CONFIG, "icarus"), measure.RUNNERS["dot"]
    backends = []

    def spy(x, y, config, backend):
        backends.append(backend)
        return real(x, y, config, backend)

    monkeypatch.setitem(measure.RUNNERS, "dot", spy)
    assert measure.simulated("dot", x, y, replace(CONFIG, trajectories=2), "icarus").cycles == first.cycles
    assert backends == ["model"]
    monkeypatch.setitem(measure.RUNNERS, "dot", lambda x, y, *more: real(x, 2 * y, *more))
    with pytest.raises(ToolError, match="dot differs"):
        measure.simulated("dot", x, y, CONFIG, "icarus")


def test_a_device_is_rated_over_all_its_cycles_and_packets(monkeypatch):
    monkeypatch.setattr(devices, "device_config", lambda _: replace(CONFIG, max_columns=2))
    _, product, baselines = devices.device_steps(replace(TINY, dense=("tiny",), device_shape=(4, 6, 3)))
    (row,) = product.measure()
    assert row["products_per_cycle"] == 4 * 6 * 3 / row["cycles"] == 2 * row["busy"]
    assert (row["results"], row["correctly_rounded"], row["beyond_bound"]) == (12, 1, 0)
    words = 2 * (3 + 4 * 6) + 6 * 3  # two packets, each with a header and A
    assert (row["in_gbs"], row["out_gbs"]) == pytest.approx(np.array([4 * words, 8 * 12]) * 0.3 / row["cycles"])
    errors = {row["arithmetic"]: row["rms"] for row in baselines.measure()}
    assert row["rms"] < errors["FP32"] < errors["BFP"] < errors["BFP-17"]


def test_mapping_by_module_counts_each_instance_and_ultraram():
    sources = {
        "pair.v": """module store(input clk, input [11:0] w, r, input [71:0] d, output reg [71:0] q);
            (* ram_style = "ultra", no_rw_check *) reg [71:0] words [0:4095];
            always @(posedge clk) begin words[w] <= d; q <= words[r]; end
        endmodule
        module pair(input clk, input [11:0] w, r, input [71:0] d, output [71:0] q);
            wire [71:0] between;
            store first(clk, w, r, d, between), second(clk, w, r, between, q);
        endmodule"""
    }
    figures = synthesize_by_module(sources, "pair")
    assert (figures.uram, figures.bram36) == (2, 0)


def test_mapping_by_module_counts_the_luts_of_every_batch(monkeypatch):
    monkeypatch.setattr("hrfna_hdl.flow.yosys._MODULES_A_BATCH", 2)
    sources = {
        "chain.v": """module odd(input [5:0] d, output q); assign q = ^d; endmodule
        module chain(input [15:0] d, output q);
            wire first, second;
            odd a(d[5:0], first), b({first, d[10:6]}, second);
            every c({second, d[15:11]}, q);
        endmodule
        module every(input [5:0] d, output q); assign q = &d; endmodule"""
    }
    figures = synthesize_by_module(sources, "chain")
    assert (figures.lut, figures.depth) == (3, 3)


def test_mapping_by_module_finds_shift_registers_in_modules_with_parameters():
    sources = {
        "late.v": """module delay #(parameter CYCLES = 2) (input clk, input d, output q);
            reg [CYCLES-1:0] taps = 0;
            always @(posedge clk) taps <= {taps, d};
            assign q = taps[CYCLES-1];
        endmodule
        module late(input clk, input d, output q); delay #(.CYCLES(12)) line(clk, d, q); endmodule"""
    }
    figures = synthesize_by_module(sources, "late")
    assert (figures.lut, figures.ff) == (1, 0)


@pytest.mark.parametrize("format", ["fp32", "fp64"])
def test_the_quick_exact_product_equals_the_plain_one(format):
    a, b = operands("wide", (9, 9), Config(format=format).ieee)
    assert np.array_equal(exact_product(a[:4], b), exact_matmul(a[:4], b))


def test_error_measures():
    errors = distances(np.array([1.0, np.nan]), np.array([1 + Fraction(1, 2**80), Fraction(1)]))
    assert errors.tolist() == [2.0**-80, np.inf]
    assert relative_rms(np.array([3e290, 4e290]), np.array([0, 1e300])) == pytest.approx(5e-10)


def test_growth_is_the_power_of_the_size():
    rows = [{"data": "d", "arithmetic": "a", "size": n, "rms": n**0.5, "worst": 3 * n} for n in (4, 16, 64)]
    (row,) = accuracy.growth_rows({"dot": rows, "matmul": [], "rk4": []})
    assert (row["rms_power"], row["worst_power"]) == pytest.approx((0.5, 1))


def test_the_budget_bounds_each_resource_and_their_average():
    assert list(budget.BUDGET.values()) == [161_280, 230_400, 1382, 249, 76]
    assert budget.within_budget({"dsp": 1382, "bram36": 249, "uram": 48})
    assert not budget.within_budget({"dsp": 1382, "bram36": 249, "uram": 49})
    assert not budget.within_budget({"uram": 77})


@pytest.mark.parametrize(("rate", "dsps", "expected"), [(607, 1382, HOLDS), (606, 1382, FAILS), (607, 1383, FAILS)])
def test_a_full_device_is_judged_by_its_rate_within_the_budget(rate, dsps, expected):
    kind = {"format": "fp32", "family": "xcup", "source": "synthesis"}
    array = kind | {"design": "full", "name": "device", "arithmetic": "HRFNA", "macs_per_cycle": 700, "dsp": dsps}
    unit = kind | {"design": "unit", "name": "float_mac", "arithmetic": "FP32", "macs_per_cycle": 1, "lut": 478}
    areas = [array, unit, unit | {"family": "xc7"}, *peers.AREAS, *peers.PUBLISHED]
    fits = devices.fit_rows(areas, [{"design": "full", "products_per_cycle": rate}])
    assert [row["fit"] for row in fits] == [700, 337, 277, 236, 276, 316, 115, 172]
    assert verdict("The same for a full ZCU104", fit=fits)[0] == expected


@pytest.mark.parametrize(("rms", "expected"), [(9e-7, HOLDS), (1.1e-6, FAILS)])
def test_a_verdict_follows_the_worst_row(rms, expected):
    rows = [{"arithmetic": arithmetic, "rms": error} for arithmetic in ("HRFNA", "FP32") for error in (1e-8, rms)]
    assert verdict("Dot products: RMS", dot=rows)[0] == expected


@pytest.mark.parametrize(("rms", "power", "expected"), [(3e-8, 0.2, HOLDS), (3e-7, 0.2, FAILS), (3e-7, 0.1, HOLDS)])
def test_growth_counts_once_it_is_beyond_one_rounding(rms, power, expected):
    rows = [{"workload": "dot", "arithmetic": name, "rms": rms, "rms_power": power} for name in ("HRFNA", "FP32")]
    assert verdict("Dot products: error does not grow", dot=rows, growth=rows)[0] == expected


@pytest.mark.parametrize(("peer", "expected"), [(60, HOLDS), (130, FAILS)])
def test_speed_is_judged_against_the_faster_of_baseline_and_peer(peer, expected):
    busy = [{"workload": "dot", "data": "normal", "arithmetic": name, "busy": 1} for name in ("HRFNA", "FP32")]
    clock = [{"name": "dot", "arithmetic": "HRFNA", "mhz": 250}, {"name": "float_dot", "mhz": 100}]
    assert (
        verdict("Dot products: 2.4x", cycles=busy, clock=[*clock, {"arithmetic": "peer", "mhz": peer}])[0] == expected
    )


def test_energy_needs_both_reports_and_absent_tables_give_no_verdict():
    ours = hardware.power_row(REPORTS, Config())
    assert ours["pj_per_mac"] == pytest.approx(0.447 / (300e6 * 4) * 1e12)
    assert verdict("1.9x", power=[ours])[0] == UNMEASURABLE
    assert verdict("1.9x", power=[ours, ours | {"name": "float_dot", "pj_per_mac": 745}]) == (HOLDS, "dot: 2.00x")
    assert verdict("300 MHz", power=[ours]) == (HOLDS, "dot: 320 MHz")
    assert {row["verdict"] for row in judge({name: [] for name in LAYOUTS})} == {LEFT_OUT, UNMEASURABLE}
