"""The golden model: integers and NumPy, and no MyHDL."""

from .dot_product import dot
from .hybrid import Hybrid
from .result import Result
from .rk4_solver import Snapshot, rk4

__all__ = ["Hybrid", "Result", "Snapshot", "dot", "rk4"]
