"""Polynomials that keep the brackets their author wrote.

Multiplying out `(x - 1000)^4` would cancel away every digit near x = 1000, and can make a short text huge.
So a sum that is multiplied by a variable stays one factor, and only constants are multiplied into a sum.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

MAX_DEGREE = 16
MAX_PARAMETER_DEGREE = 32
MAX_POWER = 1024
_MAX_NUMBER_BITS = 1 << 14
_LARGEST, _SMALLEST = Fraction(2) ** 1024, Fraction(2) ** -1074

# The coefficient of each product; a product is the sorted indices of its factors.
Polynomial: TypeAlias = dict[tuple[int, ...], Fraction]


class LimitError(ValueError):
    """An operation has no result within the limits. The parser adds where."""


@dataclass(frozen=True)
class Factor:
    """A name, a sum in brackets, or one over a divisor that holds parameters. `index` counts within its kind."""

    kind: Literal["variable", "time", "parameter", "bracket", "reciprocal"]
    index: int = 0
    terms: tuple[tuple[tuple[int, ...], Fraction], ...] = ()
    degree: int = 0
    parameter_degree: int = 0


def number(value: Fraction | int) -> Polynomial:
    return {(): Fraction(value)} if value else {}


def as_number(polynomial: Polynomial) -> Fraction | None:
    return None if any(polynomial) else polynomial.get((), Fraction(0))


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _checked(value: Fraction) -> Fraction:
    if value and not _SMALLEST <= abs(value) < _LARGEST:
        raise LimitError("this constant is beyond the range of a double")
    if _bits(value) > _MAX_NUMBER_BITS:
        raise LimitError("this constant has too many digits to be kept exact; write its value instead")
    return value


class Algebra:
    """Arithmetic on the polynomials of one system. A factor comes after those that it is made of."""

    def __init__(self) -> None:
        self.factors: list[Factor] = []
        self.divisors: list[str] = []  # the text of each reciprocal's divisor
        self._indices: dict[tuple[object, ...], int] = {}

    def factor(self, factor: Factor) -> Polynomial:
        key = (factor.kind, factor.terms or factor.index)
        if key not in self._indices:
            self._indices[key] = len(self.factors)
            self.factors.append(factor)
        return {(self._indices[key],): Fraction(1)}

    def degrees(self, polynomial: Polynomial) -> tuple[int, int]:
        """In the variables and time, and in the parameters."""
        products = [[self.factors[index] for index in product] for product in polynomial]
        return (
            max((sum(factor.degree for factor in product) for product in products), default=0),
            max((sum(factor.parameter_degree for factor in product) for product in products), default=0),
        )

    def _check_degrees(self, degree: int, parameter_degree: int) -> None:
        if degree > MAX_DEGREE:
            raise LimitError(f"the degree reaches {degree}, and the limit is {MAX_DEGREE}")
        if parameter_degree > MAX_PARAMETER_DEGREE:
            raise LimitError(f"a term multiplies {parameter_degree} parameters; the limit is {MAX_PARAMETER_DEGREE}")

    def _single(self, polynomial: Polynomial) -> tuple[tuple[int, ...], Fraction]:
        """As one term, in brackets if it has several."""
        if len(polynomial) > 1:
            polynomial = self.factor(Factor("bracket", 0, tuple(sorted(polynomial.items())), *self.degrees(polynomial)))
        return next(iter(polynomial.items()), ((), Fraction(0)))

    def total(self, parts: Iterable[Polynomial]) -> Polynomial:
        """The sum, with like terms joined and each constant times a bracket multiplied out."""
        result: Polynomial = {}
        for part in parts:
            for product, coefficient in part.items():
                varying = [index for index in product if self.factors[index].degree]
                terms = [(product, coefficient)]
                if len(varying) == 1 and (inner := self.factors[varying[0]].terms):
                    constants = tuple(index for index in product if index != varying[0])
                    terms = [(tuple(sorted(constants + p)), coefficient * c) for p, c in inner]
                for key, value in terms:
                    result[key] = _checked(result.get(key, 0) + value)
        return {product: coefficient for product, coefficient in result.items() if coefficient}

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if not left or not right:
            return {}
        (first, a), (second, b) = self._single(left), self._single(right)
        result = {tuple(sorted(first + second)): _checked(a * b)}
        self._check_degrees(*self.degrees(result))
        return result

    def invert(self, divisor: Polynomial, text: str) -> Polynomial:
        degree, parameter_degree = self.degrees(divisor)
        if degree:
            raise LimitError("division by a variable or by time; a derivative may be divided only by a constant")
        if not divisor:
            raise LimitError("division by zero")
        if value := as_number(divisor):
            return number(_checked(1 / value))
        known = len(self.factors)
        terms = tuple(sorted(divisor.items()))
        result = self.factor(Factor("reciprocal", len(self.divisors), terms, 0, parameter_degree))
        if len(self.factors) > known:
            self.divisors.append(text)
        return result

    def power(self, base: Polynomial, exponent: int) -> Polynomial:
        self._check_degrees(*(degree * exponent for degree in self.degrees(base)))
        product, coefficient = self._single(base)
        if _bits(coefficient) * exponent > _MAX_NUMBER_BITS:
            raise LimitError("this power has too many digits to be kept exact; write its value instead")
        value = _checked(coefficient**exponent)
        return {tuple(sorted(product * exponent)): value} if value else {}
