"""Exponents and sizes of hybrid operations. An integer of size s is at most 2^s in magnitude."""

from typing import NamedTuple

MULTIPLY, ADD, NORMALIZE = range(3)


class Plan(NamedTuple):
    """The exponent and size of a result. Each operand's integer is first multiplied by two to its shift."""

    exponent: int
    size: int
    a_shift: int
    b_shift: int
    fits: bool


class Limited(NamedTuple):
    exponent: int
    overflow: bool
    underflow: bool


def limited(exponent: int, width: int) -> Limited:
    """The nearest exponent that a signed field of this width holds."""
    low, high = -(1 << width - 1), (1 << width - 1) - 1
    return Limited(min(max(exponent, low), high), exponent > high, exponent < low)


def plan_product(a_exponent: int, a_size: int, b_exponent: int, b_size: int, capacity: int) -> Plan:
    return Plan(a_exponent + b_exponent, a_size + b_size, 0, 0, a_size + b_size <= capacity)


def plan_sum(a_exponent: int, a_size: int, b_exponent: int, b_size: int, capacity: int, keep: int) -> Plan:
    """Synchronize at the lower exponent, which is exact. If that sum might not fit, leave the larger `keep` bits."""
    lowest, top = min(a_exponent, b_exponent), max(a_exponent + a_size, b_exponent + b_size)
    fits = top + 1 - lowest <= capacity
    exponent = lowest if fits else top - keep
    return Plan(exponent, top + 1 - exponent, a_exponent - exponent, b_exponent - exponent, fits)


def plan_normalization(exponent: int, size: int, step: int) -> Plan:
    return Plan(exponent + step, max(size - step, 1), -step, 0, True)
