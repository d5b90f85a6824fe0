"""Changing several files of a folder as one step, while other runs wait."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..resources import cache_folder
from .cache import acquired


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock ends with its process. Its file is in the cache, so the folder stays clean and may be read-only."""
    name = hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(folder)))).hexdigest()[:24]
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # the cache may be read-only, or its file system without locks
            (cache_folder() / "folders").mkdir(parents=True, exist_ok=True)
            stack.enter_context(acquired(cache_folder() / "folders" / f"{name}.lock"))
        yield


def change_files(folder: Path, changes: Mapping[str, bytes | None]) -> None:
    """Write these files in order, and delete those that are None. After any exception, none has changed."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".hrfna-") as scratch:
        steps = []
        for number, (name, data) in enumerate(changes.items()):
            path, old, new = folder / name, Path(scratch, f"{number}.old"), Path(scratch, f"{number}.new")
            if os.path.lexists(path):
                shutil.copy2(path, old, follow_symlinks=False)
            if data is not None:
                with new.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            steps.append((path, old, new))
        begun = []
        try:
            for path, old, new in steps:
                begun.append((path, old))
                _put(new, path)
        except BaseException:
            for path, old in reversed(begun):
                with suppress(OSError):
                    _put(old, path)
            raise


def _put(source: Path, path: Path) -> None:
    """Make `path` what `source` is, even if that is missing."""
    if os.path.lexists(source):
        path.parent.mkdir(parents=True, exist_ok=True)
        source.replace(path)
    else:
        path.unlink(missing_ok=True)
