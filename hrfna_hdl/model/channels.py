"""Arithmetic on residues, and the choice of the largest entry."""

import math
from collections.abc import Sequence

from ..spec.moduli import balanced


def mod_add(a: Sequence[int], b: Sequence[int], moduli: Sequence[int], subtract: bool = False) -> list[int]:
    return [(x - y if subtract else x + y) % modulus for x, y, modulus in zip(a, b, moduli, strict=True)]


def mod_mul(a: Sequence[int], b: Sequence[int], moduli: Sequence[int]) -> list[int]:
    return [x * y % modulus for x, y, modulus in zip(a, b, moduli, strict=True)]


def crt(residues: Sequence[int], moduli: Sequence[int]) -> int:
    """The integer nearest to zero that has these residues."""
    product = math.prod(moduli)
    terms = (r * (product // m) * pow(product // m, -1, m) for r, m in zip(residues, moduli, strict=True))
    return balanced(sum(terms), product)


def largest(keys: Sequence[int]) -> int:
    """The index of the largest key; the first of equals."""
    return keys.index(max(keys))
