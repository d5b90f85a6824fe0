"""Matrix products through the board driver on the simulated `hrfna_gemm`, or on the model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ...designs import DESIGNS
from ...errors import ToolError
from ...flow.memory import MemorySimulation, memory_simulation
from ...flow.rtl import build_rtl
from ...flow.simulators import require_simulator
from ...model.result import Result, Word, Words
from ...spec.config import Config
from ..matmul.model import checked_problem, model_words, solve_with
from ..matmul.precision import strided_sample
from ..products import Progress
from .driver import Driver, settings
from .spec import array_config


class _Buffer(np.ndarray):
    """What `pynq.allocate` gives, as far as the driver uses it."""

    device_address: int
    flush: Callable[[], None]
    invalidate: Callable[[], None]

    def freebuffer(self) -> None:
        """The simulated memory is never reused."""


def _allocate(memory: MemorySimulation, shape: tuple[int], dtype: DTypeLike, cacheable: bool) -> _Buffer:
    cache = np.zeros(shape, dtype)
    buffer, address = cache.view(_Buffer), memory.reserve(cache.nbytes)
    buffer.device_address, buffer.flush = address, partial(memory.store, address, cache)
    buffer.invalidate = lambda: np.copyto(cache, memory.load(address, cache.nbytes))
    return buffer


def run_gemm(
    a: ArrayLike, b: ArrayLike, config: Config, backend: str, progress: Progress = None, **request: Any
) -> Result:
    """`request` holds the keywords of the model's `matmul`.

    The values are those in memory. The kernel writes no bounds or flags, so these are read from the `matmul` inside.
    """
    if backend == "model":
        return solve_with(partial(model_words, config), a, b, array_config(config), sample=strided_sample, **request)
    problem = checked_problem(a, b, config, **{key: value for key, value in request.items() if key != "rounds"})
    (rows, inner, columns), format = problem.real_shape, config.result_ieee
    words: list[Word] = []

    def keep(word: int) -> None:
        words.append(Word.unpack(word, format))
        if progress:
            progress(min(len(words), rows * columns), rows * columns)

    require_simulator(backend)
    with memory_simulation(build_rtl(DESIGNS["gemm"], config), backend) as memory:
        kernel, memory.on_word = Driver(memory, partial(_allocate, memory), timeout=None), keep
        vars(kernel).update(settings(config, None))
        values = kernel(a, b, **request)
    if kernel.report is None or len(words) < rows * columns:
        raise ToolError(f"hrfna_gemm gave {len(words)} of {rows * columns} results")
    # The words of any probe come first, and then each panel's.
    width, places = (
        kernel.limits.panel_columns(inner, columns, kernel.report.rounds),
        np.arange(rows * columns).reshape(rows, columns),
    )
    order = np.argsort(np.concatenate([places[:, first : first + width].ravel() for first in range(0, columns, width)]))
    inside = Words.of([words[index] for index in order - rows * columns], (rows, columns)).result(
        format, exact_path=True
    )
    result = problem.shaped(replace(inside, cycles=memory.cycles, rounds=kernel.report.rounds))
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return replace(result, value=values.astype(result.value.dtype))
