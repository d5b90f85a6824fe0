"""How hardware is written here: MyHDL processes in components, and their conversion to Verilog."""

from .component import Component, In, Out, Ports, Primitive, Signal, bits_for, ceil_log2
from .memory import Memory
from .module import Module
from .verilog import to_verilog

__all__ = [
    "Component",
    "In",
    "Memory",
    "Module",
    "Out",
    "Ports",
    "Primitive",
    "Signal",
    "bits_for",
    "ceil_log2",
    "to_verilog",
]
