"""The hardware of `hrfna_gemm`. docs/matmul-insides.md has a diagram of its parts."""

from .top import Gemm

__all__ = ["Gemm"]
