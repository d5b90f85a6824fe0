"""The hardware of `hrfna_exact_dot`."""

from .top import ExactDot

__all__ = ["ExactDot"]
