"""Which designs a command works on."""

from collections.abc import Sequence
from typing import Any

import click

from ..config import Config
from ..designs import Design, find
from ..errors import InputError

designs_argument = click.argument("names", nargs=-1, metavar="[DESIGN]...")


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
