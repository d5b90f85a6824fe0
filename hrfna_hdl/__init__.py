"""Generator, golden model and cosimulation for the Hybrid Residue-Floating Numerical Architecture.

The public Python API is what this module and `hrfna_hdl.model` list in `__all__`.
"""

from typing import Any

from . import moved
from .errors import InputError, ToolError
from .spec.config import Config

__all__ = ["Config", "InputError", "ToolError"]
__version__ = "0.1.0"

moved.install()


def __getattr__(name: str) -> Any:
    return moved.attribute(__name__, name)
