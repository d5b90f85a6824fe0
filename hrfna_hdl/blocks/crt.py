"""Reconstruction of an integer from its residues."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..hdl import Bundle, Input, Module, Output, Pipeline, Signal, bits_for, ceil_log2
from ..hdl.memory import ROM_IN_LUTS
from ..spec.fabric import Fabric
from ..spec.moduli import balanced, limit, pack_residues, residue_width, signed_digits
from .adders import Addend, add_tree
from .channels import DSP_NARROW, ModMul, narrowing, signed_span, split_residues
from .dsp48e2 import NARROW, SUM_WIDTH, WIDE, DspSlice
from .memory import address_width, look_up
from .multiplier import constant_products, operand_registers
from .reducer import Reducer

_DIGITS_FOR_A_MULTIPLIER = 3  # up to so many adders replace a multiplier that has no registers of its own


@dataclass(frozen=True)
class Crt(Pipeline):
    """The integer, no larger in size than `limit(moduli)`, that has the given residues.

    They are a word of residues from 0 up or, with `input_widths`, signed and unreduced fields. With
    `exponents`, those of the odd moduli stand for the integer times `2^exponents[scale]`.

    With w the inverse of M / m and t = r * w mod m, the integer is sum(t * M / m) - q * M, where the quotient
    q is sum(t / m) rounded. A few bits of each t decide q.
    """

    moduli: tuple[int, ...]
    fabric: Fabric
    input_widths: tuple[int, ...] = ()
    exponents: range | None = None

    class Io(Bundle):
        residues: Signal = Input(lambda part: sum(part.input_widths or map(residue_width, part.moduli)))
        scale: Signal = Input(
            lambda part: address_width(len(part.exponents)), only_if=lambda part: part.exponents, default=None
        )
        value: Signal = Output(lambda part: part.width, signed=True)

    @property
    def width(self) -> int:
        return bits_for(-limit(self.moduli), limit(self.moduli))

    @cached_property
    def _reducers(self) -> list[Reducer]:
        widths = self.input_widths or [residue_width(modulus) + 1 for modulus in self.moduli]
        return narrowing(self.moduli, self.fabric, [signed_span(width) for width in widths])

    @cached_property
    def _weigher(self) -> ModMul:
        constants = () if self.exponents else tuple(bits_for(min(w, -1), w) for w in self._weights(0))
        widths = tuple(reducer.signed_width for reducer in self._reducers)
        return ModMul(self.moduli, self.fabric, True, widths, constants)

    @property
    def _limb_width(self) -> int:
        return self.fabric.dsp_width if max(map(residue_width, self.moduli)) <= DSP_NARROW else DSP_NARROW

    @property
    def _limb_count(self) -> int:
        return -(-(math.prod(self.moduli) // min(self.moduli) * 4).bit_length() // self._limb_width)

    def _limbs(self, value: int) -> list[int]:
        """Signed digits of a constant, lowest first. The last takes all that is left."""
        limbs = []
        for _ in range(self._limb_count - 1):
            limbs.append(balanced(value, 1 << self._limb_width))
            value = (value - limbs[-1]) >> self._limb_width
        return [*limbs, value]

    @cached_property
    def _digits(self) -> list[list[tuple[int, int]]]:
        """Of each M / m. They are few where the moduli are close to powers of two."""
        return [signed_digits(math.prod(self.moduli) // modulus) for modulus in self.moduli]

    @property
    def _shifts_and_adds(self) -> bool:
        """An ECP5's multipliers set its clock rate, and the more there are, the further one is from its registers."""
        few = sum(map(len, self._digits)) <= _DIGITS_FOR_A_MULTIPLIER * self._limb_count * len(self.moduli)
        return few and self.fabric.dsp_width <= NARROW and not self.fabric.primitives

    def _weights(self, exponent: int) -> list[int]:
        product = math.prod(self.moduli)
        return [balanced(pow(product // m, -1, m) * pow(2, -exponent * (m % 2), m), m) for m in self.moduli]

    def build(self, m: Module, io: Io) -> None:
        if self.input_widths:
            fields = m.unpack("residue", io.residues, self.input_widths, signed=True)
        else:
            fields = split_residues(m, "residue", io.residues, self.moduli)
        reduced = [m.instance("reduce", r, x=x).y for r, x in zip(self._reducers, fields, strict=True)]
        operands = m.pack("operands", reduced)
        if self.exponents:
            table = [pack_residues(self._weights(exponent), self.moduli) for exponent in self.exponents]
            weights = look_up(m, "weights", io.scale, sum(map(residue_width, self.moduli)), table)
        else:
            sized = zip(self._weights(0), self._weigher.b_widths, strict=True)
            weights = m.pack("weights", [m.constant("weight", weight, width, signed=True) for weight, width in sized])
        word = m.instance("weigh", self._weigher, a=operands, b=weights).y
        terms = split_residues(m, "term", word, self.moduli, signed=True)
        self._join(m, terms, io.value)

    def _join(self, m: Module, terms: list[Signal], value: Signal) -> None:
        add_tree(m, "limbs", self._shifted(m, terms) if self._shifts_and_adds else self._columns(m, terms), value)

    def _quotient(self, m: Module, terms: list[Signal]) -> Signal:
        """sum(t / m), rounded.

        The true sum is at least 1/32 away from a half, so each estimate may be off by its share of that.
        """
        point = 6 + ceil_log2(len(terms))
        estimates: list[Addend] = []
        for modulus, term in zip(self.moduli, terms, strict=True):
            cut = max(0, len(term) - point - 2)
            low, high = signed_span(len(term) - cut)
            half = (1 << point - 1) * (not estimates)  # rounds the sum
            table = [((2 * top + bool(cut)) << cut + point) // (2 * modulus) + half for top in range(low, high + 1)]
            estimate = m.ranged("estimate", min(table), max(table))
            # Just under a power of two, the top bits of t are t / m within two units, and it needs no table.
            plain = cut > 0 and ((1 << len(term)) - modulus) << point - 1 <= modulus
            if not plain:
                wrapped = [entry % (1 << len(estimate)) for entry in table[-low:] + table[:-low]]
                words: Any = m.memory("fractions", len(estimate), wrapped, ROM_IN_LUTS)
            else:
                words, estimate = [], m.ranged("top", (low >> 2) + half, (high >> 2) + half)

            @m.stage
            def estimate_fraction() -> None:
                estimate.next = (term >> cut + 2) + half if plain else words[term[len(term) : cut]]

            estimates.append(Addend.of(estimate))
        most = sum((1 << len(t) - 1) / modulus for modulus, t in zip(self.moduli, terms, strict=True)) + 0.5
        quotient = m.ranged("quotient", -math.ceil(most), int(most))
        total = add_tree(m, "fraction", estimates, m.signed("fractions_total", point + len(quotient) + 1))

        @m.comb
        def divide() -> None:
            quotient.next = total >> point

        return quotient

    def _shifted(self, m: Module, terms: list[Signal]) -> list[Addend]:
        """Each term for each digit of its constant, and the quotient for each digit of -M, lowest first."""
        factors = [*terms, self._quotient(m, terms)]
        digits = [*self._digits, signed_digits(-math.prod(self.moduli))]
        addends = (
            Addend.of(x, shift, sign) for x, own in zip(m.align(*factors), digits, strict=True) for sign, shift in own
        )
        return sorted(addends, key=lambda addend: addend.shift)

    def _instantiates_dsps(self, factors: list[int]) -> bool:
        """For the limb that has these factors."""
        return self.fabric.primitives

    def _columns(self, m: Module, terms: list[Signal]) -> list[Addend]:
        """One chain of multiply-adds for each limb of the constants M / m."""
        product, quotient = math.prod(self.moduli), m.when_needed(self._quotient(m, terms))
        multiples = [self._limbs(-product * balanced(q, 1 << len(quotient))) for q in range(1 << len(quotient))]
        skewed = [m.delay(term, index) for index, term in enumerate(terms)]
        held = [operand_registers(m, term, 1, self._limb_count, self.fabric.dsp_width) for term in skewed]
        columns = []
        for limb in range(self._limb_count):
            factors = [self._limbs(product // modulus)[limb] for modulus in self.moduli]
            reach = sum(abs(factor) << len(term) - 1 for factor, term in zip(factors, terms, strict=True))
            fits = max(map(len, terms)) <= NARROW and max(map(abs, factors)) >> WIDE - 1 == reach >> SUM_WIDTH - 1 == 0
            if self._instantiates_dsps(factors) and fits:
                chain = m.connect(m.ranged("chain", -reach - 1, reach), _cascade(m, skewed, factors))
            else:
                chain = constant_products(m, [copies[limb] for copies in held], factors)
            table = tuple(limbs[limb] for limbs in multiples)
            correction = m.ranged("correction", min(*table, -1), max(table))
            reach += max(map(abs, table))
            column, index = m.ranged(f"column{limb}", -reach - 1, reach), len(quotient)

            @m.stage
            def look_up_multiple() -> None:
                correction.next = table[quotient[index:]]

            @m.stage
            def correct() -> None:
                column.next = chain + correction

            columns.append(Addend.of(column, limb * self._limb_width))
        return columns


def _cascade(m: Module, terms: list[Signal], factors: list[int]) -> Signal:
    """`constant_products` in DSP48E2s, which have the terms' first register inside."""
    below = None
    for term, factor in zip(terms, factors, strict=True):
        part = DspSlice("none" if below is None else "cascade", 0, 1)
        dsp = m.instance("multiply_add", part, a=factor, b=term, cascade=below)
        below = dsp.next_cascade
    return dsp.p
