"""Multiply-accumulate in residues, with no reduction: a cascade of multipliers and one accumulator a channel."""

from dataclasses import dataclass

from ..hdl import Component, In, Module, Out, Ports, Signal, bits_for
from ..spec.fabric import Fabric
from ..spec.moduli import residue_width
from .channels import split_residues, word_width
from .dsp48e2 import NARROW, SUM_WIDTH, WIDE, DspSlice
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
        skips, totals = [lanes[f"skip{lane}"] for lane in range(self.lanes)], []
        for channel, (multiplier, width) in enumerate(zip(self._multipliers, self.sum_widths, strict=True)):
            operands = [(a[channel], b[channel], skip) for a, b, skip in zip(lefts, rights, skips, strict=True)]
            fits = multiplier.a_width <= WIDE and multiplier.b_width <= NARROW and width <= SUM_WIDTH
            total = m.signed(f"total{channel}", width)
            if self.fabric.primitives and fits and not multiplier.in_luts:
                cycles = self._instantiate(m, operands, restart, total)
            else:
                cycles = self._describe(m, multiplier, operands, restart, total)
            totals.append(m.delay(total, self.latency - cycles))
        m.connect(sums, m.pack("totals", totals))

    def _describe(
        self, m: Module, multiplier: Multiplier, operands: list[tuple[Signal, ...]], restart: Signal, total: Signal
    ) -> int:
        """One channel in portable logic, and its latency."""
        partial: Signal = None
        for lane, (a, b, skip) in enumerate(operands):
            a_held, b_held = _held(m, a, skip), m.delay(b, 1)
            before, partial = partial, m.instance("multiply", multiplier, a=a_held, b=b_held).product
            if self.lanes > 1:
                # Each link has the width of a DSP's cascade, since a tool uses that only for whole words.
                width = self._width(multiplier, lane + 1)
                width = width if multiplier.in_luts else max(SUM_WIDTH, width)
                product, partial, first = partial, m.signed("partial", width), lane == 0

                @m.clocked
                def cascade() -> None:
                    partial.next = product if first else before + product

        cycles = 1 + multiplier.latency + self.lanes * (self.lanes > 1)
        clear = m.delay(restart, cycles)

        @m.clocked
        def accumulate() -> None:
            total.next = partial + (0 if clear else total)

        return cycles + 1

    def _instantiate(self, m: Module, operands: list[tuple[Signal, ...]], restart: Signal, total: Signal) -> int:
        """One channel in DSP48E2s, the last of which accumulates, and its latency."""
        below: dict[str, Signal] = {}
        for lane, (a, b, skip) in enumerate(operands):
            last = {"restart": m.delay(restart, self.lanes)} if lane == self.lanes - 1 else {}
            component = DspSlice("cascade" if below else "none", 0, 1, accumulates=bool(last))
            dsp = m.instance("multiply_add", component, a=_held(m, a, skip), b=b, **below, **last)
            below = {"cascade": dsp.next_cascade}
        m.connect(total, dsp.p)
        return self.lanes + 2


def _held(m: Module, a: Signal, skip: Signal) -> Signal:
    held = m.like("a_held", a)

    @m.clocked
    def hold() -> None:
        held.next = 0 if skip else a

    return held
