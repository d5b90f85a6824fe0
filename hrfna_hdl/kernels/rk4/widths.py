"""The numbers inside the solver."""

from dataclasses import dataclass
from typing import TypeAlias

from ...spec.formats import Format

# The hardware takes a product and a lone value in a cycle. A sum may last this many cycles.
MAX_SUM_CYCLES = 8

OVERFLOW, INVALID = 1, 2

# Significand, exponent and flags; see Widths. A plain tuple, since a long run makes millions.
Number: TypeAlias = tuple[int, int, int]

BELOW_ALL = -(1 << 28)  # the exponent of zero
ZERO: Number = 0, BELOW_ALL, 0


@dataclass(frozen=True)
class Widths:
    """A value is `significand * 2^(exponent - precision)`.

    The significand is zero, or its size is from `2^(precision - 1)` to `2^precision`. Both ends are included, so
    that rounding up needs no second shift.
    """

    format: Format

    @property
    def precision(self) -> int:
        """With 16 more bits than the format, 2^16 roundings lose what one of the format's does.

        At least 32, which counts every step exactly.
        """
        return max(32, self.format.precision + 16)

    @property
    def reach(self) -> int:
        """A term whose exponent is more than this below the highest of its sum is left out."""
        return self.precision

    @property
    def capacity(self) -> int:
        """A product, the shift that aligns it, and headroom for two terms in each cycle of the longest sum."""
        return 2 * self.precision + self.reach + (2 * MAX_SUM_CYCLES - 1).bit_length()

    @property
    def exponents(self) -> range:
        """Four times the range of the format, or of FP32: room for products of values near its ends."""
        half = 2 << max(8, self.format.exponent_bits)
        return range(-half, half)
