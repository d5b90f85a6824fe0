"""The packets of `hrfna_rk4`; docs/rk4.md draws them. The board driver carries `request_words` and `read_answer`."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...model.beats import Beat, to_beats
from ...spec.formats import FORMATS, Format
from .model import Problem, normalizations, solve

INPUT_WIDTH = 64
MALFORMED = 4  # beside OVERFLOW and INVALID in the top byte of an output beat


def output_width(format: Format) -> int:
    return max(64, 2 * format.width)


def flags_position(format: Format) -> int:
    return output_width(format) - 8


def request_words(problem: Problem) -> NDArray[np.uint64]:
    """The counts, the settings as doubles, and each initial state in the format."""
    counts = np.array([problem.every % (1 << 32) << 32 | problem.steps], dtype=np.uint64)
    settings = FORMATS["fp64"].to_bits([value for _, value in problem.system.settings])
    return np.concatenate([counts, settings, problem.format.to_bits(problem.initial).ravel()])


def request(problem: Problem) -> Iterator[Beat]:
    return to_beats(request_words(problem), 64, INPUT_WIDTH)


def read_answer(beats: NDArray[np.uint64], format: Format) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """The low bits and the flags of each output beat, which is a row of 64-bit words, the lowest first."""
    position = flags_position(format)
    low_bits = np.uint64((1 << min(position, 64)) - 1)
    return beats[:, 0] & low_bits, beats[:, position // 64] >> np.uint64(position % 64)


def response(problem: Problem) -> Iterator[int]:
    """A beat for each variable of each trajectory at each reported step, and then the summary."""
    raised, position = 0, flags_position(problem.format)
    for _, results in solve(problem):
        words = problem.format.to_bits([value for value, _ in results]).tolist()
        for word, (_, flags) in zip(words, results, strict=True):
            raised |= flags
            yield flags << position | word
    yield raised << position | normalizations(problem)
