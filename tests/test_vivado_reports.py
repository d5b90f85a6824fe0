"""The reader of Vivado's reports. The fixtures follow real layouts; their figures are invented."""

import re
import shutil
from pathlib import Path

import pytest

from hrfna_hdl import InputError
from hrfna_hdl.flow.vivado.reports import read_reports

FIXTURES = Path(__file__).parent / "vivado"
AREA = {"top": "hrfna_dot", "lut": 5120, "ff": 9100, "dsp": 50, "bram36": 8.5}


@pytest.fixture
def reports(tmp_path):
    return Path(shutil.copytree(FIXTURES / "ultrascale_plus_2023", tmp_path / "reports"))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_ultrascale_plus(hrfna, reports):
    figures = hrfna("report", reports, "--json").json
    timing = {"slack_ns": 0.208, "hold_slack_ns": 0.021, "clock_mhz": 300.0, "fmax_mhz": 320.0, "timing_met": True}
    rest = {"tool": "Vivado 2023.2", "stage": "routed", "power_w": 1.042, "dynamic_power_w": 0.447, "depth": 6}
    assert (AREA | timing | rest).items() <= figures.items()
    assert list(figures["blocks"]) == ["decode", "decode.round", "lane"]
    assert figures["blocks"]["decode"] == {"lut": 2000, "ff": 3700, "dsp": 10, "bram36": 0.5}
    assert figures["deepest_path"] == ["decode/sum_reg[3]/C", "decode/round/result_reg[30]/D"]
    table = hrfna("report", reports).out
    assert all(text in table for text in ("5,120", "2.22%", "+0.208 ns", "320 MHz", "1.042 W"))


def test_7_series_project_with_two_clocks_and_failed_timing(hrfna):
    figures = hrfna("report", FIXTURES / "series7_2018", "--json").json
    timing = {"slack_ns": -0.4, "clock_mhz": 150.0, "fmax_mhz": 141.5, "timing_met": False}
    assert (AREA | timing | {"power_w": 0.512, "uram": None}).items() <= figures.items()
    assert figures["blocks"]["lane"]["dsp"] == 40
    assert "NOT MET" in hrfna("report", FIXTURES / "series7_2018").out


def test_the_layout_of_2014_gives_the_stage_only_in_the_files_name(tmp_path):
    old = Path(shutil.copytree(FIXTURES / "series7_2018", tmp_path / "old"))
    for path in old.glob("*utilization*"):
        text = re.sub(r"\| Design State .*\n", "", path.read_text())
        path.write_text(text.replace("v.2018.2", "v.2014.2").replace("Fixed", "Loced"))
    (old / "top_utilization_synth.rpt").touch()  # the newer file, but the earlier stage, with other figures
    figures = read_reports(old).to_table()
    assert (AREA | {"tool": "Vivado 2014.2", "stage": "routed"}).items() <= figures.items()


def test_windows_line_ends_and_other_reports_change_nothing(reports):
    before = read_reports(reports)
    header = (reports / "power.rpt").read_text().partition("Power Report")[0]
    (reports / "clock_utilization.rpt").write_text(header.replace("report_power", "report_clock_utilization"))
    (reports / "route_status.rpt").write_text("Design Route Status\n")
    for path in reports.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert read_reports(reports) == before


def test_what_was_not_reported_is_null(hrfna, reports):
    for name in ("utilization", "timing", "power"):
        (reports / f"{name}.rpt").unlink()
    finished = hrfna("report", reports, "--json")
    assert (AREA | dict.fromkeys(["slack_ns", "timing_met", "power_w", "latch"])).items() <= finished.json.items()
    assert "no timing summary" in finished.err


@pytest.mark.parametrize("name", ["utilization", "hierarchy", "timing", "power"])
def test_a_report_that_is_cut_short_anywhere_is_refused(reports, name):
    path = reports / f"{name}.rpt"
    text = path.read_text().rstrip()
    for length in [*range(0, len(text), 17), len(text) - 1]:
        path.write_text(text[:length])
        with pytest.raises(InputError, match=f"{name}.rpt"):
            read_reports(reports)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("utilization", "CLB LUTs", "Gates   ", "the row 'CLB or Slice LUTs' is missing"),
        ("utilization", "5120", " n/a", "where a number is expected"),
        ("hierarchy", "Total LUTs", "Everything", "the column 'Total LUTs'"),
        ("timing", "0.208", "   NA", "the setup slack is 'NA'"),
        ("timing", "All user specified timing constraints are met", "There are no user specified timing constraints",
         "has no timing constraints"),
        ("power", "On-Chip Power (W)", "Heat (BTU)", "the row 'Total On-Chip Power'"),
        ("power", "Tool Version", "Quartus", "not a report of Vivado"),
        ("power", ": hrfna_dot", ": hrfna_core", "several designs: hrfna_core, hrfna_dot"),
    ],
)  # fmt: skip
def test_an_unknown_report_is_refused(hrfna, reports, name, old, new, cause):
    edit(reports / f"{name}.rpt", old, new)
    finished = hrfna("report", reports, status=2)
    assert cause in finished.err and not finished.out


def test_finding_the_reports(hrfna, reports, tmp_path):
    assert hrfna("report", tmp_path, "--json").json["lut"] == 5120
    shutil.copytree(reports, tmp_path / "other")
    assert "several runs" in hrfna("report", tmp_path, status=2).err
    assert "no such folder" in hrfna("report", "absent", status=2).err
    assert "name its folder" in hrfna("report", reports / "power.rpt", status=2).err
    (tmp_path / "empty").mkdir()
    assert "holds no reports" in hrfna("report", "empty", status=2).err
    for name in ("utilization", "hierarchy"):
        (reports / f"{name}.rpt").unlink()
    assert "no report of report_utilization" in hrfna("report", reports, status=2).err
