"""`hrfna report`, and how it and `hrfna synth` show figures."""

from pathlib import Path

import click

from ..flow.figures import ZCU104_CAPACITY, Figures
from ..flow.vivado.reports import read_reports
from .common import PATH, json_option, note, print_json, print_table, say

_NAMES = {"lut": "LUT", "ff": "FF", "dsp": "DSP", "bram36": "BRAM36"}
_LARGEST_BLOCKS = 12


def show_figures(figures: Figures, macs_per_cycle: int | None, as_json: bool) -> None:
    used = {key: getattr(figures, key) for key in _NAMES}
    per_mac = {key: round(count / macs_per_cycle, 2) for key, count in used.items()} if macs_per_cycle else None
    share = {key: round(count / ZCU104_CAPACITY[key], 6) for key, count in used.items()}
    if as_json:
        print_json(figures.to_table() | {"macs_per_cycle": macs_per_cycle, "per_mac": per_mac, "zcu104_share": share})
        return
    columns = {"Resource": list(_NAMES.values()), "Used": [f"{count:,.10g}" for count in used.values()]}
    if per_mac:
        columns[f"Per MAC ({macs_per_cycle} a cycle)"] = [f"{count:,.2f}" for count in per_mac.values()]
    columns["Share of ZCU104"] = [f"{part:.2%}" for part in share.values()]
    title = f"{figures.top} on {figures.target}, {figures.tool}: {figures.stage}"
    print_table(list(columns), list(zip(*columns.values(), strict=True)), title=title)
    say()
    for label, text in _facts(figures).items():
        say(f"{label + ':':<13}{text}")
    blocks = [(path, area) for path, area in figures.blocks.items() if "." not in path]
    blocks.sort(key=lambda block: (-block[1].lut, -block[1].dsp))
    if blocks:
        rows = [[path, *(f"{getattr(area, key):,.10g}" for key in _NAMES)] for path, area in blocks[:_LARGEST_BLOCKS]]
        title = f"\nThe largest {len(rows)} of {len(blocks)} blocks:" if len(rows) < len(blocks) else "\nBy block:"
        print_table(["Block", *_NAMES.values()], rows, title=title)


def _facts(figures: Figures) -> dict[str, str]:
    facts = {}
    if figures.uram:
        facts["URAM"] = str(figures.uram)
    if figures.latch is not None:
        facts["Latches"] = str(figures.latch)
    if figures.depth is not None:
        facts["Depth"] = f"{figures.depth:g} levels  {' -> '.join(figures.deepest_path)}".rstrip()
    if figures.slack_ns is not None:
        hold = "" if figures.hold_slack_ns is None else f", hold {figures.hold_slack_ns:+.3f} ns"
        facts["Slack"] = (
            f"setup {figures.slack_ns:+.3f} ns{hold}; timing is {'met' if figures.timing_met else 'NOT MET'}"
        )
    if figures.fmax_mhz is not None:
        facts["Fmax"] = f"{figures.fmax_mhz:g} MHz, constrained to {figures.clock_mhz:g} MHz"
    if figures.power_w is not None:
        facts["Power"] = f"{figures.power_w:.3f} W, of which {figures.dynamic_power_w:.3f} W dynamic"
    return facts


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--run", metavar="NAME", help="Which of several runs in DIR to read; without it, they are listed.")
@json_option
def command(folder: Path, run: str | None, as_json: bool) -> None:
    """Read Vivado's utilization, timing and power reports (*.rpt) in DIR."""
    figures = read_reports(folder, run)
    for kind, figure in {"timing summary": figures.slack_ns, "power report": figures.power_w}.items():
        if figure is None:
            note(f"{folder} holds no {kind} for the stage of its area")
    show_figures(figures, None, as_json)
