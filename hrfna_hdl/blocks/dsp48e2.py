"""AMD's DSP48E2, instantiated in the few modes that the designs use. Names and codes are those of UG579."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, Literal

from ..hdl import Component, In, Module, Out, Ports, Primitive, Signal

WIDE, NARROW, SUM_WIDTH = 27, 18, 48  # the multiplier's signed ports, and the adder

_PRODUCT = 0b00_000_0101  # OPMODE: the X and Y multiplexers take the multiplier
_ADDENDS = {"none": 0b000 << 4, "cascade": 0b001 << 4, "c": 0b011 << 4}  # the Z multiplexer
_ACCUMULATE = 7  # the bit with which the W multiplexer takes P
_ADD_D = 0b00100  # INMODE: the pre-adder takes D + A2
_ENABLES = ("A1", "A2", "AD", "ALUMODE", "B1", "B2", "C", "CARRYIN", "CTRL", "D", "INMODE", "M", "P")
_RESETS = ("A", "ALLCARRYIN", "ALUMODE", "B", "C", "CTRL", "D", "INMODE", "M", "P")


@dataclass(frozen=True)
class Dsp48e2(Primitive):
    """The cell, with its multiplier and output registers. `build` knows no more of it than `DspSlice` uses."""

    cell: ClassVar[str] = "DSP48E2"
    clock: ClassVar[str] = "CLK"
    a_registers: int
    b_registers: int
    pre_adder: bool
    opmode_register: bool

    def parameters(self) -> dict[str, Any]:
        data = {"AREG": self.a_registers, "ACASCREG": self.a_registers, "BREG": self.b_registers}
        data |= {"BCASCREG": self.b_registers} | dict.fromkeys(("CREG", "DREG", "ADREG", "MREG", "PREG"), 1)
        control = dict.fromkeys(("ALUMODEREG", "CARRYINREG", "CARRYINSELREG", "INMODEREG"), 0)
        return {"AMULTSEL": "AD" if self.pre_adder else "A", **data, **control, "OPMODEREG": int(self.opmode_register)}

    def ports(self) -> Ports:
        data = {"A": 30, "B": NARROW, "C": SUM_WIDTH, "D": WIDE, "PCIN": SUM_WIDTH}
        others = {"ACIN": 30, "BCIN": NARROW, "ALUMODE": 4, "CARRYINSEL": 3, "INMODE": 5, "OPMODE": 9}
        bits = ["CARRYCASCIN", "CARRYIN", "MULTSIGNIN", *(f"CE{n}" for n in _ENABLES), *(f"RST{n}" for n in _RESETS)]
        ports: Ports = {name: In(width, signed=True) for name, width in data.items()}
        ports |= {name: In(width) for name, width in others.items()} | {name: In() for name in bits}
        ports |= {"P": Out(SUM_WIDTH, signed=True), "PCOUT": Out(SUM_WIDTH, signed=True)}
        flags = ("CARRYCASCOUT", "MULTSIGNOUT", "OVERFLOW", "PATTERNBDETECT", "PATTERNDETECT", "UNDERFLOW")
        unused = {"ACOUT": 30, "BCOUT": NARROW, "CARRYOUT": 4, "XOROUT": 8, **dict.fromkeys(flags)}
        return ports | {name: Out(width) for name, width in unused.items()}

    def build(self, m: Module, **ports: Signal) -> None:
        io, a, b = SimpleNamespace(**ports), ports["A"], ports["B"]
        for stage in range(3 - self.a_registers, 3):
            a = _register(m, a, ports[f"CEA{stage}"])
        for stage in range(3 - self.b_registers, 3):
            b = _register(m, b, ports[f"CEB{stage}"])
        d, c, ad = _register(m, io.D, io.CED), m.like("c", io.C), m.signed("ad", WIDE)
        product, opmode = m.signed("product", SUM_WIDTH), m.delay(io.OPMODE, self.opmode_register)

        @m.clocked
        def compute() -> None:
            c.next = 0 if io.RSTC else io.C
            ad.next = a + d
            product.next = (ad if self.pre_adder else a) * b
            io.P.next = (
                product + ((c if opmode[5] else io.PCIN) if opmode[4] else 0) + (io.P if opmode[_ACCUMULATE] else 0)
            )

        m.connect(io.PCOUT, io.P)


def _register(m: Module, source: Signal, enable: Signal) -> Signal:
    held = m.like("held", source)

    @m.clocked
    def hold() -> None:
        if enable:
            held.next = source

    return held


@dataclass(frozen=True)
class DspSlice(Component):
    """p = a * b + an addend, two cycles after the input registers, in one DSP48E2.

    With `pre_adder` the wide factor is `a + d`, through one more register; d has one of its own before that.
    With `stationary`, a's two registers load on `load` and `swap`. The addend c has a register that `clear` zeroes,
    and `cascade` is the `next_cascade` of the DSP below. With `accumulates`, p adds itself, except two cycles after
    `restart`.
    """

    addend: Literal["none", "c", "cascade"]
    a_registers: int
    b_registers: int
    pre_adder: bool = False
    stationary: bool = False
    accumulates: bool = False

    def ports(self) -> Ports:
        total = In(SUM_WIDTH, signed=True)
        ports: Ports = {"a": In(WIDE, signed=True), "b": In(NARROW, signed=True)}
        ports |= {"d": In(WIDE, signed=True)} if self.pre_adder else {}
        ports |= {"load": In(), "swap": In()} if self.stationary else {}
        ports |= {"restart": In()} if self.accumulates else {}
        ports |= {"none": {}, "c": {"c": total, "clear": In()}, "cascade": {"cascade": total}}[self.addend]
        return ports | {"p": Out(SUM_WIDTH, signed=True), "next_cascade": Out(SUM_WIDTH, signed=True)}

    def build(self, m: Module, **io: Signal) -> None:
        cell = Dsp48e2(self.a_registers, self.b_registers, self.pre_adder, self.accumulates)
        opmode: Signal = _PRODUCT | _ADDENDS[self.addend]
        if self.accumulates:
            fixed, opmode, restart = opmode, m.unsigned("opmode", 9), io["restart"]

            @m.comb
            def choose() -> None:
                opmode.next = fixed if restart else fixed | 1 << _ACCUMULATE

        enables = {"A1": self.a_registers > 1, "A2": self.a_registers > 0, "B1": self.b_registers > 1}
        enables |= {"B2": self.b_registers > 0, "D": self.pre_adder, "AD": self.pre_adder, "C": self.addend == "c"}
        enables |= {"CTRL": self.accumulates, "M": True, "P": True}
        wires: dict[str, Signal] = {name: 0 for name, port in cell.ports().items() if isinstance(port, In)}
        wires |= {f"CE{name}": int(used) for name, used in enables.items()}
        # An unused data port draws least when it is high, behind a register that is never enabled.
        wires |= {"C": -1, "D": -1, "OPMODE": opmode, "INMODE": _ADD_D * self.pre_adder}
        names = {"a": "A", "b": "B", "c": "C", "d": "D", "cascade": "PCIN", "p": "P", "next_cascade": "PCOUT"}
        names |= {"load": "CEA1", "swap": "CEA2", "clear": "RSTC"}
        m.instance("dsp", cell, **wires | {names[name]: signal for name, signal in io.items() if name in names})
