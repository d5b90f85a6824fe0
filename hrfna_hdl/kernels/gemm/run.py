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


class SimulatedGemm:
    """The driver, on a simulation. The kernel writes no bounds or flags, so those are read from the `matmul` inside."""

    def __init__(self, config: Config, memory: MemorySimulation) -> None:
        self._config, self._memory = config, memory
        self._driver = Driver(memory, partial(_allocate, memory), timeout=None)
        vars(self._driver).update(settings(config, None))

    def __call__(
        self, a: ArrayLike, b: ArrayLike, progress: Progress = None, rounds: int | None = None, **request: Any
    ) -> tuple[Result, list[Word]]:
        """The result, with the values in memory; and the words of its real product, row by row."""
        problem, format = checked_problem(a, b, self._config, **request), self._config.result_ieee
        (rows, inner, columns), start = problem.real_shape, self._memory.cycles
        seen: list[int] = []

        def keep(word: int) -> None:
            seen.append(word)
            if progress:
                progress(min(len(seen), rows * columns), rows * columns)

        self._memory.on_word = keep
        values, report = self._driver(a, b, rounds=rounds, **request), self._driver.report
        if report is None or len(seen) < rows * columns:
            raise ToolError(f"hrfna_gemm gave {len(seen)} of {rows * columns} results")
        # The words of any probe come first, and then each panel's.
        width = self._driver.limits.panel_columns(inner, columns, report.rounds)
        panels = np.hsplit(np.arange(rows * columns).reshape(rows, columns), range(width, columns, width))
        order = np.argsort(np.concatenate([panel.ravel() for panel in panels]))
        words = [Word.unpack(seen[index], format) for index in order - rows * columns]
        inside = Words.of(words, (rows, columns)).result(format, self._memory.cycles - start, exact_path=True)
        result = problem.shaped(replace(inside, rounds=report.rounds))
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return replace(result, value=values.astype(result.value.dtype)), words


def run_gemm(
    a: ArrayLike, b: ArrayLike, config: Config, backend: str, progress: Progress = None, **request: Any
) -> Result:
    """`request` holds the keywords of the model's `matmul`."""
    if backend == "model":
        return solve_with(partial(model_words, config), a, b, array_config(config), sample=strided_sample, **request)
    require_simulator(backend)
    with memory_simulation(build_rtl(DESIGNS["gemm"], config), backend) as memory:
        return SimulatedGemm(config, memory)(a, b, progress, **request)[0]
