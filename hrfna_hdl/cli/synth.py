"""`hrfna synth`."""

import shlex
from pathlib import Path

import click
from click.core import ParameterSource

from ..designs import DEFAULT_PREFIX, find
from ..errors import InputError, ToolError
from ..flow.figures import Figures
from ..flow.rtl import Rtl, build_rtl
from ..flow.vivado.run import find_vivado, implement, reserved
from ..flow.vivado.scripts import Target
from ..flow.yosys import FAMILIES, synthesize
from ..generate.folder import generate
from ..kernels.rk4.ode import System
from ..spec.config import Config
from .applicable import DesignCommand
from .common import PATH, config_options, json_option, note, progress, system_option
from .generate import note_saved, target_options, vivado_command
from .report import show_figures
from .selection import prefix_option


def _with_vivado(rtl: Rtl, target: Target, out: Path, given: Path | None) -> Figures:
    vivado = find_vivado(given)
    with reserved(out, rtl.top) as reports:
        note_saved(out, generate(out, [rtl], target))
        if vivado is None:
            raise ToolError(
                "Vivado was not found on PATH or through XILINX_VIVADO; --vivado names it.\n"
                f"All that it needs is now in {out}. Copy that folder to a machine with Vivado, and in it run:\n"
                f"    {vivado_command(Path(), rtl.top)}\n"
                "Then copy the folder back, and read the figures with:\n"
                f"    hrfna report {shlex.quote(str(reports))}"
            )
        with progress(f"Vivado: {rtl.top}") as update:
            figures = implement(vivado, out, rtl.top, update)
    note(f"The reports and the routed checkpoint are in {reports}")
    return figures


@click.command(cls=DesignCommand)
@click.argument("name", metavar="DESIGN")
@click.option(
    "--tool", type=click.Choice(["yosys", "vivado"], case_sensitive=False), default="yosys", show_default=True
)
@click.option(
    "--family",
    type=click.Choice(FAMILIES, case_sensitive=False),
    default="xc7",
    show_default=True,
    help="What Yosys maps to. Only for xc7 does it pack registers and adders into DSPs, as Vivado does.",
)
@target_options
@click.option("--vivado", type=PATH, metavar="PATH", help="The vivado program, or the folder of its installation.")
@click.option("--out", type=PATH, default="build/vivado", metavar="DIR", show_default=True, help="Where Vivado works.")
@prefix_option
@system_option
@config_options
@json_option
def command(
    name: str,
    tool: str,
    family: str,
    target: Target,
    vivado: Path | None,
    out: Path,
    prefix: str | None,
    system: System | None,
    config: Config,
    as_json: bool,
) -> int:
    """Estimate a design's area and logic depth with Yosys, or place and route it with Vivado."""
    [design] = find([name])
    context = click.get_current_context()
    given = {key for key in context.params if context.get_parameter_source(key) != ParameterSource.DEFAULT}
    if tool == "yosys" and (stray := sorted(given & {"part", "clock_mhz", "vivado", "out"})):
        raise InputError(f"--{stray[0].replace('_', '-')} needs --tool vivado")
    if tool == "vivado" and "family" in given:
        note("warning: --family has no effect on Vivado, which builds for --part")
    rtl = build_rtl(design, config, system, prefix or DEFAULT_PREFIX)
    if tool == "vivado":
        figures = _with_vivado(rtl, target, out, vivado)
    else:
        with progress(f"Yosys: {rtl.top}"):
            figures = synthesize(rtl.sources, rtl.top, family)
    if figures.undriven:
        note(f"Yosys left bits undriven at {', '.join(figures.undriven)}: its netlist is wrong, and the area too low")
    show_figures(figures, getattr(rtl.component, "macs_per_cycle", None), as_json)
    return 1 if figures.timing_met is False else 0
