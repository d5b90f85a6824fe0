"""Hybrid to IEEE."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from ..hdl import Component, In, Module, Out, Ports, Signal
from ..spec.config import Config
from ..spec.fabric import Fabric
from ..spec.formats import Format
from .channels import word_width
from .crt import Crt
from .rounder import Rounder


@dataclass(frozen=True)
class Decoder(Component):
    """`bits` is `CRT(residues) * 2^exponent`, rounded once to nearest-even. The integer is within `limit(moduli)`."""

    format: Format
    moduli: tuple[int, ...]
    fabric: Fabric
    exponent_width: int

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config.ieee, config.moduli, config.fabric, config.exponent_width)

    @cached_property
    def _parts(self) -> tuple[Crt, Rounder]:
        crt = Crt(self.moduli, self.fabric)
        return crt, Rounder(self.format, crt.width, self.exponent_width)

    @property
    def latency(self) -> int:
        return sum(part.latency for part in self._parts)

    def ports(self) -> Ports:
        inputs: Ports = {"residues": In(word_width(self.moduli)), "exponent": In(self.exponent_width, signed=True)}
        return inputs | {"bits": Out(self.format.width), "inexact": Out(), "overflow": Out()}

    def build(self, m: Module, residues: Signal, exponent: Signal, **outputs: Signal) -> None:
        crt, rounder = self._parts
        value = m.instance("crt", crt, residues=residues).value
        m.instance("rounder", rounder, value=value, exponent=m.delay(exponent, crt.latency), **outputs)
