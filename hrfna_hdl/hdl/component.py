"""A component is a frozen dataclass of parameters that becomes one Verilog module.

A vendor's cell is a `Primitive`. It is instantiated like any child, but no module is written for it:

    @dataclass(frozen=True)
    class Dsp(Primitive):
        cell: ClassVar[str] = "DSP48E2"
        clock: ClassVar[str] = "CLK"
        registers: int

        def parameters(self):
            return {"AREG": self.registers, "USE_MULT": "MULTIPLY", "MASK": intbv(0)[48:]}

        def ports(self):
            return {"A": In(30), "CEP": In(), "P": Out(48)}  # by the vendor's names; all but the clock

        def build(self, m, A, CEP, P):
            ...  # its behaviour, which only MyHDL's simulator runs

Verilog simulators need a model of the cell: write it as `sim/primitives/<cell>.v`. `Rtl.models` then holds that file
for each design that instantiates the cell.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import myhdl

Signal: TypeAlias = Any  # MyHDL has no type information


def bits_for(low: int, high: int) -> int:
    """Bits that hold every value from low to high, in two's complement if low is negative."""
    if low < 0:
        return max(2, (-low - 1).bit_length() + 1, max(high, 0).bit_length() + 1)
    return max(1, high.bit_length())


def ceil_log2(count: int) -> int:
    return (count - 1).bit_length()


def new_signal(width: int | None, signed: bool = False, value: int = 0) -> Signal:
    """A bool without a width, else a vector that wraps as its Verilog does."""
    if width is None:
        return myhdl.Signal(bool(value))
    if width < 1 + signed:
        raise ValueError(f"a signal cannot be {width} bits wide")
    low = -(1 << (width - 1)) if signed else 0
    return myhdl.Signal(myhdl.modbv(value, min=low, max=low + (1 << width)))


def span(signal: Signal) -> tuple[int, int]:
    """The least and greatest value of a signal's bits."""
    if signal.min is not None and signal.min < 0:
        return -(1 << (len(signal) - 1)), (1 << (len(signal) - 1)) - 1
    return 0, (1 << len(signal)) - 1


@dataclass(frozen=True)
class In:
    """An input port. Without a width it is a bool."""

    width: int | None = None
    signed: bool = False


@dataclass(frozen=True)
class Out:
    """An output port. Without a width it is a bool."""

    width: int | None = None
    signed: bool = False


Ports: TypeAlias = dict[str, In | Out]


class Component:
    """Base of all hardware. Equal components share one Verilog module.

    A subclass lists its ports, and writes its logic in `build(self, m, <ports>)`, where `m` is the
    `Module` under construction. The clock is added for it. A pipeline also has a `latency`.
    """

    clock: ClassVar[str] = "clk"
    attribute: ClassVar[str] = ""  # for synthesis, on the Verilog module
    build: Callable[..., None]

    def ports(self) -> Ports:
        raise NotImplementedError

    @property
    def label(self) -> str:
        """What the module is called after its top's name. Parameters are added where labels clash."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()


class Primitive(Component):
    """A vendor's cell, instantiated under the name `cell`."""

    cell: ClassVar[str]

    def parameters(self) -> dict[str, Any]:
        """The cell's Verilog parameters: each an int, a str, or an `intbv` for a sized constant."""
        return {}
