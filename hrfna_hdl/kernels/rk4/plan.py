"""One Runge-Kutta step as sums of products, each exact up to one normalization.

The residues hold a product of two values and the room to align it, but not a third factor. So a sum is
normalized where it becomes a factor, and nowhere else unless it has more terms than the headroom allows.

With f the derivative and h the step, which is folded into the coefficients of f:

    y2 = y + h f(y) / 2        y3 = y + h f(y2) / 2        y4 = y + h f(y3)
    y <- y + (y2 + 2 y3 + y4 - 4 y + h f(y4) / 2) / 3

This is the classical method. Its slopes are never rounded, and the rounding of 1/3 touches only the increment.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from .ode.algebra import Polynomial
from .ode.system import Equations, System

# The hardware takes a product and a lone value in a cycle. A sum may last this many cycles.
MAX_SUM_CYCLES = 8
_STEP, _START, _PARAMETERS = 0, 1, 2  # places among the settings


class Term(NamedTuple):
    """`sign * 2^shift` times one or two values, given by their places in the plan."""

    factors: tuple[int, ...]
    shift: int = 0
    sign: int = 1


@dataclass(frozen=True)
class Setting:
    """One of `System.settings`."""

    index: int


@dataclass(frozen=True)
class State:
    """A variable at the start of the step. One place past the last variable is the count of steps taken."""

    index: int


@dataclass(frozen=True)
class Sum:
    terms: tuple[Term, ...]


Value: TypeAlias = Setting | State | Fraction | Sum


@dataclass(frozen=True)
class Plan:
    """`values` begin with the settings and the states. A sum reads only values that come before it.

    The sums of `setup` depend on the settings alone, and those of `step` are worked out in every step.
    `updates` are the last of these: the next value of each state.
    """

    values: tuple[Value, ...]
    settings: int
    variables: int
    setup: tuple[int, ...]
    step: tuple[int, ...]
    updates: tuple[int, ...]

    def terms(self, place: int) -> tuple[Term, ...]:
        value = self.values[place]
        return value.terms if isinstance(value, Sum) else ()

    @property
    def states(self) -> range:
        return range(self.settings, self.settings + len(self.updates))


def cycles_of(terms: Sequence[Term]) -> int:
    """A lone value can also go through the multiplier, times one."""
    return max(sum(len(term.factors) == 2 for term in terms), -(-len(terms) // 2), 1)


def _floor_log2(value: Fraction) -> int:
    guess = abs(value.numerator).bit_length() - value.denominator.bit_length()
    return guess - (abs(value) < Fraction(2) ** guess)


def _is_power_of_two(value: Fraction) -> bool:
    return value.numerator.bit_count() == value.denominator.bit_count() == 1


def _add(polynomial: Polynomial, product: Sequence[int], coefficient: Fraction) -> None:
    key = tuple(sorted(product))
    if total := polynomial.pop(key, 0) + coefficient:
        polynomial[key] = total


class _Planner:
    """Its polynomials are in the plan's values. Equal values are worked out once."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.values: list[Value] = []
        self.places: dict[Value, int] = {}
        self.varies: list[bool] = []
        self.depths: list[int] = []  # how many sums, one after the other, a value waits for

    def append(self, value: Value) -> int:
        inputs = [factor for term in value.terms for factor in term.factors] if isinstance(value, Sum) else []
        varies = isinstance(value, State) or any(self.varies[place] for place in inputs)
        self.depths.append(max((self.depths[p] + 1 for p in inputs if self.varies[p] == varies), default=0))
        self.varies.append(varies)
        self.values.append(value)
        return len(self.values) - 1

    def place(self, value: Value) -> int:
        if value not in self.places:
            self.places[value] = self.append(value)
        return self.places[value]

    def sum(self, terms: Sequence[Term]) -> int:
        """The place of a sum. The terms that are ready first go into partial sums, if it is too long."""
        terms = list(terms)
        while cycles_of(terms) > MAX_SUM_CYCLES:
            terms.sort(key=lambda term: max(self.depths[place] + 1 if self.varies[place] else 0 for place in term[0]))
            count = MAX_SUM_CYCLES
            while cycles_of(terms[: count + 1]) <= MAX_SUM_CYCLES:
                count += 1
            shift = max(term.shift for term in terms[:count])
            partial = self.sum([term._replace(shift=term.shift - shift) for term in terms[:count]])
            terms = [*terms[count:], Term((partial,), shift)]
        if len(terms) == 1 and terms[0] == Term(terms[0].factors[:1]):
            return terms[0].factors[0]
        return self.place(Sum(tuple(sorted(terms))) if terms else Fraction(0))

    def operand(self, polynomial: Polynomial) -> Term:
        """As one value. Its sign and power of two stay outside, so that h, -h and h / 2 are one value."""
        largest = max(sorted(polynomial.items()), key=lambda item: abs(item[1]))[1]
        shift, sign = _floor_log2(largest), 1 if largest > 0 else -1
        scaled = {product: sign * value / Fraction(2) ** shift for product, value in polynomial.items()}
        return Term((self.sum(self.terms(scaled)) if any(scaled) else self.place(scaled[()]),), shift, sign)

    def terms(self, polynomial: Polynomial) -> list[Term]:
        """Halve each product, its latest factors to the right, and join the terms that share a right half."""
        varies = any(self.varies[place] for product in polynomial for place in product)
        uses = Counter(place for product in polynomial for place in set(product))
        groups: dict[tuple[int, ...], Polynomial] = defaultdict(dict)
        for product, coefficient in sorted(polynomial.items()):
            fixed = [place for place in product if self.varies[place] != varies]
            moving = [place for place in product if self.varies[place] == varies]
            moving.sort(key=lambda place: (self.depths[place], uses[place], place))
            scaled = bool(fixed) or not _is_power_of_two(coefficient)
            cut = max(0, len(moving) - max(1, (len(moving) + scaled) // 2))
            _add(groups[tuple(sorted(moving[cut:]))], fixed + moving[:cut], coefficient)
        terms = []
        for right, left in groups.items():
            term = self.operand(left)
            if right:
                others = [place for place in term.factors if self.values[place] != 1]
                half = right[0] if len(right) == 1 else self.sum(self.terms({right: Fraction(1)}))
                term = term._replace(factors=(*others, half))
            terms.append(term)
        return terms

    def slopes(self, state: Sequence[int], time: int) -> list[list[Term]]:
        """The terms of h f, for each variable."""
        known: list[Term] = []

        def substitute(terms: Polynomial, *more: int) -> Polynomial:
            result: Polynomial = {}
            for product, coefficient in terms.items():
                for factor in product:
                    coefficient *= known[factor].sign * Fraction(2) ** known[factor].shift
                _add(result, [*more, *(known[factor].factors[0] for factor in product)], coefficient)
            return result

        for factor in self.equations.factors:
            match factor.kind:
                case "variable" | "time":
                    known.append(Term((state[factor.index] if factor.kind == "variable" else time,)))
                case "parameter" | "reciprocal":
                    first = _PARAMETERS + self.equations.parameters * (factor.kind == "reciprocal")
                    known.append(Term((first + factor.index,)))
                case "bracket":
                    inner = substitute(dict(factor.terms))
                    known.append(self.operand(inner) if inner else Term((self.sum([]),)))
        return [self.terms(substitute(derivative, _STEP)) for derivative in self.equations.derivatives]


def _halved(terms: Sequence[Term]) -> list[Term]:
    return [term._replace(shift=term.shift - 1) for term in terms]


@lru_cache(maxsize=8)
def plan_of(system: System) -> Plan:
    """The same for every value of the step, the parameters and the initial state."""
    planner, settings, variables = _Planner(system.equations), len(system.settings), len(system.variables)
    for index in range(settings):
        planner.place(Setting(index))
    y = [planner.place(State(index)) for index in range(variables)]
    now = middle = end = _START
    counting = []
    if any(factor.kind == "time" for factor in system.equations.factors):
        # Time comes from a count, since adding up the step would add up its roundings.
        count = planner.place(State(variables))
        counting = [Sum((Term((count,)), Term((planner.place(Fraction(1)),))))]
        elapsed = [Term((_START,)), Term((_STEP, count))]
        now, middle, end = (planner.sum(elapsed + more) for more in ([], [Term((_STEP,), -1)], [Term((_STEP,))]))

    def advanced(increments: Sequence[list[Term]]) -> list[int]:
        return [planner.sum([Term((place,)), *terms]) for place, terms in zip(y, increments, strict=True)]

    y2 = advanced([_halved(terms) for terms in planner.slopes(y, now)])
    y3 = advanced([_halved(terms) for terms in planner.slopes(y2, middle)])
    y4 = advanced(planner.slopes(y3, middle))
    third, sums = planner.place(Fraction(4, 3)), []
    for first, second, third_stage, fourth, slope in zip(y, y2, y3, y4, planner.slopes(y4, end), strict=True):
        stages = [Term((second,)), Term((third_stage,), 1), Term((fourth,)), Term((first,), 2, -1)]
        slope = _halved(slope)
        if cycles_of(stages + slope) > MAX_SUM_CYCLES:  # the stages cancel, so they must stay in one sum
            slope = [Term((planner.sum(slope),))]
        sums.append(Sum((Term((first,)), Term((third, planner.sum(stages + slope)), -2))))
    updates = [planner.append(update) for update in sums + counting]

    needed = set(updates)
    for place, value in reversed(list(enumerate(planner.values))):
        if place in needed and isinstance(value, Sum):
            needed.update(factor for term in value.terms for factor in term.factors)
    computed = [place for place in sorted(needed) if isinstance(planner.values[place], Sum)]
    setup, step = (tuple(p for p in computed if planner.varies[p] == varies) for varies in (False, True))
    return Plan(tuple(planner.values), settings, variables, setup, step, tuple(updates))
