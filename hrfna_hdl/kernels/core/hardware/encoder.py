"""The engine's last stage: a long integer back to residues."""

from dataclasses import dataclass
from functools import cached_property

from ....blocks.channels import DSP_NARROW, signed_span
from ....blocks.reducer import Reducer, matched
from ....hdl import In, Module, Out, Ports, Signal
from ....spec.moduli import balanced, residue_width
from .layout import Part


@dataclass(frozen=True)
class LongEncoder(Part):
    """The residues of a signed integer of `width` bits.

    In a channel that multiplies in DSPs, a chain of them first adds the integer's high limbs, each times its weight
    modulo m, to its low bits. That leaves the reducer one product's width in place of the whole integer.
    """

    width: int

    @cached_property
    def _starts(self) -> range:
        """Of the limbs, each of which fits a DSP's wide port. The bits under them are no more than a product has."""
        limb = self.config.dsp_width - 1
        count = max(0, -(-(self.width - limb - DSP_NARROW) // limb))
        return range(self.width - count * limb, self.width, limb)

    def _weights(self, modulus: int) -> list[int]:
        in_dsps = self.config.lut_width < residue_width(modulus) <= DSP_NARROW and modulus.bit_count() > 1
        return [balanced(1 << start, modulus) for start in self._starts] if in_dsps else []

    def _reach(self, weights: list[int]) -> int:
        return (1 << self._starts.start) + (sum(map(abs, weights)) << self._starts.step)

    @cached_property
    def _reducers(self) -> list[Reducer]:
        reaches = [self._reach(weights) if (weights := self._weights(m)) else 0 for m in self.config.moduli]
        spans = [(-reach, reach) if reach else signed_span(self.width) for reach in reaches]
        return matched([Reducer(modulus, *span) for modulus, span in zip(self.config.moduli, spans, strict=True)])

    @property
    def _chain_latency(self) -> int:
        return len(self._starts) + 1 if any(map(self._weights, self.config.moduli)) else 0

    @property
    def latency(self) -> int:
        return self._chain_latency + self._reducers[0].latency

    def ports(self) -> Ports:
        return {"value": In(self.width, signed=True), "residues": Out(self.word_width)}

    def _chain(self, m: Module, low: Signal, limbs: list[Signal], weights: list[int]) -> Signal:
        chain = low
        for count, (limb, weight) in enumerate(zip(limbs, weights, strict=True), 1):
            ends, reach = [weight * end for end in (limb.min, limb.max - 1)], self._reach(weights[:count])
            before, part, chain = chain, m.ranged("part", min(*ends, -1), max(ends)), m.ranged("chain", -reach, reach)

            @m.clocked
            def multiply_add() -> None:
                part.next = limb * weight
                chain.next = before + part

        return chain

    def build(self, m: Module, value: Signal, residues: Signal) -> None:
        starts, words = self._starts, []
        low, whole = m.delay(m.field("low", value, 0, starts.start), 1), m.delay(value, self._chain_latency)
        limbs = [m.delay(m.field("limb", value, s, starts.step, s == starts[-1]), i) for i, s in enumerate(starts)]
        for reducer in self._reducers:
            weights = self._weights(reducer.modulus)
            words.append(m.instance("reduce", reducer, x=self._chain(m, low, limbs, weights) if weights else whole).y)
        m.connect(residues, m.pack("word", words))
