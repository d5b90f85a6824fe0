"""What the self-test sends to `hrfna_exact_dot`, and what the golden model says must come back."""

from random import Random

import numpy as np

from ...spec.config import Config
from ..dot.model import dot_beats
from ..vectors import Vectors, random_words
from .model import exact_dot_word


def vectors(config: Config, system: None) -> Vectors:
    rng, format, length = Random(1), config.ieee, min(4 * config.lanes + 1, config.max_length)
    pairs = [
        (random_words(rng, format, length, s), random_words(rng, format, length, s)) for s in (0, 6, format.bias // 2)
    ]
    x, y = (random_words(rng, format, length // 2 - 1, format.bias) for _ in "xy")
    speck, half_ulp = 2.0**format.tiniest_exponent, 2.0**-format.precision
    large, negated = np.full(length, format.infinity - 1, dtype=np.uint64), x ^ np.uint64(1 << format.width - 1)
    pairs += [
        (np.concatenate([x, pairs[0][0][:1], negated]), np.concatenate([y, pairs[0][1][:1], y])),  # all but one cancel
        *((format.to_bits([1, half_ulp, s * speck]), format.to_bits([1, 1, speck])) for s in (1, 0, -1)),  # a tie
        (pairs[1][0] % np.uint64(1 << format.fraction_bits), pairs[1][1]),  # subnormals
        (large, large),
        (format.to_bits([1, -np.inf]), pairs[0][1][:2]),
        (format.to_bits([0, 1]), format.to_bits([np.inf, 1])),
    ]
    stimulus = [beat for x, y in pairs for beat in dot_beats(x, y, config)]
    return stimulus, [(exact_dot_word(x, y, config).pack(format), True) for x, y in pairs]
