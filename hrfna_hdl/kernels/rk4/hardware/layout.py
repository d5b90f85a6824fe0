"""What the parts of the solver agree on."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from ....hdl import bits_for
from ....spec.fabric import Fabric
from ..widths import Number, Widths
from .program import Program

OVERFLOW_BIT, INVALID_BIT, FLAG_WIDTH = 0, 1, 2


@dataclass(frozen=True)
class Layout:
    """A register holds signed residues of a significand and, in a memory of its own, an exponent below flags."""

    widths: Widths
    moduli: tuple[int, ...]
    fabric: Fabric
    trajectories: int
    program: Program = field(repr=False)

    @cached_property
    def zero_exponent(self) -> int:
        """So low that a term with a zero in it is below every other."""
        exponents, shifts = self.widths.exponents, self.program.shifts
        return 2 * exponents.start - exponents.stop - len(shifts)

    @property
    def exponent_width(self) -> int:
        return bits_for(self.zero_exponent, self.widths.exponents[-1])

    def tag(self, number: Number) -> int:
        """The word of the exponents' memory for a number of the model."""
        significand, exponent, flags = number
        width = self.exponent_width
        return flags << width | (exponent if significand else self.zero_exponent) % (1 << width)

    @cached_property
    def term_exponents(self) -> tuple[int, int]:
        return 2 * self.zero_exponent + self.program.shifts[0], 2 * self.widths.exponents[-1] + self.program.shifts[-1]

    @cached_property
    def shift_width(self) -> int:
        return bits_for(self.program.shifts[0], self.program.shifts[-1])

    @cached_property
    def ahead_width(self) -> int:
        return bits_for(0, self.program.longest_sum - 1)

    @property
    def operator_width(self) -> int:
        return bits_for(0, len(self.program.operators))

    @property
    def unit_width(self) -> int:
        """Of the exponent of a sum's lowest bit. It also holds that of a double."""
        return bits_for(self.term_exponents[0] - self.widths.capacity, self.term_exponents[1])

    @property
    def literals(self) -> list[tuple[int, int]]:
        """Significand and exponent of each. One has exponent 0, so that a product with it is the other factor."""
        scale = 1 << self.widths.precision
        special = {Fraction(0): (0, self.zero_exponent), Fraction(1): (scale, 0)}
        return [special.get(value) or (round(value * scale / 2), 1) for value in self.program.literals]
