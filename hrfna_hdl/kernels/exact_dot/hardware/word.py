"""What a packet's result word says beside its rounded sum."""

from dataclasses import dataclass

from myhdl import concat

from ....hdl import Component, In, Module, Out, Ports, Signal
from ....model.result import BOUND_WIDTH, NO_BOUND
from ....spec.formats import Format
from .layout import Layout

EXCEPTIONS = ("plus", "minus", "too_long")


@dataclass(frozen=True)
class Exceptions(Component):
    """From one `restart` to the next, holds what came before it: +inf, -inf (both for a NaN), or too many beats."""

    layout: Layout

    def ports(self) -> Ports:
        lanes = In(self.layout.lanes)
        return {"restart": In(), "beat": In(), "pluses": lanes, "minuses": lanes} | dict.fromkeys(EXCEPTIONS, Out())

    def build(
        self,
        m: Module,
        restart: Signal,
        beat: Signal,
        pluses: Signal,
        minuses: Signal,
        plus: Signal,
        minus: Signal,
        too_long: Signal,
    ) -> None:
        most = self.layout.most_beats
        full = most.bit_length()  # the count starts where one beat too many carries into this bit
        beats, any_plus, any_minus = m.unsigned("beats", full + 1), m.bit("any_plus"), m.bit("any_minus")

        @m.clocked
        def gather() -> None:
            any_plus.next = not restart and (any_plus or pluses != 0)
            any_minus.next = not restart and (any_minus or minuses != 0)
            if restart:
                plus.next = any_plus
                minus.next = any_minus
                too_long.next = beats[full]
                beats.next = (1 << full) - most - 1
            elif beat and not beats[full]:
                beats.next = beats + 1


@dataclass(frozen=True)
class ResultWord(Component):
    """The word of an exact sum that was `rounded` once, unless an exception replaces it. Its bound is half an ulp."""

    format: Format
    latency = 1

    def ports(self) -> Ports:
        flags: Ports = dict.fromkeys(("overflow", *EXCEPTIONS), In())
        return {"rounded": In(self.format.width), **flags, "word": Out(self.format.width + BOUND_WIDTH + 4)}

    def build(
        self, m: Module, rounded: Signal, overflow: Signal, plus: Signal, minus: Signal, too_long: Signal, word: Signal
    ) -> None:
        format, finite = self.format, m.bit("finite")
        bits, bound, flags = m.like("bits", rounded), m.signed("bound", BOUND_WIDTH), m.unsigned("flags", 4)
        field = m.field("field", rounded, format.fraction_bits, format.exponent_bits)

        @m.comb
        def classify() -> None:
            finite.next = not (plus or minus or too_long)

        @m.clocked
        def choose() -> None:
            if finite:
                bits.next = rounded
            elif too_long or (plus and minus):
                bits.next = format.nan
            else:
                bits.next = (minus << format.width - 1) | format.infinity
            if overflow or not finite:
                bound.next = NO_BOUND
            else:
                bound.next = (field | (field == 0)) - (format.bias + format.precision)
            flags.next = concat(too_long, plus and minus and not too_long, finite and overflow, finite)

        m.connect(word, m.pack("fields", [bits, bound, flags]))
