"""The floating-point baseline, as an array's element and as a dot product."""

from dataclasses import dataclass
from typing import Self

from ...hdl import Component, In, Module, Out, Ports, Signal
from ...spec.config import Config
from ...spec.formats import Format
from .float_units import FloatAdder, FloatMultiplier
from .packets import PacketDot, Pairs
from .summation import interleaved_sums


@dataclass(frozen=True)
class FloatMac(Component):
    """A multiply-accumulate every cycle, on `interleaving` sums in turn. `first` starts a sum anew.

    Product and sum are each rounded to nearest-even. Subnormals count as zero.
    """

    ieee: Format
    macs_per_cycle = 1
    interleaving = FloatAdder.latency
    latency = FloatMultiplier.latency + FloatAdder.latency

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.ieee)

    def ports(self) -> Ports:
        return {"a": In(self.ieee.width), "b": In(self.ieee.width), "first": In(), "total": Out(self.ieee.width)}

    def build(self, m: Module, a: Signal, b: Signal, first: Signal, total: Signal) -> None:
        multiplier = FloatMultiplier(self.ieee)
        product = m.instance("multiply", multiplier, a=a, b=b).y
        interleaved_sums(m, self.ieee, product, m.delay(first, multiplier.latency), total)


@dataclass(frozen=True)
class FloatDot(PacketDot):
    """A dot product for each packet: a multiplier a lane, a tree of adders, and interleaved partial sums.

    Every operation is rounded to nearest-even. Subnormals count as zero.
    """

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.ieee, config.lanes)

    def terms(self, m: Module, reset: Signal, pairs: Pairs) -> tuple[Signal, Signal, Signal]:
        multiplier, adder = FloatMultiplier(self.ieee), FloatAdder(self.ieee)
        level = [m.instance("multiply", multiplier, a=x, b=y).y for x, y in zip(pairs.x, pairs.y, strict=True)]
        latency = multiplier.latency
        while len(level) > 1:
            sums = [m.instance("add", adder, a=a, b=b).y for a, b in zip(level[::2], level[1::2], strict=False)]
            level = sums + [m.delay(odd, adder.latency) for odd in level[2 * len(sums) :]]
            latency += adder.latency
        return m.delay(pairs.valid, latency, reset=reset), m.delay(pairs.last, latency), level[0]
