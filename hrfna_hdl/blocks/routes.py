"""Registers for signals that must cross the device."""

from dataclasses import dataclass
from typing import TypeVar

from ..hdl import Bundle, Input, Module, Output, Pipeline, Signal
from ..hdl.component import span
from ..hdl.records import mapped

T = TypeVar("T")


@dataclass(frozen=True)
class RouteRegister(Pipeline):
    """A register that stays a flip-flop, which the placer can put along the way.

    Vivado would fold a plain one and its neighbours into a shift-register LUT, which is all in one place.
    """

    width: int
    signed: bool

    class Io(Bundle):
        d: Signal = Input(lambda part: part.width, signed=lambda part: part.signed)
        q: Signal = Output(lambda part: part.width, signed=lambda part: part.signed)

    @property
    def label(self) -> str:
        return f"route_register_{'us'[self.signed]}{self.width}"

    def build(self, m: Module, io: Io) -> None:
        held = m.like("held", io.d)
        m.attributes[m.name_of(held)] = 'shreg_extract = "no"'

        @m.stage
        def hold() -> None:
            held.next = io.d

        m.connect(io.q, held)


def routed(m: Module, data: T) -> T:
    """A signal, a list or a record, after a `RouteRegister`. No reset clears that, so it is not for strobes."""

    def register(_: str, signal: Signal) -> Signal:
        return m.instance("route", RouteRegister(len(signal), span(signal)[0] < 0), d=signal).q

    return mapped(data, register)
