"""Integer multipliers, in DSPs or in LUTs."""

from dataclasses import dataclass

from ..hdl import Component, In, Module, Out, Ports, Signal
from ..hdl.component import span
from .adders import Addend, add_tree, tree_latency
from .dsp48e2 import NARROW


@dataclass(frozen=True)
class Replica(Component):
    """A register that synthesis does not merge with another of the same input."""

    width: int
    signed: bool
    attribute = 'keep_hierarchy = "yes"'
    latency = 1

    @property
    def label(self) -> str:
        return f"replica_{'us'[self.signed]}{self.width}"

    def ports(self) -> Ports:
        return {"d": In(self.width, self.signed), "q": Out(self.width, self.signed)}

    def build(self, m: Module, d: Signal, q: Signal) -> None:
        m.connect(q, m.delay(d, 1))


def operand_registers(m: Module, operand: Signal, cycles: int, count: int, dsp_width: int) -> list[Signal]:
    """The operand that many `cycles` later, for each of `count` multipliers.

    A DSP48 takes a copy of a shared register inside. Beside the 18 x 18 multipliers of an ECP5 it stays in the fabric,
    and one register cannot be near them all.
    """
    if dsp_width > NARROW or count == 1:
        return [m.delay(operand, cycles)] * count
    replica, early = Replica(len(operand), span(operand)[0] < 0), m.delay(operand, cycles - 1)
    return [m.instance("replica", replica, d=early).q for _ in range(count)]


@dataclass(frozen=True)
class Multiplier(Component):
    """product = a * b.

    The DSP form has the input, multiplier and output registers of a DSP48 or, unless `held`, the
    multiplier's alone. The LUT form adds a row for each bit of b, so that no tool moves it into a DSP.
    A `constant` b gets no register: synthesis would make one flip-flop of all its ones, and route that across the part.
    """

    a_width: int
    b_width: int
    signed: bool
    in_luts: bool = False
    held: bool = True
    constant: bool = False

    @property
    def label(self) -> str:
        return f"{'lut' if self.in_luts else 'dsp'}_multiplier_{self.a_width}x{self.b_width}"

    @property
    def latency(self) -> int:
        return 1 + tree_latency(self.b_width) if self.in_luts else 1 + 2 * self.held

    def ports(self) -> Ports:
        return {
            "a": In(self.a_width, self.signed),
            "b": In(self.b_width, self.signed),
            "product": Out(self.a_width + self.b_width, self.signed),
        }

    def build(self, m: Module, a: Signal, b: Signal, product: Signal) -> None:
        if self.in_luts:
            rows = [m.like(f"row{bit}", a) for bit in range(self.b_width)]

            @m.clocked
            def select() -> None:
                for bit in range(self.b_width):
                    rows[bit].next = a if b[bit] else 0

            signs = [1] * (self.b_width - 1) + [-1 if self.signed else 1]
            add_tree(m, "sum", [Addend.of(row, bit, signs[bit]) for bit, row in enumerate(rows)], product)
            return
        a, b, raw = m.delay(a, self.held), m.delay(b, self.held and not self.constant), m.like("raw", product)

        @m.clocked
        def multiply() -> None:
            raw.next = a * b

        m.connect(product, m.delay(raw, self.held))


@dataclass(frozen=True)
class LowMultiplier(Component):
    """product = a * b modulo `2^width`, in LUTs. Only the rows' bits below that are added."""

    width: int

    @property
    def label(self) -> str:
        return f"low_multiplier_{self.width}"

    @property
    def latency(self) -> int:
        return tree_latency(self.width)

    def ports(self) -> Ports:
        number = In(self.width, signed=True)
        return {"a": number, "b": number, "product": Out(self.width, signed=True)}

    def build(self, m: Module, a: Signal, b: Signal, product: Signal) -> None:
        rows = [m.unsigned(f"row{bit}", self.width - bit) for bit in range(self.width)]

        @m.comb
        def select() -> None:
            for bit in range(self.width):
                rows[bit].next = a if b[bit] else 0

        level = rows
        while len(level) > 1:
            sums = [self._add(m, lower, upper) for lower, upper in zip(level[::2], level[1::2], strict=False)]
            level = sums + [m.delay(odd, 1) for odd in level[2 * len(sums) :]]
        m.connect(product, level[0])

    def _add(self, m: Module, lower: Signal, upper: Signal) -> Signal:
        """Both end at the product's highest bit."""
        total, shift = m.like("total", lower), len(lower) - len(upper)

        @m.clocked
        def add() -> None:
            total.next[:shift] = lower[:shift] + upper
            total.next[shift:] = lower[shift:]

        return total
