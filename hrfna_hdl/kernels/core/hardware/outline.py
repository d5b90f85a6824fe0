"""What the exponent path needs to know of a term of IEEE factors, before its residues are multiplied."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.adders import Addend, add_tree, tree_latency
from ....blocks.channels import DSP_NARROW
from ....blocks.multiplier import Multiplier
from ....blocks.unpacker import first_set
from ....hdl import In, Module, Out, Ports, Signal
from ..spec import LEADING_BITS
from .layout import SUBNORMAL, Part, joined, signals, width_of


@dataclass(frozen=True)
class Outliner(Part):
    """The outline of the significand a or, where `multiplies` is set, of `a * b`."""

    @cached_property
    def _pieces(self) -> list[tuple[int, int, Multiplier]]:
        """Where a piece of each factor starts, and the DSP that multiplies them."""
        bits, wide, narrow = self.scales.significand_bits, self.config.dsp_width - 1, DSP_NARROW - 1
        return [
            (i, j, Multiplier(min(wide, bits - i), min(narrow, bits + 1 - j), signed=False))
            for i in range(0, bits, wide)
            for j in range(0, bits + 1, narrow)
        ]

    @property
    def latency(self) -> int:
        return 1 + self._pieces[0][2].latency + tree_latency(len(self._pieces)) + 1

    def ports(self) -> Ports:
        significand = In(self.config.ieee.precision)
        inputs: Ports = {"a": significand, "b": significand, "multiplies": In(), "negative": In()}
        return inputs | {"outline": Out(width_of(self.outline))}

    def _leading(self, m: Module, a: Signal, b: Signal, multiplies: Signal) -> Signal:
        bits, cut = self.scales.significand_bits, len(a) - self.scales.significand_bits
        x, y, parts = m.unsigned("x", bits), m.unsigned("y", bits + 1), []

        @m.clocked
        def choose() -> None:
            x.next = a >> cut
            y.next = b >> cut if multiplies else 1 << bits

        for i, j, multiplier in self._pieces:
            pieces = {"a": m.field("x", x, i, multiplier.a_width), "b": m.field("y", y, j, multiplier.b_width)}
            parts.append(Addend.of(m.instance("multiply", multiplier, **pieces).product, i + j))
        product, leading = (
            add_tree(m, "sum", parts, m.unsigned("product", 2 * bits)),
            m.unsigned("leading", LEADING_BITS),
        )

        @m.comb
        def place() -> None:
            leading.next = (product << LEADING_BITS) >> 2 * bits

        return leading

    def build(self, m: Module, a: Signal, b: Signal, multiplies: Signal, negative: Signal, outline: Signal) -> None:
        out, leading = signals(m, "out", self.outline), self._leading(m, a, b, multiplies)
        a_zeros, b_zeros = (first_set(m, "zeros", x, range(len(x) - 1), range(len(x))) for x in (a, b))
        zeros, both, sign = m.like("zeros", out.zeros), m.delay(multiplies, 1), m.delay(negative, self.latency - 1)
        half, quarter = LEADING_BITS - 1, LEADING_BITS - 2
        above, high = m.bit("above"), m.field("high", leading, quarter, 2)

        @m.comb
        def test() -> None:
            above.next = leading[quarter:] != 0

        @m.clocked
        def describe() -> None:
            zeros.next = a_zeros + (b_zeros if both else 0)
            out.leading.next = leading ^ -sign
            if leading[half]:
                out.shortfall.next = 0 if above or leading[quarter] else 1
            else:
                out.shortfall.next = SUBNORMAL if high == 0 else 1 if above else 2

        out.zeros = m.delay(zeros, self.latency - 2)
        m.connect(outline, joined(m, "word", self.outline, out))
