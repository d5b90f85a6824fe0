"""`hrfna_dot`: intake, window, lanes, chain, CRT, total and certifier, in that order."""

from .top import Dot

__all__ = ["Dot"]
