"""What the self-test sends to `hrfna_matmul`, and what the golden model says must come back."""

from itertools import chain
from random import Random

import numpy as np
from numpy.typing import NDArray

from ...spec.config import Config
from ..vectors import Vectors, answer, random_words
from .model import matmul_words
from .packets import matmul_beats, panels
from .spec import Scaling


def vectors(config: Config, system: None) -> Vectors:
    rng, format, longest = Random(1), config.ieee, Scaling.of(config).inner

    def operands(rows: int, columns: int, inner: int, spread: int) -> list[NDArray[np.uint64]]:
        inner = min(inner, longest)
        return [random_words(rng, format, m * n, spread).reshape(m, n) for m, n in ((rows, inner), (inner, columns))]

    rows, columns, depth = config.array
    a, b = operands(4, 2, 2, 6)
    a[0] %= np.uint64(1 << format.fraction_bits)  # subnormals
    a[1] = b[:, 1] = format.infinity - 1
    a[2:, 0] = format.infinity, format.nan
    # The first product uses every multiplier, and leaves a remainder in each direction. The second is wide.
    products = [operands(rows + 1, columns + 1, depth + 1, 2), operands(2, 2, 5, 50), operands(1, 1, 1, 0), [a, b]]
    packets = [
        (a[down], b[:, across]) for a, b in products for down, across in panels(len(a), len(b), len(b.T), config)
    ]
    answers = (answer([word.pack(format) for word in matmul_words(a, b, config)]) for a, b in packets)
    return [beat for a, b in packets for beat in matmul_beats(a, b, config)], list(chain.from_iterable(answers))
