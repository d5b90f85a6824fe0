"""Sign and size of an integer from its residues, without reconstructing it.

With w the inverse of M / m, N / M is sum(r * w / m) less the nearest whole number. Each group of six bits of
each residue contributes one fraction, truncated, so the sum falls short by less than a unit for each group.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..spec.moduli import balanced, residue_width

PRECISION = 16
GROUP_BITS = 6


class Interval(NamedTuple):
    """`low <= 2^precision * N / M < high`, and `abs(N) <= 2^size`. The sign is unknown if low <= 0 <= high."""

    low: int
    high: int
    size: int


def evaluate(residues: Sequence[int], moduli: Sequence[int], precision: int = PRECISION) -> Interval:
    """For an integer within `limit(moduli)`."""
    product = math.prod(moduli)
    groups = [
        (residue & (1 << GROUP_BITS) - 1 << start, modulus)
        for residue, modulus in zip(residues, moduli, strict=True)
        for start in range(0, residue_width(modulus), GROUP_BITS)
    ]
    guard = (len(groups) - 1).bit_length()
    total = sum((part * pow(product // m, -1, m) << precision + guard) // m for part, m in groups)
    low = balanced(total >> guard, 1 << precision)
    high = low + 2
    length = (max(-low, high) - 1).bit_length()
    return Interval(low, high, max(0, length + (product - 1).bit_length() - precision))


def least_size(interval: Interval) -> int:
    """A size that the integer has at the least: 0 near zero, and elsewhere two bits under the interval's."""
    return max(0, interval.size - 2) if max(-interval.low, interval.high) > 4 else 0
