"""Sets of moduli: what they hold, and which are cheap in hardware."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count

MAX_MODULUS = 1 << 24


def residue_width(modulus: int) -> int:
    """Bits of a residue. Two at the least, so that the same bits can hold a signed one."""
    return max(2, (modulus - 1).bit_length())


def limit(moduli: Sequence[int]) -> int:
    """The largest size of an integer that the hardware reconstructs.

    It stays a 32nd of M clear of M / 2, so that a short estimate of N / M decides the CRT's quotient.
    """
    return 15 * math.prod(moduli) // 32


def capacity(moduli: Sequence[int]) -> int:
    """The largest c for which 2^c is within the limit."""
    return limit(moduli).bit_length() - 1


def balanced(value: int, modulus: int) -> int:
    """The representative nearest to zero."""
    return (value + modulus // 2) % modulus - modulus // 2


def pack_residues(residues: Sequence[int], moduli: Sequence[int]) -> int:
    """A word of residues, the first lowest. Negative ones are in two's complement."""
    word = 0
    for residue, modulus in zip(reversed(residues), reversed(moduli), strict=True):
        word = word << residue_width(modulus) | residue % (1 << residue_width(modulus))
    return word


def signed_digits(value: int) -> list[tuple[int, int]]:
    """The fewest (sign, shift) pairs whose terms `sign << shift` add up to the value, lowest first."""
    if value < 0:
        return [(-sign, shift) for sign, shift in signed_digits(-value)]
    plain = [(1, shift) for shift in range(value.bit_length()) if value >> shift & 1]
    digits = []
    for shift in count():
        if not value:
            break
        if value & 1:
            digits.append((2 - (value & 3), shift))
            value -= digits[-1][0]
        value >>= 1
    return digits if len(digits) < len(plain) else plain


@cache
def _cheapest_offsets(end: int) -> list[int]:
    return sorted(range(1, end, 2), key=lambda c: (c.bit_length() + 5 * len(signed_digits(c)), c))


def cheap_moduli(width: int, taken: Sequence[int] = ()) -> Iterator[int]:
    """Odd moduli `2^width - c`, coprime to each other and to `taken`, the cheapest to reduce by first."""
    chosen = list(taken)
    for offset in _cheapest_offsets(min(1 << (width - 1), 4096)):
        modulus = (1 << width) - offset
        if all(math.gcd(modulus, other) == 1 for other in chosen):
            chosen.append(modulus)
            yield modulus


def extended(moduli: Sequence[int], needed: int) -> tuple[int, ...]:
    """The odd, coprime members of a set, and as many more as give it that capacity."""
    result: list[int] = []
    for modulus in moduli:
        if 2 < modulus <= MAX_MODULUS and all(math.gcd(modulus, other) == 1 for other in [2, *result]):
            result.append(modulus)
    more = cheap_moduli(18, result)
    while not result or capacity(result) < needed:
        result.append(next(more))
    return tuple(result)


def mended(moduli: Sequence[int], needed: int) -> tuple[int, ...]:
    """A valid set of that capacity, in which the nearest odd number that fits stands for each faulty member."""
    kept: dict[int, int] = {}

    def fits(modulus: int) -> bool:
        return 2 <= modulus <= MAX_MODULUS and all(math.gcd(modulus, other) == 1 for other in kept.values())

    for place, modulus in enumerate(moduli):
        if fits(modulus):
            kept[place] = modulus
    for place, modulus in enumerate(moduli):
        if place not in kept:
            start = min(max(modulus, 2), MAX_MODULUS)
            nearby = (start + side * distance for distance in count() for side in (-1, 1))
            kept[place] = next(candidate for candidate in nearby if candidate % 2 and fits(candidate))
    result = tuple(kept[place] for place in sorted(kept))
    return result if capacity(result) >= needed else extended(result, needed)
