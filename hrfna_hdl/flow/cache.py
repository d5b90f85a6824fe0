"""Build products, kept by what went into them. Any number of runs may share the cache."""

import hashlib
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock

from ..errors import ToolError
from ..resources import cache_folder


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
        with FileLock(folder.with_suffix(".lock")):
            if not folder.is_dir():
                with tempfile.TemporaryDirectory(dir=folder.parent, prefix="partial-") as scratch:
                    work = Path(scratch, "build")
                    work.mkdir()
                    build(work)
                    shutil.move(work, folder)
    except OSError as error:
        raise ToolError(f"cannot use the cache {folder.parent}: {error}; HRFNA_CACHE names another") from None
    return folder
