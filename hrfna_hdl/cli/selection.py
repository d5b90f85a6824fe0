"""Which designs a command works on."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from ..designs import DEFAULT_PREFIX, Design, check_prefix, find
from ..errors import InputError
from ..flow.rtl import Rtl, build_rtl
from ..spec.config import Config
from .common import PATH, given_config

designs_argument = click.argument("names", nargs=-1, metavar="[DESIGN]...")
rtl_option = click.option(
    "--rtl", "folder", type=PATH, metavar="DIR", help="Check the files that generate wrote, as they now are."
)
prefix_option = click.option(
    "--prefix",
    metavar="NAME",
    callback=lambda context, option, text: text if text is None else check_prefix(text),
    help=f"Begins the name of every module, file and IP.  [default: {DEFAULT_PREFIX}]",
)
jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Runs at a time.  [default: one a core]"
)


def select_designs(names: Sequence[str], config: Config, system: Any = None) -> tuple[list[Design], dict[str, str]]:
    """The designs that the configuration allows, and for each other one the reason why it does not.

    A design that was asked for by name is never left out: its refusal is raised.
    """
    usable, skipped = [], {}
    for design in find(names):
        try:
            design.component(config, system)
            usable.append(design)
        except InputError as error:
            if names or (design.takes_system and system is not None):
                raise
            skipped[design.name] = str(error)
    return usable, skipped


def select_rtl(
    names: Sequence[str], folder: Path | None, config: Config, system: Any, prefix: str | None = None
) -> tuple[Iterable[Rtl], dict[str, str]]:
    """Likewise their Verilog: that of a folder, or else generated as it is asked for."""
    if folder is not None:
        return _load(folder, names, config, system, prefix), {}
    designs, skipped = select_designs(names, config, system)
    return (build_rtl(design, config, system, prefix or DEFAULT_PREFIX) for design in designs), skipped


def _load(folder: Path, names: Sequence[str], config: Config, system: Any, prefix: str | None) -> list[Rtl]:
    """Flags cannot change files that are already written, so they may only repeat what the manifest says."""
    from ..generate.folder import load_generated

    rtls, given = load_generated(folder, names, prefix), given_config()
    advice = "--rtl takes it from the manifest, so leave the flag out or generate again"
    for rtl in rtls:
        written, asked = rtl.config.to_table(), config.to_table()
        for key in written if "config_file" in given else given:
            if written[key] != asked[key]:
                raise InputError(f"{folder} was generated with {key} {written[key]}, not {asked[key]}; {advice}")
        if system and rtl.system and system.to_table() != rtl.system.to_table():
            raise InputError(f"{folder} was generated for another system; {advice}")
    return rtls
