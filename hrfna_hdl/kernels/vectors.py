"""What the kernels' self-tests have in common."""

from importlib import import_module
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..blocks.selftest import SelfTest
from ..hdl import Component
from ..model.beats import Beat
from ..spec.config import Config
from ..spec.formats import Format

Vectors = tuple[list[Beat], list[tuple[int, bool]]]  # input beats; tdata and tlast of each output beat


def random_words(rng: Random, format: Format, count: int, spread: int) -> NDArray[np.uint64]:
    """Bit patterns of finite values, within `spread` binades of one.

    They come from `getrandbits` alone, whose sequence is the same in every version of Python.
    """
    spread = min(spread, format.bias)
    fields = (format.bias - spread + rng.getrandbits(16) % (2 * spread + 1) for _ in range(count))
    sign_and_fraction = (1 << format.width) - 1 - format.infinity
    words = [field << format.fraction_bits | rng.getrandbits(format.width) & sign_and_fraction for field in fields]
    return np.array(words, dtype=np.uint64)


def answer(words: list[int]) -> list[tuple[int, bool]]:
    return [(word, place == len(words) - 1) for place, word in enumerate(words)]


def vectors_of(name: str, config: Config, system: Any) -> Vectors:
    """Each kernel has them in its folder's `selftest`."""
    return import_module(f".{name}.selftest", __package__).vectors(config, system)


def self_test(name: str, kernel: Component, config: Config, system: Any) -> SelfTest:
    stimulus, expected = vectors_of(name, config, system)
    return SelfTest(kernel, tuple(stimulus), tuple(expected))
