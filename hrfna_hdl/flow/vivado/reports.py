"""The figures in a folder of Vivado's utilization, timing and power reports."""

import re
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.text import refusal
from ..figures import Area, Figures
from .report_text import Report

_KINDS = {"report_utilization": "utilization", "report_timing_summary": "timing", "report_power": "power"}
# A file that is named like one of ours must be readable. Vivado also writes reports that have no header.
_OUR_NAMES = re.compile("util|hier|timing|power", re.IGNORECASE)
# 7-series parts have slices, UltraScale parts CLBs.
_SITE_TYPES = {
    "lut": "(CLB|Slice) LUTs",
    "ff": "Register as Flip Flop",
    "latch": "Register as Latch",
    "dsp": "DSPs",
    "bram36": "Block RAM Tile",
}


def _utilization(report: Report) -> dict[str, Any]:
    report.require_all_sections()
    rows, figures = report.rows(), {}
    for key, label in (_SITE_TYPES | {"uram": "URAM"}).items():
        used = next((row[1] for row in rows if re.fullmatch(rf" *{label}\**", row[0])), None)
        if used is not None:
            number = report.number(used, label)
            figures[key] = number if key == "bram36" else int(number)
        elif key in _SITE_TYPES:
            raise report.cut_short(f"the row {label.replace('(CLB|Slice)', 'CLB or Slice')!r}")
    return figures


def _hierarchy(report: Report) -> dict[str, Any]:
    report.require_all_sections()
    rows = report.rows()
    if len(rows) < 2 or any(len(row) != len(rows[0]) for row in rows):
        raise report.cut_short("a whole table of instances")

    def cell(row: list[str], heading: str) -> int:
        column = next((column for column, name in enumerate(rows[0]) if name.startswith(heading)), None)
        if column is None:
            raise report.cut_short(f"the column {heading!r}")
        return int(report.number(row[column], heading))

    blocks: dict[str, Area] = {}
    path: list[str] = []
    for row in rows[1:]:
        name = row[0].lstrip()
        if not name.startswith("("):  # in brackets is what a parent holds beside its children
            path = [*path[: (len(row[0]) - len(name)) // 2], name]
            memory = cell(row, "RAMB36") + cell(row, "RAMB18") / 2
            blocks[".".join(path[1:])] = Area(cell(row, "Total LUTs"), cell(row, "FFs"), cell(row, "DSP"), memory)
    if "" not in blocks:
        raise report.cut_short("the row of the top level")
    uram = {"uram": cell(rows[1], "URAM")} if "URAM" in rows[0] else {}
    return asdict(blocks.pop("")) | uram | {"blocks": blocks}


def _columns(table: str, heading: str) -> dict[str, str]:
    """A column of a table without rules, by the first word of each row. Its cells end where its heading does."""
    lines = [line for line in table.split("\n\n\n")[0].splitlines() if line.strip()]
    if not lines or heading not in lines[0]:
        return {}
    end = lines[0].index(heading) + len(heading)
    return {line.split()[0]: line.ljust(end)[:end].rpartition(" ")[2] for line in lines[2:]}


def _timing(report: Report) -> dict[str, Any]:
    summary = report.boxed_section("Design Timing Summary")
    if "There are no user specified timing constraints" in summary:
        raise refusal(report.path, None, "the design has no timing constraints, so there is no slack to read")
    if not (verdict := re.search(r"timing constraints are (not )?met\.", summary, re.IGNORECASE)):
        raise report.cut_short("the verdict on the constraints")
    setup, hold = (next(iter(_columns(summary, heading).values()), "") for heading in ("WNS(ns)", "WHS(ns)"))
    figures: dict[str, Any] = {"slack_ns": report.number(setup, "the setup slack"), "timing_met": not verdict[1]}
    if hold not in ("", "NA", "inf"):
        figures["hold_slack_ns"] = report.number(hold, "the hold slack")
    periods = dict(re.findall(r"^ *(\S+) +\{.*\} +(\S+)", report.boxed_section("Clock Summary"), re.MULTILINE))
    table = report.boxed_section("Intra Clock Table")
    slacks = {clock: report.number(text, "a slack") for clock, text in _columns(table, "WNS(ns)").items() if text}
    if not slacks or not slacks.keys() <= periods.keys():
        raise report.cut_short("the slack or the period of a clock")
    clock = min(slacks, key=slacks.__getitem__)
    period = report.number(periods[clock], "the clock's period")
    if period > max(0, slacks[clock]):
        figures |= {"clock_mhz": round(1000 / period, 1), "fmax_mhz": round(1000 / (period - slacks[clock]), 1)}
    if "-no_detailed_paths" not in report.command:
        figures |= _critical_path(report, clock, sum(map(bool, _columns(table, "WPWS(ns)").values())))
    return figures


def _critical_path(report: Report, clock: str, pulse_checks: int) -> dict[str, Any]:
    details = report.body.partition("\n| Timing Details\n")[2]
    timed = len(re.findall(r"^Slack \((?:MET|VIOLATED)\)", details, re.MULTILINE))
    ended = len(re.findall(r"^ +slack +-?[\d.]+", details, re.MULTILINE))
    if timed > ended or details.count("\nPulse Width Checks\n") < pulse_checks or not details.endswith("\n\n\n"):
        raise report.cut_short("the end of the timing details")
    own = details.partition(f"From Clock:  {clock}\n  To Clock:  {clock}\n")[2]
    path = re.search(r"Source: +(\S+).*?Destination: +(\S+).*?Logic Levels: +(\d+)", own[:10_000], re.DOTALL)
    return {"deepest_path": (path[1], path[2]), "depth": float(path[3])} if path else {}


def _power(report: Report) -> dict[str, Any]:
    report.require_all_sections()
    cells, figures = {row[0]: row[1] for row in reversed(report.rows())}, {}
    for key, label in {"power_w": "Total On-Chip Power", "dynamic_power_w": "Dynamic"}.items():
        unit = next((unit for unit in ("W", "mW") if f"{label} ({unit})" in cells), None)
        if unit is None:
            raise report.cut_short(f"the row {label!r}")
        figures[key] = report.number(cells[f"{label} ({unit})"], label) / (1000 if unit == "mW" else 1)
    return figures


_READERS = {"hierarchy": _hierarchy, "utilization": _utilization, "timing": _timing, "power": _power}


def _report_files(folder: Path) -> list[Path]:
    """Those of the folder, or of the only folder below it that has any."""
    if not folder.is_dir():
        raise refusal(folder, None, "is a file; name its folder" if folder.exists() else "no such folder")
    for pattern in ("*", "*/*", "*/*/*"):
        files = sorted(path for path in folder.glob(f"{pattern}.[rR][pP][tT]") if not path.name.startswith("."))
        if len(parents := sorted({str(path.parent) for path in files})) > 1:
            raise refusal(folder, None, f"holds the reports of several runs; name one of {', '.join(parents)}")
        if files:
            return files
    raise refusal(folder, None, "holds no reports (*.rpt)")


def _latest_reports(folder: Path) -> dict[str, Report]:
    found = defaultdict(list)
    for path in _report_files(folder):
        try:
            report = Report.read(path)
        except InputError:
            if _OUR_NAMES.search(path.name):
                raise
            continue
        kind = _KINDS.get("".join(report.command[:1]))
        if kind == "utilization" and any(word.startswith("-hier") for word in report.command):
            kind = "hierarchy"
        if kind and not {"-cells", "-pblocks"} & set(report.command):  # those cover a part of the design
            found[kind].append(report)
    if len(tops := sorted({report.header["Design"] for reports in found.values() for report in reports})) > 1:
        raise refusal(folder, None, f"holds the reports of several designs: {', '.join(tops)}")
    return {kind: max(reports, key=lambda r: (r.progress, r.path.stat().st_mtime)) for kind, reports in found.items()}


def read_reports(folder: Path) -> Figures:
    """Of each kind of report, that of the latest stage. Without one for timing or power, their figures are None."""
    reports = _latest_reports(folder)
    area = reports.get("utilization") or reports.get("hierarchy")
    if area is None:
        raise refusal(folder, None, "holds no report of report_utilization")
    figures: dict[str, Any] = {}
    for kind, reader in _READERS.items():
        if kind in reports:
            figures |= reader(reports[kind])
    latest = max(reports.values(), key=lambda report: (bool(report.state), report.progress))
    return Figures(
        tool=" ".join(area.header["Tool Version"].replace("v.", "", 1).split()[:2]),
        top=area.header["Design"],
        target=area.header["Device"],
        stage=latest.state or "unknown stage",
        **figures,
    )
