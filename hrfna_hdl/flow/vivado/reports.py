"""The figures in a folder of Vivado's utilization, timing and power reports."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..figures import Area, Figures
from .report_text import Report
from .selection import select_reports
from .timing import read_timing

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


def _power(report: Report) -> dict[str, Any]:
    report.require_all_sections()
    cells, figures = {row[0]: row[1] for row in reversed(report.rows())}, {}
    for key, label in {"power_w": "Total On-Chip Power", "dynamic_power_w": "Dynamic"}.items():
        unit = next((unit for unit in ("W", "mW") if f"{label} ({unit})" in cells), None)
        if unit is None:
            raise report.cut_short(f"the row {label!r}")
        figures[key] = report.number(cells[f"{label} ({unit})"], label) / (1000 if unit == "mW" else 1)
    return figures


_READERS = {"hierarchy": _hierarchy, "utilization": _utilization, "timing": read_timing, "power": _power}


def _figures_of(report: Report) -> dict[str, Any]:
    return _READERS[report.kind](report)


def read_reports(folder: Path, run: str | None = None) -> Figures:
    """Those of one run. Without a report for timing or power at the stage of its area, their figures are None."""
    reports = select_reports(folder, run, _figures_of)
    figures: dict[str, Any] = {}
    for kind in _READERS:
        if kind in reports:
            figures |= _figures_of(reports[kind])
    area = reports.get("utilization") or reports["hierarchy"]
    # A project reports its area once it is placed, and its timing once it is routed.
    staged = next(reports[kind] for kind in ("timing", "power", area.kind) if kind in reports)
    staged = staged if staged.stage and area.stage else area
    return Figures(
        tool=area.version,
        top=area.header["Design"],
        target=area.header["Device"],
        stage=staged.state or ("unknown stage" if not staged.stage else staged.stage.name.lower().replace("_", " ")),
        **figures,
    )
