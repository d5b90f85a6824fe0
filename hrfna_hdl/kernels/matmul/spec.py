"""How far below their largest product `dot` and `matmul` keep bits, and what they need of a configuration.

Both count in units of the tiniest subnormal squared. The `top` of a product is the sum of its factors' bit
lengths in those units, so the product is below `2^top` and at least `2^(top - 2)`.
"""

import math
from dataclasses import dataclass
from typing import Self

from ...errors import InputError
from ...spec.config import Config
from ...spec.moduli import limit


@dataclass(frozen=True)
class MatmulWindow:
    """Each element's window is placed before its products are computed, from a bound on the sum of their sizes.

    A group of products, as many as the array is deep, is weighed in parts of `PART`. With `peak` the highest top
    so far, a part whose highest is `peak - fall` adds `weight >> fall` and one for rounding to a `mass`. The sum
    fits the moduli in units of `2^(peak + bit_length(mass) - reach)`. A product is skipped if its top allows it a
    bit below that unit.
    """

    PART = 4
    weight: int
    reach: int
    inner: int  # the longest row of A
    groups: int  # in such a row

    @classmethod
    def of(cls, config: Config) -> Self:
        config.require_odd_moduli("matmul")
        depth, lanes = config.array[2], config.lanes
        if depth % lanes:
            raise InputError(
                f"the array's depth {depth} is no multiple of the {lanes} lanes that fill it; "
                f"use a depth of {max(1, depth // lanes) * lanes}, or set lanes to {math.gcd(depth, lanes)}"
            )
        inner = min(config.max_inner, depth * config.buffer_depth)
        groups, size, most = -(-inner // depth), min(depth, cls.PART), limit(config.moduli)
        parts = groups * -(-depth // size)
        # A skipped product is below mass * 2^(peak - reach + 2 * precision), and any is at least 2^(top - 2).
        margin = 2 * config.ieee.precision + 2 + config.floor_bits
        for weight_bits in range(8, max(8, parts.bit_length()) + 5):
            reach = (most // size).bit_length() + weight_bits
            weight = -(-(size << reach) // most)
            if weight + parts << margin <= 1 << reach:
                break
        else:
            user = f"matmul in {config.format} with floor_bits {config.floor_bits}"
            config.require_capacity(max(margin + size.bit_length(), config.capacity + 1), user)
        return cls(weight, reach, inner, groups)
