"""Matrix products on the simulated Verilog, or on the model."""

import numpy as np
from numpy.typing import ArrayLike

from ...model.result import Result, collect
from ...spec.config import Config
from ..products import Progress, simulate
from .model import matmul, matmul_operands
from .packets import matmul_beats, packet_words, panels


def run_matmul(a: ArrayLike, b: ArrayLike, config: Config, backend: str, progress: Progress = None) -> Result:
    if backend == "model":
        return matmul(a, b, config)
    left, right = matmul_operands(a, b, config)
    (rows, inner), columns = left.shape, right.shape[1]
    packets = panels(rows, inner, columns, config)
    beats = (beat for down, across in packets for beat in matmul_beats(left[down], right[:, across], config))
    count = sum(len(packet_words(left[down], right[:, across], config)) for down, across in packets)
    words, cycles = simulate("matmul", config, backend, beats, count, rows * columns, progress)
    places = np.arange(rows * columns).reshape(rows, columns)
    order = np.argsort(np.concatenate([places[packet].ravel() for packet in packets]))
    return collect([words[index] for index in order], (rows, columns), config.ieee, cycles, exact_path=True)
