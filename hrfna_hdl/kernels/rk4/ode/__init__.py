"""Polynomial systems of differential equations, and the sums that one Runge-Kutta step of them takes."""

from .system import System, default_system

__all__ = ["System", "default_system"]
