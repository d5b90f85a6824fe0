"""Floating-point sums that take a term every cycle, although the adder needs several."""

from dataclasses import dataclass

from ...hdl import Component, In, Module, Out, Ports, Signal, ceil_log2
from ...spec.formats import Format
from .float_units import FloatAdder
from .models import PARTIAL_SUMS


def interleaved_sums(m: Module, ieee: Format, term: Signal, first: Signal, total: Signal) -> None:
    """Add each term to the total that is leaving the adder or, where `first` is set, to zero."""
    carried = m.like("carried", total)

    @m.comb
    def restart() -> None:
        carried.next = total
        if first:
            carried.next[ieee.width - 1 : ieee.fraction_bits] = 0

    m.instance("add", FloatAdder(ieee), a=term, b=carried, y=total)


@dataclass(frozen=True)
class Summation(Component):
    """The sum of the terms up to one that is `last`. No term may follow that until `done`.

    Term k joins partial sum k mod 8, whatever the gaps between terms. The same adder then folds the
    upper half of the partial sums onto the lower, until one is left.
    """

    ieee: Format

    def ports(self) -> Ports:
        terms: Ports = {"reset": In(), "valid": In(), "last": In(), "term": In(self.ieee.width)}
        return terms | {"done": Out(), "total": Out(self.ieee.width)}

    def build(
        self, m: Module, reset: Signal, valid: Signal, last: Signal, term: Signal, done: Signal, total: Signal
    ) -> None:
        adder, bits = FloatAdder(self.ieee), ceil_log2(PARTIAL_SUMS)
        loop = adder.latency + 2  # from reading a partial sum to reading its successor
        assert loop <= PARTIAL_SUMS
        period = loop + PARTIAL_SUMS // 4  # a fold reads sums that the fold before wrote that much later
        sums, used = m.memory("sums", self.ieee.width, [0] * PARTIAL_SUMS), m.unsigned("used", PARTIAL_SUMS)
        slot, other = m.unsigned("slot", bits), m.unsigned("other", bits)
        half, phase = m.unsigned("half", bits + 1), m.ranged("phase", 0, period - 1)
        folding, issue, final = map(m.bit, ("folding", "issue", "final"))
        a, b = m.like("a", term), m.like("b", term)

        @m.comb
        def decide() -> None:
            other.next = slot | half
            issue.next = valid or (folding and phase < half)
            final.next = folding and half == 1 and phase == 0

        @m.clocked
        def control() -> None:
            if valid:
                used.next = (used << 1) | 1
            if issue:
                slot.next = slot + 1
            if half != 0:
                phase.next = phase + 1
            if valid and last:  # the first period only waits for the last term
                half.next = PARTIAL_SUMS
                phase.next = period - loop + 1
            if phase == period - 1:
                half.next = half >> 1
                folding.next = True
                phase.next = 0
                slot.next = 0
            if reset or final:
                used.next = 0
                slot.next = 0
                half.next = 0
                phase.next = 0
                folding.next = False

        m.instance("add", adder, a=a, b=b, y=total)
        write, target = m.delay(issue, loop - 1, reset=reset), m.delay(slot, loop - 1)
        m.connect(done, m.delay(final, loop - 1, reset=reset))

        @m.clocked
        def access() -> None:
            a.next = 0 if folding and not used[other] else (sums[other] if folding else term)
            b.next = sums[slot] if used[slot] else 0
            if write:
                sums[target].next = total
