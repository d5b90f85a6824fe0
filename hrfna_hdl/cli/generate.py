"""`hrfna generate`."""

import functools
import shlex
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from ..designs import DEFAULT_PREFIX, Design
from ..errors import InputError
from ..flow.figures import ZCU104_PART
from ..flow.rtl import Rtl, build_rtl
from ..flow.vivado.scripts import DEFAULT_CLOCK_MHZ, Target, script_path
from ..generate.folder import Generated, generate
from ..generate.manifest import MANIFEST
from ..kernels.rk4.ode import System
from ..spec.config import Config
from .applicable import DesignCommand
from .common import (
    PATH,
    Command,
    config_options,
    json_option,
    note,
    print_json,
    print_table,
    progress,
    say,
    system_option,
)
from .selection import designs_argument, prefix_option, select_designs


def target_options(command: Command) -> Command:
    """Add `--part` and `--clock-mhz`. The command gets them as `target`."""

    @click.option("--part", default=ZCU104_PART, metavar="PART", show_default=True, help="The part for Vivado.")
    @click.option("--clock-mhz", default=DEFAULT_CLOCK_MHZ, metavar="MHZ", show_default=True, help="Vivado's clock.")
    @functools.wraps(command)
    def targeted(*, part: str, clock_mhz: float, **arguments: Any) -> Any:
        return command(target=Target(part, clock_mhz), **arguments)

    return targeted


def note_saved(folder: Path, result: Generated) -> None:
    for path, copy in result.saved.items():
        note(f"{folder / path} was not as hrfna generate left it; it is saved as {folder / copy}")


def _built(designs: list[Design], config: Config, system: System | None, prefix: str) -> Generator[Rtl, None, None]:
    with progress("Generating") as update:
        for done, design in enumerate(designs):
            update(done, len(designs))
            yield build_rtl(design, config, system, prefix)


def vivado_command(folder: Path, top: str) -> str:
    return f"vivado -mode batch -source {shlex.quote(str(folder / script_path(top)))}"


@click.command(cls=DesignCommand)
@designs_argument
@click.option("--out", type=PATH, default="rtl_out", metavar="DIR", show_default=True, help="The folder to write.")
@click.option("--force", is_flag=True, help="Rename files that are in the way, instead of stopping.")
@prefix_option
@target_options
@system_option
@config_options
@json_option
def command(
    names: tuple[str, ...],
    out: Path,
    force: bool,
    prefix: str | None,
    target: Target,
    system: System | None,
    config: Config,
    as_json: bool,
) -> None:
    """Write Verilog with a manifest, constraints, Vivado scripts and FuseSoC cores.

    Without a DESIGN, write every kernel and block that the configuration allows. Other designs in the folder,
    and those with another prefix, stay as they are.
    """
    designs, skipped = select_designs(names, config, system)
    if not designs:
        raise InputError(next(iter(skipped.values())))
    with closing(_built(designs, config, system, prefix or DEFAULT_PREFIX)) as built:
        result = generate(out, built, target, force=force)
    note_saved(out, result)
    for name, reason in skipped.items():
        note(f"Skipped {name}{', whose earlier files stay' * (name in result.earlier)}: {reason}")
    if as_json:
        print_json({"out": out, "manifest": out / MANIFEST, "skipped": skipped, **vars(result)})
        return
    rows = [(name, ", ".join(entry["files"]), script_path(entry["top"])) for name, entry in result.designs.items()]
    print_table(["Design", "Verilog", "Vivado script"], rows, title=f"Wrote to {out}, with {MANIFEST}:")
    shown = result.designs.get("dot") or next(iter(result.designs.values()))
    say(f"\nTo place and route: {vivado_command(out, shown['top'])}")
