"""The golden model: integers and NumPy, and no MyHDL."""

from .dot_product import dot
from .hybrid import Hybrid
from .matrix_product import matmul
from .result import Result
from .rk4_solver import Snapshot, rk4

__all__ = ["Hybrid", "Result", "Snapshot", "dot", "matmul", "rk4"]
