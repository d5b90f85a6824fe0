"""Modular multiplication in which each channel's product fits one DSP."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.channels import ModMul, signed_span, split_residues
from ....blocks.reducer import Reducer, matched
from ....hdl import In, Module, Out, Ports, Signal
from .layout import Part


@dataclass(frozen=True)
class BalancedMul(Part):
    """y = a * b in each channel. Residues run from 0 up, but those of b are signed, as a DSP's narrow port is."""

    @cached_property
    def _parts(self) -> tuple[ModMul, list[Reducer]]:
        config, widths = self.config, self.config.residue_widths
        reducers = [Reducer(modulus, *signed_span(w)) for modulus, w in zip(config.moduli, widths, strict=True)]
        return ModMul(config.moduli, config.fabric, True, tuple(width + 1 for width in widths)), matched(reducers)

    @property
    def latency(self) -> int:
        multiplier, reducers = self._parts
        return multiplier.latency + reducers[0].latency

    def ports(self) -> Ports:
        return {"a": In(self.word_width), "b": In(self.word_width), "y": Out(self.word_width)}

    def build(self, m: Module, a: Signal, b: Signal, y: Signal) -> None:
        (multiplier, reducers), moduli = self._parts, self.config.moduli
        widened = [m.connect(m.unsigned("widened", len(x) + 1), x) for x in split_residues(m, "a", a, moduli)]
        word = m.instance("multiply", multiplier, a=m.pack("operands", widened), b=b).y
        products = zip(reducers, split_residues(m, "product", word, moduli, signed=True), strict=True)
        m.connect(y, m.pack("residues", [m.instance("reduce", reducer, x=x).y for reducer, x in products]))
