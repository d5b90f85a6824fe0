"""Which of a folder's reports describe one run of Vivado, at its latest stage."""

import re
from collections.abc import Callable, Sequence
from itertools import permutations
from pathlib import Path

from ...errors import InputError
from ...files.text import refusal
from .report_text import Report, Stage

# A file that is named like one of ours must be readable. Vivado also writes reports that have no header.
_OUR_NAMES = re.compile("util|hier|timing|power", re.IGNORECASE)
# The words of a file's name that give its kind or its stage. The others name its run.
_KIND_OR_STAGE = re.compile(
    r"(post)?(util\w*|hier\w*|timing|summary|power|report|synth\w*|phys|(phys)?opt(ed)?|placed?|routed?|impl|post)"
)
_UNNAMED = "unnamed"


def _report_files(folder: Path) -> list[Path]:
    """Those of the folder, of the only folder below it that has any, or of a project's only implementation."""
    if not folder.is_dir():
        raise refusal(folder, None, "is a file; name its folder" if folder.exists() else "no such folder")
    for pattern in ("*", "*/*", "*/*/*"):
        files = sorted(path for path in folder.glob(f"{pattern}.[rR][pP][tT]") if not path.name.startswith("."))
        parents = sorted({path.parent for path in files})
        others = [parent for parent in parents if not parent.match("*.runs/*synth_*")]
        if len(others) == 1 and {parent.parent for parent in parents} == {others[0].parent}:
            parents = others
        if len(parents) > 1:
            names = ", ".join(map(str, parents))
            raise refusal(folder, None, f"holds the reports of several runs; name one of {names}")
        if files:
            return [path for path in files if path.parent == parents[0]]
    raise refusal(folder, None, "holds no reports (*.rpt)")


def _reports(folder: Path) -> list[Report]:
    reports = []
    for path in _report_files(folder):
        try:
            report = Report.read(path)
        except InputError:
            if _OUR_NAMES.search(path.name):
                raise
            continue
        if report.kind:
            reports.append(report)
    return reports


def _run_name(report: Report) -> str:
    words = re.findall(r"[^\W_]+", report.path.stem)
    return "_".join(word for word in words if not _KIND_OR_STAGE.fullmatch(word.lower())) or _UNNAMED


def _one_run(folder: Path, reports: list[Report], run: str | None) -> list[Report]:
    runs: dict[str, list[Report]] = {}
    for report in reports:
        runs.setdefault(_run_name(report), []).append(report)
    listing = "".join(f"\n    {name}: {', '.join(r.path.name for r in own)}" for name, own in sorted(runs.items()))
    if run is not None:
        if run not in runs:
            raise refusal(folder, None, f"holds no run {run!r}; its runs are{listing or ' none'}")
        reports = runs[run]
    if len(tops := sorted({report.header["Design"] for report in reports})) > 1:
        advice = f"; choose one with --run:{listing}" if run is None and len(runs) > 1 else ""
        raise refusal(folder, None, f"holds the reports of several designs: {', '.join(tops)}{advice}")
    if len({(report.kind, _run_name(report)) for report in reports}) > len({report.kind for report in reports}):
        raise refusal(folder, None, f"holds the reports of several runs; choose one with --run:{listing}")
    return reports


def _differ(one: Report, other: Report) -> bool:
    """Whether the headers show that two reports are not of one run."""
    if one.build != other.build or one.device != other.device:
        return True
    return bool(Stage.UNKNOWN < one.stage < other.stage and one.date and other.date and one.date > other.date)


def _mixed(folder: Path, reports: Sequence[Report]) -> InputError:
    lines = (f"\n    {r.path.name}: {r.header['Device']}, {r.version}, {r.header.get('Date', '')}" for r in reports)
    return refusal(folder, None, f"holds the reports of several runs; give each a folder of its own:{''.join(lines)}")


def select_reports(folder: Path, run: str | None, figures_of: Callable[[Report], object]) -> dict[str, Report]:
    """At most one report of each kind. Either all are from before placement, or none is."""
    reports = _one_run(folder, _reports(folder), run)
    areas = [report.stage for report in reports if report.kind in ("utilization", "hierarchy")]
    if not areas:
        raise refusal(folder, None, "holds no report of report_utilization")
    if max(areas):
        placed = max(areas) >= Stage.PLACED
        reports = [report for report in reports if not report.stage or (report.stage >= Stage.PLACED) == placed]
    chosen: dict[str, Report] = {}
    for report in sorted(reports, key=lambda report: -report.stage):
        first = chosen.setdefault(report.kind, report)
        if first is not report and first.stage == report.stage and figures_of(first) != figures_of(report):
            raise _mixed(folder, [first, report])
    for pair in permutations(chosen.values(), 2):
        if _differ(*pair):
            raise _mixed(folder, pair)
    return chosen
