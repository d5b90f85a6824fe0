"""Bench of the paired block-floating-point element: that of the plain one, which knows it by its ports."""

from .bfp_mac import interleaved_sums

__all__ = ["interleaved_sums"]
