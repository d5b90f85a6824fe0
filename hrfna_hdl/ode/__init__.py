"""Systems of differential equations, as `hrfna_hdl.rk4` takes them."""

from ..kernels.rk4.ode import System, default_system

__all__ = ["System", "default_system"]
