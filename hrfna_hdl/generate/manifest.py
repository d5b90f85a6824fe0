"""manifest.json: which designs a generated folder holds, how each was configured, and which files are ours."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.text import read_text, refusal

MANIFEST = "manifest.json"
FORMAT_VERSION = 1
_MAX_BYTES = 1 << 24
_RELATIVE_PATH = re.compile(r"(\w[\w.-]*/)*\w[\w.-]*", re.ASCII)
_REQUIRED = {
    "top": (str, "a name"),
    "files": (list, "a list"),
    "config": (dict, "a table"),
    "sha256": (dict, "a table"),
}

Entries = dict[str, dict[str, Any]]  # by design, or by `design@prefix` where a later prefix took that key


def checksum(data: bytes) -> str:
    """The same for both kinds of line end, since Git may change them on checkout."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def written_files(entries: Entries) -> dict[str, str]:
    """The checksum of every file that `generate` wrote, by its path."""
    return {path: digest for entry in entries.values() for path, digest in entry["sha256"].items()}


def manifest_text(entries: Entries) -> str:
    """Each design has its own configuration. That at the top is null unless all designs agree."""
    first, *others = (entry["config"] for entry in entries.values())
    shared = first if all(other == first for other in others) else None
    text = json.dumps({"version": FORMAT_VERSION, "config": shared, "designs": dict(sorted(entries.items()))}, indent=2)
    return re.sub(r"\[\n[\d,\s]+\]", lambda numbers: json.dumps(json.loads(numbers[0])), text) + "\n"


def read_manifest(folder: Path) -> Entries:
    path = folder / MANIFEST
    try:
        table = json.loads(read_text(path, limit=_MAX_BYTES))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise refusal(path, error.lineno, f"not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise refusal(path, None, "not valid JSON: a value is too long or nested too deeply") from None
    if not isinstance(table, dict) or "version" not in table or not isinstance(table.get("designs"), dict):
        raise refusal(path, None, "is not a manifest of hrfna generate, which has a version and a table of designs")
    if table["version"] != FORMAT_VERSION:
        raise refusal(path, None, f"version {table['version']!r} is unknown; this release reads {FORMAT_VERSION}")
    if not table["designs"]:
        raise refusal(path, None, "lists no design")
    for name, entry in table["designs"].items():
        if fault := _fault(entry):
            raise refusal(path, None, f"design {name!r} {fault}")
    return table["designs"]


def _fault(entry: object) -> str:
    if not isinstance(entry, Mapping):
        return "is not a table"
    for key, (kind, called) in _REQUIRED.items():
        if not isinstance(entry.get(key), kind) or not entry[key]:
            return f"needs {key!r}, {called}"
    for path in [*entry["files"], *entry["sha256"]]:
        if not isinstance(path, str) or not _RELATIVE_PATH.fullmatch(path):
            return f"lists {path!r}, which is not a plain path inside the folder"
    return ""
