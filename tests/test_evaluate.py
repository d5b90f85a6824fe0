"""`hrfna evaluate`, on a plan that is small enough for a test, and the arithmetic behind its verdicts."""

import base64
import json
import re
import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from hrfna_hdl import Config, ToolError
from hrfna_hdl.cli import evaluate as command
from hrfna_hdl.evaluate import accuracy, cycles, hardware, peers, run
from hrfna_hdl.evaluate.claims import FAILS, HOLDS, LEFT_OUT, UNMEASURABLE, judge
from hrfna_hdl.evaluate.page import page
from hrfna_hdl.evaluate.plan import FULL, QUICK
from hrfna_hdl.evaluate.steps import Journal, Step, run_steps, select
from hrfna_hdl.evaluate.tables import LAYOUTS
from hrfna_hdl.evaluate.workloads import distances, operands, relative_rms

REPORTS = Path(__file__).parent / "vivado" / "ultrascale_plus_2023"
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
    (row,) = (row for row in judge({name: [] for name in LAYOUTS} | tables) if row["claim"].startswith(claim))
    return row["verdict"], row["measured"]


def test_a_resumed_run_repeats_no_step(finished):
    folder, _, first, second = finished
    assert first and second and not set(first) & set(second)
    assert {path.name for path in folder.iterdir()} == {run.RESULTS, run.PAGE, run.SUMMARY}


def test_every_figure_names_its_source(finished):
    tables = json.loads((finished[0] / run.RESULTS).read_text())["tables"]
    assert [name for name, rows in tables.items() if not rows] == ["clock"]
    assert all(row["source"] for rows in tables.values() for row in rows)
    assert {row["workload"] for row in select(tables["cycles"], source="simulation")} == {"dot", "matmul", "rk4"}


def test_errors_agree_with_a_plain_computation(finished):
    a, b = operands("moderate", (8, 8), CONFIG.ieee)
    loop = np.cumsum(np.float32(a)[:, :, None] * np.float32(b), axis=1, dtype=np.float32)[:, -1]
    ours, plain = select(finished[1]["tables"]["matmul"], data="moderate", size=8)[:2]
    assert plain["rms"] == pytest.approx(np.linalg.norm(loop - a @ b) / np.linalg.norm(a @ b))
    assert plain["worst"] == pytest.approx(np.abs(loop / (a @ b) - 1).max())
    assert plain["correctly_rounded"] == np.mean(loop == np.float32(a @ b))
    assert ours["rms"] < plain["rms"]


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
    kinds = (hardware.area_steps, hardware.clock_steps, accuracy.accuracy_steps, cycles.cycle_steps)
    names = [step.name for kind in kinds for step in kind(FULL, Config())]
    assert len(set(names)) == len(names)
    assert sum("dense" in name for name in names) == 4


def test_error_measures():
    errors = distances(np.array([1.0, np.nan]), np.array([1 + Fraction(1, 2**80), Fraction(1)]))
    assert errors.tolist() == [2.0**-80, np.inf]
    assert relative_rms(np.array([3e290, 4e290]), np.array([0, 1e300])) == pytest.approx(5e-10)


def test_growth_is_the_power_of_the_size():
    rows = [{"data": "d", "arithmetic": "a", "size": n, "rms": n**0.5, "worst": 3 * n} for n in (4, 16, 64)]
    (row,) = accuracy.growth_rows({"dot": rows, "matmul": [], "rk4": []})
    assert (row["rms_power"], row["worst_power"]) == pytest.approx((0.5, 1))


@pytest.mark.parametrize(("dsps", "rows"), [(240, 7), (280, 6)])
def test_what_fits_a_zcu104(dsps, rows):
    kind = {"name": "dense", "arithmetic": "HRFNA", "format": "fp32", "family": "xc7", "full_array": (7, 6, 10)}
    arrays = [kind | {"lut": 4000 + 20_000 * n, "ff": 0, "dsp": 32 + dsps * n, "bram36": 9} for n in (1, 2)]
    ours, *others = hardware.fit_rows([*arrays, *peers.AREAS])
    assert ours["fit"] == 60 * rows
    assert ours["shares"]["lut"] == (4000 + 20_000 * rows) / 230_400
    assert [row["fit"] for row in others] == [396, 337, 144]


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
