"""Integer multipliers, in DSPs or in LUTs."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..hdl import Bundle, Input, Module, Output, Pipeline, Signal
from ..hdl.component import span
from .adders import Addend, add_tree
from .dsp48e2 import NARROW


@dataclass(frozen=True)
class Replica(Pipeline):
    """A register that synthesis does not merge with another of the same input."""

    width: int
    signed: bool
    attribute = 'keep_hierarchy = "yes"'

    class Io(Bundle):
        d: Signal = Input(lambda part: part.width, signed=lambda part: part.signed)
        q: Signal = Output(lambda part: part.width, signed=lambda part: part.signed)

    @property
    def label(self) -> str:
        return f"replica_{'us'[self.signed]}{self.width}"

    def build(self, m: Module, io: Io) -> None:
        m.connect(io.q, m.register(io.d))


def operand_registers(m: Module, operand: Signal, cycles: int, count: int, dsp_width: int) -> list[Signal]:
    """The operand that many `cycles` later, for each of `count` multipliers.

    A DSP48 takes a copy of a shared register inside. Beside the 18 x 18 multipliers of an ECP5 it stays in the fabric,
    and one register cannot be near them all.
    """
    if dsp_width > NARROW or count == 1:
        return [m.delay(operand, cycles)] * count
    replica, early = Replica(len(operand), span(operand)[0] < 0), m.delay(operand, cycles - 1)
    return [m.instance("replica", replica, d=early).q for _ in range(count)]


def constant_products(m: Module, terms: Sequence[Signal], factors: Sequence[int], addend: Signal | int = 0) -> Signal:
    """The addend plus each term times its factor, in a cascade of DSPs. Each term is best a cycle after the last."""
    total, (low, high) = addend, (addend, addend) if isinstance(addend, int) else span(addend)
    for term, factor in zip(terms, factors, strict=True):
        least, most = sorted(factor * end for end in span(term))
        low, high = low + least, high + most
        before, part, total = total, m.ranged("part", min(least, -1), most), m.ranged("chain", min(low, -1), high)

        @m.stage
        def multiply() -> None:
            part.next = term * factor

        @m.stage
        def add() -> None:
            total.next = before + part

    return total


@dataclass(frozen=True)
class Multiplier(Pipeline):
    """product = a * b.

    The DSP form has the input, multiplier and output registers of a DSP48 or, unless `held`, the
    multiplier's alone. The LUT form adds a row for each bit of b, so that no tool moves it into a DSP.
    A `constant` b gets no register: synthesis would make one flip-flop of all its ones, and route that across the part.
    It would do the like with a b from a short table, so `replica` keeps that register apart.
    """

    a_width: int
    b_width: int
    signed: bool
    in_luts: bool = False
    held: bool = True
    constant: bool = False
    replica: bool = False

    class Io(Bundle):
        a: Signal = Input(lambda part: part.a_width, signed=lambda part: part.signed)
        b: Signal = Input(lambda part: part.b_width, signed=lambda part: part.signed)
        product: Signal = Output(lambda part: part.a_width + part.b_width, signed=lambda part: part.signed)

    @property
    def label(self) -> str:
        return f"{'lut' if self.in_luts else 'dsp'}_multiplier_{self.a_width}x{self.b_width}"

    def build(self, m: Module, io: Io) -> None:
        if self.in_luts:
            self._add_rows(m, io)
            return
        a, b, raw = io.a, m.untimed(io.b) if self.constant else io.b, m.like("raw", io.product)
        if self.held:
            a = m.register(a)
            if not self.constant:
                b = m.instance("replica", Replica(len(b), self.signed), d=b).q if self.replica else m.register(b)

        @m.stage
        def multiply() -> None:
            raw.next = a * b

        m.connect(io.product, m.register(raw) if self.held else raw)

    def _add_rows(self, m: Module, io: Io) -> None:
        rows = [m.like(f"row{bit}", io.a) for bit in range(self.b_width)]

        @m.stage
        def select() -> None:
            for bit in range(self.b_width):
                rows[bit].next = io.a if io.b[bit] else 0

        signs = [1] * (self.b_width - 1) + [-1 if self.signed else 1]
        add_tree(m, "sum", [Addend.of(row, bit, signs[bit]) for bit, row in enumerate(rows)], io.product)


@dataclass(frozen=True)
class LowMultiplier(Pipeline):
    """product = a * b modulo `2^width`, in LUTs. Only the rows' bits below that are added."""

    width: int

    class Io(Multiplier.Io):
        a: Signal = Input(lambda part: part.width, signed=True)
        b: Signal = Input(lambda part: part.width, signed=True)
        product: Signal = Output(lambda part: part.width, signed=True)

    @property
    def label(self) -> str:
        return f"low_multiplier_{self.width}"

    def build(self, m: Module, io: Io) -> None:
        rows = [m.unsigned(f"row{bit}", self.width - bit) for bit in range(self.width)]

        @m.comb
        def select() -> None:
            for bit in range(self.width):
                rows[bit].next = io.a if io.b[bit] else 0

        level = rows
        while len(level) > 1:
            sums = [self._add(m, lower, upper) for lower, upper in zip(level[::2], level[1::2], strict=False)]
            level = sums + [m.register(odd) for odd in level[2 * len(sums) :]]
        m.connect(io.product, level[0])

    def _add(self, m: Module, lower: Signal, upper: Signal) -> Signal:
        """Both end at the product's highest bit."""
        total, shift = m.like("total", lower), len(lower) - len(upper)

        @m.stage
        def add() -> None:
            total.next[:shift] = lower[:shift] + upper
            total.next[shift:] = lower[shift:]

        return total
