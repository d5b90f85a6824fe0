"""`hrfna_matmul`: loader, buffers, scanner, gauges, replay, array, drain and sender, in that order."""

from .top import Matmul

__all__ = ["Matmul"]
