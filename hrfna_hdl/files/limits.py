"""The shapes that an array may have, and the size of an archive."""

import math
from pathlib import Path
from zipfile import ZipFile

from .text import MAX_TEXT_BYTES, refusal

MAX_VALUES = 1 << 26


def check_shape(shape: tuple[int, ...], path: Path, line: int | None = None) -> None:
    """Refuse a shape before anything of that size is allocated."""
    size = " x ".join(f"{length:,}" for length in shape)
    if len(shape) > 2:
        raise refusal(path, line, f"an array has 1 or 2 dimensions, but this one is {size}")
    if any(length < 1 for length in shape):
        raise refusal(path, line, f"an array of {size} values is empty")
    if math.prod(shape) > MAX_VALUES:
        raise refusal(path, line, f"an array of {size} values is over the limit of {MAX_VALUES:,}")


def check_expanded_size(archive: ZipFile, path: Path) -> None:
    """Refuse an archive before a library expands it."""
    if sum(entry.file_size for entry in archive.infolist()) > MAX_TEXT_BYTES:
        raise refusal(path, None, f"expands to more than the limit of {MAX_TEXT_BYTES:,} bytes")
