"""A product of significands, cut into pieces that each fill one DSP."""

from dataclasses import dataclass

from ....blocks.adders import Addend, add_tree, tree_latency
from ....blocks.multiplier import operand_registers
from ....hdl import Component, In, Module, Out, Ports, Signal

_NARROW = 17  # unsigned bits of a DSP's narrow port, and the shift of its cascade


def narrow_pieces(width: int) -> int:
    """The DSPs along a signed operand."""
    return -(-(width - 1) // _NARROW)


@dataclass(frozen=True)
class TiledMultiplier(Component):
    """product = a * b, for an unsigned a and a signed b.

    Each piece of a has a cascade of DSPs along b, with registers on both sides of every multiplier.
    """

    a_width: int
    b_width: int
    dsp_width: int

    @property
    def _a_starts(self) -> range:
        return range(0, self.a_width, self.dsp_width - 1)

    @property
    def latency(self) -> int:
        return 2 + narrow_pieces(self.b_width) + tree_latency(len(self._a_starts))

    def ports(self) -> Ports:
        product = Out(self.a_width + self.b_width, signed=True)
        return {"a": In(self.a_width), "b": In(self.b_width, signed=True), "product": product}

    def build(self, m: Module, a: Signal, b: Signal, product: Signal) -> None:
        last = narrow_pieces(self.b_width) - 1
        pieces = [m.field("b_piece", b, i * _NARROW, _NARROW) for i in range(last)]
        pieces.append(m.field("b_piece", b, last * _NARROW, self.b_width - last * _NARROW, signed=True))
        held = [operand_registers(m, p, i + 1, len(self._a_starts), self.dsp_width) for i, p in enumerate(pieces)]
        rows = []
        for row, start in enumerate(self._a_starts):
            piece = m.field("a_piece", a, start, min(self._a_starts.step, self.a_width - start))
            rows.append(Addend.of(self._cascade(m, piece, [copies[row] for copies in held]), start))
        add_tree(m, "rows", rows, product)

    def _cascade(self, m: Module, a: Signal, pieces: list[Signal]) -> Signal:
        """Each DSP adds what the one before it has above its low bits, which are final."""
        done: list[Signal] = []
        partial: Signal = None
        for i, b in enumerate(pieces):
            first, last = i == 0, i == len(pieces) - 1
            declare = m.signed if last else m.unsigned
            a, before = m.delay(a, 1), partial
            raw, partial = declare("raw", len(a) + len(b)), declare("partial", len(a) + len(b))

            @m.clocked
            def multiply() -> None:
                raw.next = a * b
                partial.next = raw if first else raw + before[:_NARROW]

            done.append(partial if last else m.delay(m.field("low", partial, 0, _NARROW), len(pieces) - 1 - i))
        return m.field("row", m.pack("row_bits", done), 0, len(a) + self.b_width, signed=True)
