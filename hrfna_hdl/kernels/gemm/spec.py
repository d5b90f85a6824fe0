"""Which `matmul` is inside `hrfna_gemm`."""

import math
from dataclasses import replace

from ...spec.config import Config
from ..matmul.spec import Scaling

WIDEST_BEAT = 256  # bits: what two memory ports bring in a cycle


def array_config(config: Config) -> Config:
    """Its lanes are a power of two, so that beats tile the words of memory. That changes no bit of a result."""
    Scaling.of(config)
    lanes = math.gcd(config.lanes, WIDEST_BEAT // config.ieee.width)
    return config if lanes == config.lanes else replace(config, lanes=lanes)
