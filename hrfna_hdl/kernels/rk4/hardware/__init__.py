"""The Runge-Kutta solver."""

from .kernel import Rk4

__all__ = ["Rk4"]
