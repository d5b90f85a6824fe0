"""Normalization of an integer: division by a power of two, which is the only step that loses anything."""

from typing import NamedTuple


class Scaled(NamedTuple):
    integer: int
    shift: int
    size: int
    inexact: bool


def size_of(integer: int) -> int:
    """The least s from 1 up with abs(integer) <= 2^s. Only zero has size 0."""
    return max(1, (abs(integer) - 1).bit_length()) if integer else 0


def span_of(integer: int) -> int:
    """The size that is left without the zeros that end the integer."""
    return size_of(integer // (integer & -integer)) if integer else 0


def scale_down(integer: int, shift: int, rounding: str) -> int:
    """integer / 2^shift, rounded to nearest-even or to the floor."""
    shift = min(shift, integer.bit_length() + 2)
    quotient, rest = divmod(integer, 1 << shift)
    return quotient + (rounding == "nearest" and 2 * rest + quotient % 2 > 1 << shift)


def normalize(integer: int, shift: int, keep: int, rounding: str) -> Scaled:
    """Scale down by `shift` bits, or by as many more as leave a size of `keep`."""
    size = size_of(integer)
    shift = max(shift, size - keep)
    inexact = integer % (1 << min(shift, size + 1)) != 0
    return Scaled(scale_down(integer, shift, rounding), shift, max(size - shift, 1) if integer else 0, inexact)
