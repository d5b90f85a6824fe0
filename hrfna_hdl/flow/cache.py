"""Build products, kept by what went into them. Any number of runs may share the cache."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from filelock import AcquireReturnProxy, FileLock, Timeout

from ..errors import ToolError
from ..resources import cache_folder
from .tools import check_not_stopped


def cached(kind: str, ingredients: Iterable[str | bytes], build: Callable[[Path], None]) -> Path:
    """The folder that `build` filled for these ingredients. It appears whole or not at all."""
    digest = hashlib.sha256()
    for ingredient in ingredients:
        digest.update(hashlib.sha256(ingredient.encode() if isinstance(ingredient, str) else ingredient).digest())
    folder = cache_folder() / kind / digest.hexdigest()[:24]
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with acquired(folder.with_suffix(".lock")):
            if not folder.is_dir():
                work = folder.with_suffix(".partial")
                shutil.rmtree(work, ignore_errors=True)  # what a killed run left
                try:
                    work.mkdir()
                    build(work)
                    work.rename(folder)
                finally:
                    shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise ToolError(f"cannot use the cache {folder.parent}: {error}; HRFNA_CACHE names another") from None
    return folder


def acquired(path: Path) -> AcquireReturnProxy:
    """Wait for a lock file, unless the command is stopped. The result releases it at the end of a `with`."""
    lock = FileLock(path)
    while True:
        with suppress(Timeout):
            return lock.acquire(timeout=0.2)
        check_not_stopped()
