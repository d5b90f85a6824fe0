"""Systems of differential equations: their files, their grammar and their constants."""

from .system import System, default_system

__all__ = ["System", "default_system"]
