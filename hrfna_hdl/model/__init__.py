"""The golden model: integers and NumPy, and no MyHDL."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .. import moved
from .hybrid import Hybrid
from .result import Result

if TYPE_CHECKING:
    from ..kernels.dot.model import dot
    from ..kernels.matmul.model import matmul
    from ..kernels.rk4.model import Snapshot, rk4

__all__ = ["Hybrid", "Result", "Snapshot", "dot", "matmul", "rk4"]

_KERNELS = {"dot": "dot", "matmul": "matmul", "rk4": "rk4", "Snapshot": "rk4"}


def __getattr__(name: str) -> Any:
    """A kernel's model imports this package, so it is itself imported only when it is asked for."""
    if name not in _KERNELS:
        return moved.attribute(__name__, name)
    return getattr(import_module(f"..kernels.{_KERNELS[name]}.model", __name__), name)
