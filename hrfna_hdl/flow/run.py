"""Dot products and matrix products on the simulated Verilog, or on the model."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..designs import DESIGNS
from ..errors import ToolError
from ..model.beats import Beat
from ..model.dot_product import dot, dot_beats, dot_operands
from ..model.matmul_packets import matmul_beats, packet_words, panels
from ..model.matrix_product import matmul, matmul_operands
from ..model.result import Flag, Result, Word, collect
from .rtl import build_rtl
from .simulators import require_simulator
from .stream import run_stream

Progress: TypeAlias = Callable[[int, int], None] | None


def _simulate(
    name: str, config: Config, simulator: str, beats: Iterable[Beat], count: int, outputs: int, progress: Progress
) -> tuple[list[Word], int]:
    """The words that a kernel answers to `count` beats, and the cycles that it took."""
    require_simulator(simulator)
    words: list[Word] = []
    report = (lambda sent, _: progress(sent + len(words), count + outputs)) if progress else None
    for output in run_stream(build_rtl(DESIGNS[name], config), simulator, beats, outputs, progress=report):
        words.append(Word.unpack(output.data, config.ieee))
        if words[-1].flags & Flag.ERROR:
            raise ToolError(f"hrfna_{name} refused a packet in cycle {output.cycle}")
    return words, output.cycle


def run_dot(x: ArrayLike, y: ArrayLike, config: Config, backend: str, progress: Progress = None) -> Result:
    if backend == "model":
        return dot(x, y, config)
    left, right = dot_operands(x, y, config)
    rows = list(zip(np.atleast_2d(left), np.atleast_2d(right), strict=True))
    beats = (beat for a, b in rows for beat in dot_beats(a, b, config))
    count = len(rows) * -(-left.shape[-1] // config.lanes)
    words, cycles = _simulate("dot", config, backend, beats, count, len(rows), progress)
    return collect(words, left.shape[:-1], config.ieee, cycles)


def run_matmul(a: ArrayLike, b: ArrayLike, config: Config, backend: str, progress: Progress = None) -> Result:
    if backend == "model":
        return matmul(a, b, config)
    left, right = matmul_operands(a, b, config)
    (rows, inner), columns = left.shape, right.shape[1]
    packets = panels(rows, inner, columns, config)
    beats = (beat for down, across in packets for beat in matmul_beats(left[down], right[:, across], config))
    count = sum(len(packet_words(left[down], right[:, across], config)) for down, across in packets)
    words, cycles = _simulate("matmul", config, backend, beats, count, rows * columns, progress)
    places = np.arange(rows * columns).reshape(rows, columns)
    order = np.argsort(np.concatenate([places[packet].ravel() for packet in packets]))
    return collect([words[index] for index in order], (rows, columns), config.ieee, cycles)
