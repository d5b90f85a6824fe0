"""The last rounding of a sum, with its error bound and flags."""

from dataclasses import dataclass
from functools import cached_property

from myhdl import concat

from ..hdl import Component, In, Module, Out, Ports, Signal
from ..model.result import BOUND_WIDTH, EXCESS_BITS, NO_BOUND, NO_ERROR
from ..spec.formats import Format
from .rounder import LeadingBits, Packer
from .unpacker import nonzero_pieces

_COMPARED = 14  # bits that the test compares with each of its thresholds; a wider word is clamped first


@dataclass(frozen=True)
class Certifier(Component):
    """The result word of `value * 2^exponent`, which is the exact sum or, if `lossy`, within `2^loss` of it.

    `plus` and `minus` tell of infinite products, and both together of a NaN. `error` refuses the packet.
    A lossy sum that may or may not be beyond the range gives the largest finite value, with no bound.

    With `test_bits`, a lossy sum is lossless after all if that many bits show that the loss cannot change its
    rounding. Otherwise it is `doubtful`, and without `bounds_loss` its word then means nothing.
    """

    format: Format
    width: int
    exponent_width: int
    test_bits: int = 0
    bounds_loss: bool = True

    @property
    def _extra_bits(self) -> int:
        return max(EXCESS_BITS, self.test_bits)

    @cached_property
    def _parts(self) -> tuple[LeadingBits, Packer]:
        leading = LeadingBits(self.width, self.exponent_width, self.format.precision + 1 + self._extra_bits)
        return leading, Packer(self.format, leading.top_width)

    @property
    def latency(self) -> int:
        return sum(part.latency for part in self._parts) + 1

    def ports(self) -> Ports:
        exponent = In(self.exponent_width, signed=True)
        number: Ports = {"value": In(self.width, signed=True), "exponent": exponent, "loss": exponent}
        flags: Ports = {name: In() for name in ("lossy", "plus", "minus", "error")}
        outputs: Ports = {"word": Out(self.format.width + BOUND_WIDTH + 4)}
        return number | flags | outputs | ({"doubtful": Out()} if self.test_bits else {})

    def build(
        self,
        m: Module,
        value: Signal,
        exponent: Signal,
        loss: Signal,
        lossy: Signal,
        plus: Signal,
        minus: Signal,
        error: Signal,
        word: Signal,
        doubtful: Signal = None,
    ) -> None:
        format, (leading, packer) = self.format, self._parts
        found = m.instance("lead", leading, value=value, exponent=exponent)
        head, rest = m.field("head", found.mantissa, self._extra_bits, format.precision + 1), m.bit("rest")

        @m.comb
        def gather() -> None:
            rest.next = found.sticky or found.mantissa[self._extra_bits :] != 0

        rounded = m.instance("round", packer, negative=found.negative, mantissa=head, sticky=rest, top=found.top)
        loss, lossy = m.delay(loss, leading.latency), m.delay(lossy, leading.latency)
        wait = 2 * bool(self.test_bits)
        doubt = self._fails_test(m, found.mantissa, found.top, loss, lossy) if self.test_bits else lossy
        certain, counted = m.constant("sure", 1, None), m.constant("uncounted", 0, None)
        if self.bounds_loss:
            excess = m.field("excess", found.mantissa, self._extra_bits - EXCESS_BITS, len(head) + EXCESS_BITS)
            certain, counted = self._surely_overflows(m, excess, found.top, loss, packer.latency), doubt
        bounded = self._bound(m, m.delay(found.top, wait), m.delay(loss, wait), counted)
        with_rounding, doubt = m.delay(bounded, packer.latency - 3 - wait), m.delay(doubt, packer.latency - wait)
        loss, lossy = m.delay(loss, packer.latency), m.delay(lossy, packer.latency) if wait else doubt
        plus, minus, error = (m.delay(flag, self.latency - 1) for flag in (plus, minus, error))
        bits, bound = m.unsigned("bits", format.width), m.signed("bound", BOUND_WIDTH)
        flags, finite, sign = m.unsigned("flags", 4), m.bit("finite"), format.width - 1

        @m.comb
        def classify() -> None:
            finite.next = not (plus or minus or error)

        @m.clocked
        def choose() -> None:
            bits.next = rounded.bits
            if error or (plus and minus):
                bits.next = format.nan
            elif not finite:
                bits.next = (minus << sign) | format.infinity
            elif rounded.overflow and doubt and not certain:
                bits.next[sign:] = format.infinity - 1
            if rounded.overflow or not finite:
                bound.next = NO_BOUND
            elif not rounded.inexact and not lossy:
                bound.next = NO_ERROR
            else:
                bound.next = loss if self.bounds_loss and doubt and not rounded.inexact else with_rounding
            flags.next = concat(error, plus and minus and not error, finite and rounded.overflow, finite and not doubt)
            if self.test_bits:
                doubtful.next = finite and doubt

        m.connect(word, m.pack("fields", [bits, bound, flags]))

    def _fails_test(self, m: Module, mantissa: Signal, top: Signal, loss: Signal, lossy: Signal) -> Signal:
        """A bit that equals the rounding bit keeps the sum its own weight away from a tie. Two cycles.

        The test needs one that weighs no less than the loss, in a sum that is neither zero nor subnormal.
        """
        count, lowest, highest = self.test_bits, 1 - self.format.bias, len(mantissa) - 1
        width, most = max(len(top), len(loss)) + 2, (self.format.precision + count).bit_length()
        clamps, ones = width > _COMPARED, (1 << most) - 1
        reach, agree = m.signed("reach", most + 1 if clamps else width), m.unsigned("agree", count)
        usable, normal, failed = m.unsigned("usable", count), m.bit("normal"), m.bit("failed")
        was_lossy, precision = m.delay(lossy, 1), self.format.precision
        margin = m.signed("margin", width)

        @m.comb
        def measure() -> None:
            margin.next = top - loss

        @m.clocked
        def compare() -> None:
            reach.next = (0 if margin[width - 1] else margin if margin >> most == 0 else ones) if clamps else margin
            normal.next = mantissa[highest] and top >= lowest
            for i in range(count):
                agree.next[i] = mantissa[self._extra_bits - 1 - i] == mantissa[self._extra_bits]
            failed.next = was_lossy and not (normal and agree & usable != 0)

        @m.comb
        def mask() -> None:
            for i in range(count):
                usable.next[i] = reach > precision + i

        return failed

    def _bound(self, m: Module, top: Signal, loss: Signal, lossy: Signal) -> Signal:
        """Half an ulp, or twice the larger of that and the loss. Three cycles."""
        lowest, precision = 1 - self.format.bias, self.format.precision
        half_ulp, larger, total = (m.signed(name, len(top) + 1) for name in ("half_ulp", "larger", "total"))
        loss, lossy, was_lossy = m.delay(loss, 1), m.delay(lossy, 1), m.delay(lossy, 2)

        @m.clocked
        def add_errors() -> None:
            half_ulp.next = top - precision if top > lowest else lowest - precision
            larger.next = loss if lossy and loss > half_ulp else half_ulp
            total.next = larger + was_lossy

        return total

    def _surely_overflows(self, m: Module, mantissa: Signal, top: Signal, loss: Signal, cycles: int) -> Signal:
        """Of a sum that rounds to infinity: whether it exceeds the least such by more than the loss."""
        highest, precision, kept = self.format.bias, self.format.precision, len(mantissa)
        place, excess = m.ranged("place", 0, kept - 1), m.unsigned("excess", kept - 1)
        far, clear, certain, reach = m.bit("far"), m.bit("clear"), m.bit("certain"), m.unsigned("reach", kept - 1)
        distance, least = m.signed("distance", len(top) + 1), highest - precision - EXCESS_BITS
        overlap = m.like("overlap", excess)
        hits, was_far, was_clear = nonzero_pieces(m, "hits", overlap), m.delay(far, 2), m.delay(clear, 2)

        @m.comb
        def measure() -> None:
            # Where it counts, top is the highest exponent, which is odd, or the one after it.
            distance.next = loss - least - (not top[0])

        @m.clocked
        def compare() -> None:
            place.next = 0 if distance < 0 else kept - 1 if distance >= kept else distance
            excess.next = mantissa[EXCESS_BITS:] if top[0] else mantissa[kept - 1 :]
            far.next = top > highest + 1
            clear.next = loss < top if top > highest + 1 else not top[0] and loss <= highest - precision
            overlap.next = excess & reach
            certain.next = was_clear or (not was_far and hits != 0)

        @m.comb
        def mask() -> None:
            reach.next = (1 << kept - 1) - 1 << place

        return m.delay(certain, cycles - 4)
