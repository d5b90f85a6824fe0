"""Which flags of the configuration bear on the designs that a command builds."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import click

from ..designs import DESIGNS, Design, find
from ..spec.config import Config

CONFIG_KEYS = tuple(field.name for field in fields(Config))


def _users(key: str, designs: Sequence[Design]) -> list[str]:
    return [design.name for design in designs if design.takes(key)]


class DesignCommand(click.Command):
    """Groups its help by what applies, and warns of flags that have no effect.

    `designs` are those that it can build, or else all. Its parameter `names`, `name` or `kernel` picks among them.
    """

    def __init__(self, *arguments: Any, designs: Sequence[str] = (), **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.designs = designs

    def warnings(self, context: click.Context) -> list[str]:
        given = context.params
        names = given.get("names") or [given[key] for key in ("name", "kernel") if key in given] or self.designs
        if not names or not set(names) <= DESIGNS.keys():
            return []
        designs = find(names)
        idle = [key for key in CONFIG_KEYS if given.get(key) is not None and not _users(key, designs)]
        if given.get("system_file") and not any(design.takes_system for design in designs):
            idle.append("system")
        built = " or ".join(design.name for design in designs)
        return [f"warning: --{key.replace('_', '-')} has no effect on {built}" for key in idle]

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        designs = find(self.designs) if self.designs else [d for d in DESIGNS.values() if d.kind == "kernel"]
        sections: dict[str, list[tuple[str, str]]] = {"Options": [], "Configuration": []}
        idle = []
        for parameter in self.get_params(context):
            if not isinstance(parameter, click.Option) or not (record := parameter.get_help_record(context)):
                continue
            key, title = str(parameter.name), "Configuration"
            if key not in (*CONFIG_KEYS, "config_file"):
                title = "Options"
            elif key != "config_file" and len(users := _users(key, designs)) < len(designs):
                if not users:
                    idle.append(parameter.opts[0])
                    continue
                title = f"Configuration of {', '.join(users)}"
            sections.setdefault(title, []).append(record)
        for title in sorted(sections, key=lambda title: (" of " in title, -title.count(","))):
            with formatter.section(title):
                formatter.write_dl(sections[title])
        if idle:
            with formatter.section("Accepted, but without effect"):
                formatter.write_dl([(flag, "") for flag in idle])
