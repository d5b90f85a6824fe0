"""Writing designs into a folder that a user can take to Vivado, and reading them back."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..designs import DESIGNS, check_prefix, find
from ..errors import InputError
from ..files.output import check_writable
from ..files.text import read_text, refusal
from ..flow.folder import change_files, locked
from ..flow.rtl import Rtl, primitive_models
from ..flow.vivado.scripts import Target
from ..kernels.rk4.ode import System
from ..spec.config import Config
from .contents import describe
from .manifest import MANIFEST, Entries, checksum, manifest_text, read_manifest, written_files


@dataclass
class Generated:
    """What a run did. `designs` holds the manifest's entries of those that it wrote."""

    designs: Entries = field(default_factory=dict)
    earlier: list[str] = field(default_factory=list)  # designs of other runs that the folder still holds
    saved: dict[str, str] = field(default_factory=dict)  # a file that was in the way, and its new name


def generate(folder: Path, designs: Iterable[Rtl], target: Target, *, force: bool = False) -> Generated:
    """Write one or more designs, and keep the folder's others. All of its files change, or none.

    A generated file that was edited is saved under another name. A file that `generate` did not write is
    refused, or with `force` saved likewise.
    """
    check_writable(folder / MANIFEST)
    result = Generated()
    files: dict[str, bytes] = {}
    for rtl in designs:
        result.designs[rtl.design.name], own = describe(rtl, target)
        files |= {path: text.encode() for path, text in own.items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            _store(folder, files, result, force)
    except OSError as error:
        place = Path(error.filename2 or error.filename or folder)
        raise refusal(place, None, f"cannot be written: {error.strerror or error}") from None
    return result


def _design(key: str) -> str:
    return key.partition("@")[0]


def _prefix(key: str, entry: Mapping[str, Any]) -> str:
    return entry["top"].removesuffix(f"_{_design(key)}")


def _store(folder: Path, files: Mapping[str, bytes], result: Generated, force: bool) -> None:
    earlier: Entries = {}
    try:
        earlier = read_manifest(folder) if (folder / MANIFEST).exists() else {}
    except InputError as error:
        if not force:
            raise InputError(f"{error}; --force saves it under another name and writes a new one") from None
    ours, written = written_files(earlier), written_files(result.designs)
    # A file that designs share, such as vivado/flow.tcl, is now as this run writes it.
    entries, replaced = {}, {entry["top"] for entry in result.designs.values()}
    for name, entry in earlier.items():
        if entry["top"] not in replaced:
            digests = {path: written.get(path, digest) for path, digest in entry["sha256"].items()}
            # The design's own name goes to the prefix that was written last.
            entries[f"{name}@{_prefix(name, entry)}" if name in result.designs else name] = entry | {"sha256": digests}
    result.earlier = list(entries)
    entries |= result.designs
    changes: dict[str, bytes | None] = {}
    for path, data in {**files, MANIFEST: manifest_text(entries).encode()}.items():
        present = (folder / path).read_bytes() if os.path.lexists(folder / path) else None
        if present == data:
            continue
        if present is not None and checksum(present) != ours.get(path) and not (path == MANIFEST and earlier):
            if path not in ours and not force:
                advice = "move it away, choose another folder, or give --force to save it under another name"
                raise refusal(folder / path, None, f"is in the way, and hrfna generate did not write it; {advice}")
            spare = (f"{path}.saved{count or ''}" for count in itertools.count())
            result.saved[path] = next(name for name in spare if not os.path.lexists(folder / name))
            changes[result.saved[path]] = present
        changes[path] = data
    for path in sorted(ours.keys() - written_files(entries).keys()):
        if (folder / path).is_file() and checksum((folder / path).read_bytes()) == ours[path]:
            changes[path] = None
    change_files(folder, changes)


def load_generated(folder: Path, names: Sequence[str] = (), prefix: str | None = None) -> list[Rtl]:
    """The named designs of a folder, or all: their files as they now are, configured as the manifest says.

    A design that is there under several prefixes comes once for each, unless `prefix` picks one.
    """
    wanted = [design.name for design in find(names)] if names else []
    if not (folder / MANIFEST).exists():
        raise refusal(folder, None, f"has no {MANIFEST}, so hrfna generate did not write it")
    with locked(folder):
        entries = read_manifest(folder)
        chosen = {key: entry for key, entry in entries.items() if prefix in (None, _prefix(key, entry))}
        if not chosen:
            prefixes = ", ".join(sorted({_prefix(key, entry) for key, entry in entries.items()}))
            raise refusal(folder, None, f"holds nothing with the prefix {prefix}, only with {prefixes}")
        held = list(dict.fromkeys(map(_design, chosen)))
        for name in wanted:
            if name not in held:
                raise refusal(folder, None, f"does not hold {name}, only {', '.join(held)}")
        return [_load(folder, key, chosen[key]) for name in wanted or held for key in chosen if _design(key) == name]


def _load(folder: Path, name: str, entry: Mapping[str, Any]) -> Rtl:
    try:
        design = DESIGNS.get(_design(name))
        if design is None or not entry["top"].endswith(f"_{design.name}"):
            raise InputError(f"this release has no such design with the top {entry['top']!r}")
        prefix = check_prefix(_prefix(name, entry))
        if design.takes_system and not isinstance(entry.get("system"), dict):
            raise InputError("it needs 'system', a table")
        config = Config.from_table(entry["config"])
        system = System.from_table(entry["system"]) if design.takes_system else None
        design.component(config, system)
    except InputError as error:
        raise refusal(folder / MANIFEST, None, f"design {name!r}: {error}") from None
    sources = {path.replace("/", "_"): read_text(folder / path) for path in entry["files"]}
    return Rtl(design, config, system, sources, prefix, primitive_models(sources))
