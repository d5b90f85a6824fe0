"""How far below its largest product `dot` keeps bits, and what it needs of a configuration.

It counts in units of the tiniest subnormal squared. The `top` of a product is the sum of its factors' bit
lengths in those units, so the product is below `2^top` and at least `2^(top - 2)`.
"""

from dataclasses import dataclass
from typing import Self

from ...errors import InputError
from ...spec.config import Config


def _require_threshold(config: Config, needed: int, user: str) -> None:
    user = f"{user} in {config.format} with floor_bits {config.floor_bits}"
    config.require_capacity(needed + 1, user)
    if config.threshold < needed:
        raise InputError(
            f"threshold {config.threshold} is too low for {user}: its accuracy floor needs a window of "
            f"{needed} bits; use a threshold from {needed} to {config.capacity - 1}"
        )


@dataclass(frozen=True)
class DotWindow:
    """Products are below `2^ceiling`, and are kept down to `2^(ceiling - span)`.

    The residues hold `2^SPARE` beats at the ceiling, and more below it, before they are flushed.
    """

    SPARE = 3
    lane_bits: int
    span: int

    @classmethod
    def of(cls, config: Config) -> Self:
        config.require_odd_moduli("dot")
        lane_bits = (config.lanes - 1).bit_length()
        # A product loses under 2^precision units, the scalings as much again, and the largest product is at
        # most step + 2 bits below the ceiling.
        least_span = config.ieee.precision + 1 + config.step + 2 + config.floor_bits
        _require_threshold(config, least_span + lane_bits + cls.SPARE, "dot")
        return cls(lane_bits, config.threshold - lane_bits - cls.SPARE)
