"""How hardware is written here: MyHDL processes in components, and their conversion to Verilog."""

from .component import Component, Primitive, Signal, State, bits_for, ceil_log2
from .errors import TimingError, WiringError
from .memory import Memory
from .module import Module, Pipeline, cycle_of
from .ports import Bundle, Bus, In, Input, Out, Output, Ports
from .records import Field, Record, width_of
from .verilog import to_verilog

__all__ = [
    "Bundle",
    "Bus",
    "Component",
    "Field",
    "In",
    "Input",
    "Memory",
    "Module",
    "Out",
    "Output",
    "Pipeline",
    "Ports",
    "Primitive",
    "Record",
    "Signal",
    "State",
    "TimingError",
    "WiringError",
    "bits_for",
    "ceil_log2",
    "cycle_of",
    "to_verilog",
    "width_of",
]
