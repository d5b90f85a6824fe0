"""The solver's arithmetic, on plain integers. The moduli hold every sum exactly, so they change no result."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeAlias

from .plan import Term
from .widths import Widths

OVERFLOW, INVALID = 1, 2

# Significand, exponent and flags; see Widths. A plain tuple, since a long run makes millions.
Number: TypeAlias = tuple[int, int, int]

_BELOW_ALL = -(1 << 28)  # the exponent of zero


class Arithmetic:
    def __init__(self, widths: Widths) -> None:
        self.format = widths.format
        self.precision, self.reach = widths.precision, widths.reach
        self.lowest, self.highest = widths.exponents[0], widths.exponents[-1]

    def normalize(self, total: int, unit: int, flags: int = 0) -> Number:
        """`total * 2^unit`, rounded to nearest-even. What is too small is zero, and what is too large is flagged."""
        size = total.bit_length()
        exponent, excess = unit + size, size - self.precision
        if total == 0 or exponent < self.lowest:
            return 0, _BELOW_ALL, flags
        if exponent > self.highest:
            exponent, flags = self.highest, flags | OVERFLOW
        if excess <= 0:
            return total << -excess, exponent, flags
        return (total + (1 << excess - 1) - 1 + (total >> excess & 1)) >> excess, exponent, flags

    def add(self, terms: Iterable[Term], values: Sequence[Number]) -> Number:
        """The exact sum of the terms that are within reach of the highest, normalized."""
        parts, flags, top = [], 0, 2 * _BELOW_ALL
        for factors, shift, sign in terms:
            significand, exponent, first_flags = values[factors[0]]
            if len(factors) == 2:
                other, other_exponent, other_flags = values[factors[1]]
                significand, exponent = significand * other, exponent + other_exponent + shift
                flags |= first_flags | other_flags
            else:
                significand, exponent = significand << self.precision, exponent + shift
                flags |= first_flags
            parts.append((sign * significand, exponent))
            if exponent > top:
                top = exponent
        total, bottom = 0, top - self.reach
        for significand, exponent in parts:
            if exponent >= bottom:
                total += significand << exponent - bottom
        return self.normalize(total, bottom - 2 * self.precision, flags)

    def literal(self, value: Fraction) -> Number:
        """Zero, or a number from 1 to 2. One is kept as 2^precision, and multiplies without moving the exponent."""
        if value == 0:
            return 0, _BELOW_ALL, 0
        exponent = int(value != 1)
        return round(value * 2 ** (self.precision - exponent)), exponent, 0

    def read(self, value: float) -> Number:
        """Infinity is an overflow that has already happened, and NaN is an invalid value."""
        if math.isnan(value):
            return 0, _BELOW_ALL, INVALID
        if math.isinf(value):
            return self.normalize(1 if value > 0 else -1, self.format.bias + 1, OVERFLOW)
        numerator, denominator = value.as_integer_ratio()
        return self.normalize(numerator, 1 - denominator.bit_length())

    def write(self, number: Number) -> tuple[float, int]:
        """The nearest value of the format, and its flags."""
        significand, exponent, flags = number
        if flags & INVALID:
            return math.nan, INVALID
        sign, size, unit = -1 if significand < 0 else 1, abs(significand), exponent - self.precision
        if flags:
            return sign * math.inf, OVERFLOW
        if size == 0:
            return 0.0, 0
        last = max(unit + size.bit_length() - self.format.precision, self.format.tiniest_exponent)
        excess = last - unit
        size = (size + (1 << excess - 1) - 1 + (size >> excess & 1)) >> excess
        if last + size.bit_length() > self.format.bias + 1:
            return sign * math.inf, OVERFLOW
        return sign * math.ldexp(size, last), 0
