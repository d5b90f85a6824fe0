"""What the solver can make of a normalized sum besides storing it, and the tables that it reads to do so.

An operator takes a few bits of the sum: its sign, its leading bits and exponent, or an integer in its low bits.
Functions are built from operators and sums; see `functions`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

from .ode.constants import PI, evaluate, floor_log2
from .widths import BELOW_ALL, INVALID, OVERFLOW, ZERO, Number, Widths

LEADING_BITS = 9  # that choose a row, after the first
SINE_ROWS = 1024  # in a turn
POWER_ROWS = 256  # in an octave

Table: TypeAlias = tuple[tuple[int, int], ...]  # significands and exponents


class Kind(Enum):
    """In the first five, the cases are a negative sum, zero and a positive sum.

    The size of that sum is near `(1 + row / 2^LEADING_BITS) * 2^e`.
    """

    SIGN = auto()  # every case has its constant
    INVERSE = auto()  # table[row] * 2^-e, with the sum's sign
    ROOT = auto()  # table[e mod 2, row] * 2^-(e div 2)
    FRACTION = auto()  # table[row]
    OCTAVE = auto()  # e, or e + 1 in the upper half of the rows
    # These read the integer n of a `FixedPoint` sum. Their cases are n below, within and above `bits` signed bits.
    PERIODIC = auto()  # table[n mod rows]
    POWER = auto()  # table[n mod rows] * 2^(n div rows)
    INTEGER = auto()  # n, wrapped to `bits` bits; it has no cases
    SMALL = auto()  # the sum itself; its last case is an exponent above 0


@dataclass(frozen=True)
class Operator:
    """Where a case has a number, that replaces the result.

    The results of OCTAVE and INTEGER are not normalized. Unless they are zero their exponent is `bits - 1`, so a sum
    that holds one leaves out small terms sooner.
    """

    kind: Kind
    cases: tuple[Number | None, Number | None, Number | None] = (None, None, None)
    bits: int = 0
    table_name: str = ""
    table: Table = field(default=(), repr=False, compare=False)


class FixedPoint(NamedTuple):
    """Adding `bias * 2^shift` to `y * 2^shift` rounds y to an integer n: the significand is then `bias + n`.

    `exponent` is that sum's. The shift keeps the sum from overflowing where y would.
    """

    bias: int
    shift: int
    exponent: int


def fixed_point(widths: Widths) -> FixedPoint:
    return FixedPoint(3 << widths.precision - 2, -16, widths.precision - 16)


class Operators:
    """Those of one precision. Tables are rounded to nearest, and made when they are first needed."""

    def __init__(self, widths: Widths) -> None:
        self.widths = widths
        one, minus_one = (1 << widths.precision, 0, 0), (-1 << widths.precision, 0, 0)
        self._pole, self._invalid = (one[0], 0, OVERFLOW), (0, BELOW_ALL, INVALID)
        self.sign = Operator(Kind.SIGN, (minus_one, ZERO, one))
        self.sign_or_invalid = Operator(Kind.SIGN, (minus_one, self._invalid, one))
        self.negative = Operator(Kind.SIGN, (one, ZERO, ZERO))
        self.not_negative = Operator(Kind.SIGN, (ZERO, one, one))
        self.small = Operator(Kind.SMALL, (None, None, ZERO))
        # With these bits, rounding the factor that leads to n moves n by 1/16 at most.
        self.integer = Operator(Kind.INTEGER, bits=widths.precision - 3)
        self.octave = Operator(Kind.OCTAVE, (None, ZERO, None), bits=widths.exponents.stop.bit_length() + 1)

    def _table(self, values: Iterable[Fraction]) -> Table:
        sized = ((value, floor_log2(value) + 1 if value else 0) for value in values)
        return tuple((round(value * Fraction(2) ** (self.widths.precision - size)), size) for value, size in sized)

    def _values(self, table: Table) -> list[Fraction]:
        return [significand * Fraction(2) ** (exponent - self.widths.precision) for significand, exponent in table]

    @cached_property
    def _points(self) -> list[Fraction]:
        return [1 + Fraction(row, 1 << LEADING_BITS) for row in range(1 << LEADING_BITS)]

    @cached_property
    def quarter_inverse(self) -> Operator:
        """Near 1 / (4 x), which unlike 1 / x stays among the sizes inside."""
        table = ((1 << self.widths.precision, -2), *self._table(1 / (4 * point) for point in self._points[1:]))
        return Operator(Kind.INVERSE, (None, self._pole, None), 0, "inverse", table)

    @cached_property
    def inverse_root(self) -> Operator:
        table = self._table(1 / evaluate("sqrt", [octave * point]) for octave in (1, 2) for point in self._points)
        return Operator(Kind.ROOT, (self._invalid, self._pole, None), 0, "inverse_root", table)

    @staticmethod
    def without_pole(operator: Operator) -> Operator:
        return replace(operator, cases=(operator.cases[0], ZERO, operator.cases[2]))

    @cached_property
    def logarithm(self) -> Operator:
        """With `octave` times log 2, this is minus the logarithm of four times `quarter_inverse`, as rounded."""
        inverses = self._values(self.quarter_inverse.table)
        scaled = (y * (4 if 2 * row < len(inverses) else 8) for row, y in enumerate(inverses))
        table = self._table(-evaluate("log", [y]) for y in scaled)
        return Operator(Kind.FRACTION, (self._invalid, (-self._pole[0], 0, OVERFLOW), None), 0, "logarithm", table)

    def logarithm_of_base(self, signed: bool) -> Operator:
        """That of zero is finite, yet so low that a power of it vanishes or overflows. `signed` ignores the sign."""
        lowest = -1 << self.widths.precision, self.widths.exponents.stop // 2, 0
        return replace(self.logarithm, cases=(None if signed else self._invalid, lowest, None))

    @cached_property
    def sine(self) -> Operator:
        rising = [evaluate("sin", [2 * PI * row / SINE_ROWS]) for row in range(SINE_ROWS // 4 + 1)]
        half = rising + rising[-2:0:-1]
        table = self._table(half + [-value for value in half])
        return Operator(Kind.PERIODIC, (self._invalid, None, self._invalid), self.integer.bits, "sine", table)

    @cached_property
    def _half_powers(self) -> list[Fraction]:
        spacing = evaluate("log", [Fraction(2)]) / POWER_ROWS
        return [evaluate("exp", [row * spacing]) / 2 for row in range(POWER_ROWS)]

    @cached_property
    def half_power(self) -> Operator:
        """2^(n / POWER_ROWS - 1), whose `bits` span the sizes inside."""
        bits = (POWER_ROWS * self.widths.exponents.stop).bit_length()
        return Operator(Kind.POWER, (ZERO, None, self._pole), bits, "power", self._table(self._half_powers))

    @cached_property
    def half_power_rest(self) -> Operator:
        """What rounding took from `half_power`."""
        pairs = zip(self._half_powers, self._values(self.half_power.table), strict=True)
        return replace(self.half_power, table_name="power_rest", table=self._table(a - b for a, b in pairs))
