"""Choosing one array of a file that can hold several, as `FILE:NAME`."""

import os
import shlex
from collections.abc import Collection
from pathlib import Path

from .text import quoted, refusal

_LISTED = 20


def split_member(path: Path) -> tuple[Path, str | None]:
    """The file and the name in `FILE:NAME`. A path that exists is a file's, whatever colons it has."""
    text = str(path)
    if not os.path.lexists(text):
        for colon in reversed([index for index, character in enumerate(text) if character == ":"]):
            if os.path.lexists(text[:colon]):
                return Path(text[:colon]), text[colon + 1 :]
    return path, None


def member_path(file: Path, name: str) -> Path:
    """What messages call an array of a file."""
    return Path(f"{file}:{name}")


def choose_member(names: Collection[str], wanted: str | None, file: Path, noun: str) -> str:
    """The wanted name, or the only one. `noun` is what the file's program calls an array."""
    if wanted is not None and wanted in names:
        return wanted
    if not names:
        raise refusal(file, None, f"holds no {noun}s")
    first = next(iter(names))
    if wanted is None and len(names) == 1:
        return first
    listed = ", ".join([*map(quoted, list(names)[:_LISTED]), *["..."] * (len(names) > _LISTED)])
    fault = f"holds {len(names):,} {noun}s:" if wanted is None else f"has no {noun} {quoted(wanted)}, only"
    example = shlex.quote(f"{file}:{first if first.isprintable() else 'NAME'}")
    raise refusal(file, None, f"{fault} {listed}; pick one by its name, as in {example}")
