"""Multiply-accumulate in residues, with no reduction: a cascade of multipliers and one accumulator a channel."""

from dataclasses import dataclass

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..spec.fabric import Fabric
from ..spec.moduli import residue_width
from .channels import split_residues, word_width
from .multiplier import Multiplier


@dataclass(frozen=True)
class MacChain(Component):
    """Each channel's sum of `a * b` over all lanes, since the cycle with `restart`. It holds `terms` products.

    Lane i gives its signed operands, and its `skip`, i cycles after lane 0 and `restart`. A skipped product
    counts as zero. Wide channels have the registers and the adder cascade of DSP48 slices.
    """

    moduli: tuple[int, ...]
    fabric: Fabric
    a_widths: tuple[int, ...]
    lanes: int
    terms: int

    @property
    def _multipliers(self) -> list[Multiplier]:
        pairs = zip(self.a_widths, map(residue_width, self.moduli), strict=True)
        return [Multiplier(a, b, True, b <= self.fabric.lut_width, held=False) for a, b in pairs]

    def _width(self, multiplier: Multiplier, terms: int) -> int:
        return bits_for(-1, terms << multiplier.a_width + multiplier.b_width - 2)

    @property
    def sum_widths(self) -> tuple[int, ...]:
        return tuple(self._width(multiplier, self.terms) for multiplier in self._multipliers)

    @property
    def latency(self) -> int:
        return 1 + max(multiplier.latency for multiplier in self._multipliers) + self.lanes + (self.lanes > 1)

    def ports(self) -> Ports:
        ports: Ports = {"restart": In(), "sums": Out(sum(self.sum_widths))}
        for i in range(self.lanes):
            ports |= {f"a{i}": In(sum(self.a_widths)), f"b{i}": In(word_width(self.moduli)), f"skip{i}": In()}
        return ports

    def build(self, m: Module, restart: Signal, sums: Signal, **lanes: Signal) -> None:
        lefts = [m.unpack(f"a{i}_", lanes[f"a{i}"], self.a_widths, signed=True) for i in range(self.lanes)]
        rights = [split_residues(m, f"b{i}_", lanes[f"b{i}"], self.moduli, signed=True) for i in range(self.lanes)]
        totals = []
        for channel, multiplier in enumerate(self._multipliers):
            partial: Signal = None
            for lane in range(self.lanes):
                a, b, skip = lefts[lane][channel], rights[lane][channel], lanes[f"skip{lane}"]
                a_held, b_held = m.like("a_held", a), m.like("b_held", b)

                @m.clocked
                def hold() -> None:
                    a_held.next = 0 if skip else a
                    b_held.next = b

                before, partial = partial, m.instance("multiply", multiplier, a=a_held, b=b_held).product
                if self.lanes > 1:
                    # Each link has the width of a DSP's cascade, since a tool uses that only for whole words.
                    width = self._width(multiplier, lane + 1)
                    width = width if multiplier.in_luts else max(48, width)
                    product, partial, first = partial, m.signed("partial", width), lane == 0

                    @m.clocked
                    def cascade() -> None:
                        partial.next = product if first else before + product

            total = m.signed(f"total{channel}", self.sum_widths[channel])
            cycles = 1 + multiplier.latency + self.lanes * (self.lanes > 1)
            clear = m.delay(restart, cycles)

            @m.clocked
            def accumulate() -> None:
                total.next = partial + (0 if clear else total)

            totals.append(m.delay(total, self.latency - 1 - cycles))
        m.connect(sums, m.pack("totals", totals))
