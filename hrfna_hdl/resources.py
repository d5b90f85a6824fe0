"""Where the benches, constraints, scripts and examples are, in a checkout or in an installed package."""

import os
from pathlib import Path

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).resolve().parent
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent


def cache_folder() -> Path:
    """Holds compiled simulators and synthesis results. Anything in it may be deleted."""
    return Path(os.environ.get("HRFNA_CACHE") or user_cache_path("hrfna-hdl")).absolute()
