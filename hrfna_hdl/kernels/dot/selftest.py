"""What the self-test sends to `hrfna_dot`, and what the golden model says must come back."""

from random import Random

import numpy as np

from ...spec.config import Config
from ..vectors import Vectors, random_words
from .model import dot_beats, dot_word


def vectors(config: Config, system: None) -> Vectors:
    rng, format, length = Random(1), config.ieee, min(4 * config.lanes + 1, config.max_length)
    pairs = [
        (random_words(rng, format, length, spread), random_words(rng, format, length, spread))
        for spread in (0, 2, 6, 20, 50)
    ]
    x, y = pairs[2]
    large, tiny = np.full(length, format.infinity - 1, dtype=np.uint64), x % np.uint64(1 << format.fraction_bits)
    pairs += [
        (x[:1], y[:1]),
        (np.sort(pairs[3][0] % np.uint64(1 << format.width - 1)), y),  # rising terms normalize the sum
        (np.array([x[0], x[1], x[0] ^ np.uint64(1 << format.width - 1)]), y[[0, 1, 0]]),  # cancellation
        (tiny, y),
        (large, large),
        (format.to_bits([1, -np.inf]), y[:2]),
        (format.to_bits([0, 1]), format.to_bits([np.inf, 1])),
    ]
    stimulus = [beat for x, y in pairs for beat in dot_beats(x, y, config)]
    return stimulus, [(dot_word(x, y, config).pack(format), True) for x, y in pairs]
