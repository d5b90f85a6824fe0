"""The block-floating-point element with its products paired, as `matmul` pairs its own."""

from dataclasses import dataclass
from typing import Self

from ...blocks.dsp48e2 import NARROW, DspSlice
from ...hdl import Component, In, Module, Out, Ports, Signal
from ...spec.config import Config
from ...spec.formats import Format
from .bfp_kernels import BfpMac
from .bfp_units import BlockRounder, sum_width
from .float_units import FloatAdder
from .models import BLOCK, PAIRED_BITS
from .summation import interleaved_sums

_LINKS = BLOCK // 2
_SUM_WIDTH = sum_width(BLOCK, PAIRED_BITS)  # partial sums may wrap; the whole one fits


@dataclass(frozen=True)
class BfpPairedMac(Component):
    """`BfpMac` on half the DSPs: each multiplies `(a0 + b1) * (a1 + b0)`, so mantissas have one bit less.

    Mantissas 2i and 2i + 1 arrive i cycles after the rest of their block. Its `offset` is minus the sum of their
    products, which an array finds once for a whole row or column.
    """

    ieee: Format
    primitives: bool
    macs_per_cycle = BLOCK
    interleaving = FloatAdder.latency
    _chain_latency = _LINKS + 3
    latency = _chain_latency + BlockRounder.latency + FloatAdder.latency

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(BfpMac.from_config(config).ieee, config.fabric.primitives)

    def ports(self) -> Ports:
        block = {
            "": In(BLOCK * PAIRED_BITS),
            "_shared": In(self.ieee.exponent_bits),
            "_offset": In(sum_width(_LINKS, PAIRED_BITS), signed=True),
        }
        blocks: Ports = {side + part: port for side in "ab" for part, port in block.items()}
        return blocks | {"first": In(), "total": Out(self.ieee.width)}

    def build(self, m: Module, first: Signal, total: Signal, **io: Signal) -> None:
        xs, ys = (m.unpack(side, io[side], [PAIRED_BITS] * BLOCK, signed=True) for side in "ab")
        a_offset, b_offset, start = io["a_offset"], io["b_offset"], m.signed("start", _SUM_WIDTH)

        @m.clocked
        def begin() -> None:
            start.next = a_offset + b_offset

        value = (_instantiated if self.primitives else _portable)(m, xs, ys, start)
        x_shared, y_shared = (m.delay(io[f"{side}_shared"], self._chain_latency) for side in "ab")
        rounder = BlockRounder(self.ieee, _SUM_WIDTH, PAIRED_BITS)
        term = m.instance("round", rounder, value=value, x_shared=x_shared, y_shared=y_shared).term
        interleaved_sums(m, self.ieee, term, m.delay(first, self._chain_latency + BlockRounder.latency), total)


def _narrow(m: Module, a1: Signal, b0: Signal) -> Signal:
    """The factor that has no pre-adder."""
    narrow = m.signed("narrow", NARROW)

    @m.comb
    def add() -> None:
        narrow.next = a1 + b0

    return narrow


def _portable(m: Module, xs: list[Signal], ys: list[Signal], start: Signal) -> Signal:
    value = m.delay(start, 2)
    for low in range(0, BLOCK, 2):
        a0, b1, narrow = m.delay(xs[low], 1), m.delay(ys[low + 1], 1), m.delay(_narrow(m, xs[low + 1], ys[low]), 2)
        before, wide, product = value, m.signed("wide", NARROW), m.signed("product", 2 * NARROW)
        value = m.signed("chain", _SUM_WIDTH)

        @m.clocked
        def link() -> None:
            wide.next = a0 + b1
            product.next = wide * narrow
            value.next = before + product

    return value


def _instantiated(m: Module, xs: list[Signal], ys: list[Signal], start: Signal) -> Signal:
    addend = {"c": m.delay(start, 1), "clear": 0}
    for low in range(0, BLOCK, 2):
        dsp = DspSlice("cascade" if low else "c", 1, 2, pre_adder=True)
        done = m.instance("link", dsp, a=xs[low], d=ys[low + 1], b=_narrow(m, xs[low + 1], ys[low]), **addend)
        addend = {"cascade": done.next_cascade}
    return m.field("chain", done.p, 0, _SUM_WIDTH, signed=True)
