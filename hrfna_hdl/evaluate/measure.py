"""Syntheses and simulations, each cached by the Verilog that it measures.

`evaluate` and the benchmark scripts share them, and a change to one kernel repeats only that kernel's.
"""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..designs import DESIGNS
from ..errors import ToolError
from ..flow.cache import cached
from ..flow.rtl import Rtl, build_rtl
from ..flow.yosys import synthesize, synthesize_by_module, yosys_version
from ..kernels.baselines.models import Array
from ..kernels.dot.run import run_dot
from ..kernels.exact_dot.run import run_exact_dot
from ..kernels.gemm import buffers, driver, link
from ..kernels.gemm.run import run_gemm
from ..kernels.matmul import limits, packets, precision
from ..kernels.matmul.run import run_matmul
from ..model.result import Result
from ..resources import SHIPPED
from ..spec.config import Config
from .steps import Row

RUNNERS: dict[str, Callable[..., Result]] = {
    "dot": run_dot,
    "exact_dot": run_exact_dot,
    "matmul": run_matmul,
    "gemm": run_gemm,
}
# The host's code that decides a kernel's cycles: its packets, its probe and its accesses.
_HOST_CODE = {"matmul": (limits, packets, precision), "gemm": (limits, packets, precision, buffers, link, driver)}
_FIGURES = ("lut", "ff", "dsp", "bram36", "uram", "depth", "latch", "undriven", "deepest_path")


def fast_mode(config: Config) -> Config:
    """With the moduli that fast mode picks, unless it is in that mode already."""
    moduli = Config(format=config.format, mode="fast").matmul_moduli
    return config if config.mode == "fast" else replace(config, mode="fast", matmul_moduli=moduli)


def kernels(workload: str, config: Config) -> dict[str, tuple[str, Config]]:
    """The designs of ours that do a workload, by what the tables call their arithmetic."""
    if workload == "dot":
        return {"HRFNA": ("dot", config), "exact_dot": ("exact_dot", config)}
    return {"HRFNA": ("matmul", config), "HRFNA fast": ("matmul", fast_mode(config))}


@lru_cache(maxsize=8)
def verilog(name: str, config: Config) -> Rtl:
    return build_rtl(DESIGNS[name], config)


def _logic(files: dict[str, str]) -> Iterator[str]:
    """Without comments, which state keys of the configuration that a design may not read."""
    return (re.sub(r"(?m)^\s*//.*\n", "", text) for text in files.values())


def area(rtl: Rtl, family: str = "xc7", by_module: bool = False) -> Row:
    """Yosys's figures. `by_module` is for an array that fills a part, and always maps to xcup."""

    def build(folder: Path) -> None:
        figures = synthesize_by_module(rtl.sources, rtl.top) if by_module else synthesize(rtl.sources, rtl.top, family)
        (folder / "area.json").write_text(json.dumps({key: getattr(figures, key) for key in _FIGURES}))

    ingredients = [yosys_version(), "in batches" if by_module else family, *_FIGURES, *_logic(rtl.sources)]
    return dict(json.loads((cached("area", ingredients, build) / "area.json").read_text()))


def require_equal(design: str, simulated: ArrayLike, modelled: ArrayLike) -> None:
    if not np.array_equal(simulated, modelled):
        raise ToolError(f"the Verilog of {design} differs from its model; hrfna cosim {design} may show where")


def simulated(name: str, x: Array, y: Array, config: Config, simulator: str, **request: Any) -> Result:
    """What a kernel's Verilog answers to finite operands. Cached or not, it is checked against today's model."""
    rtl, run = verilog(name, config), RUNNERS[name]

    def build(folder: Path) -> None:
        fields = asdict(run(x, y, config, simulator, **request))
        np.savez_compressed(folder / "result.npz", **{key: v for key, v in fields.items() if v is not None})

    bench = (SHIPPED / "sim" / ("memory_bench.v" if name == "gemm" else "stream_bench.v")).read_text()
    model = run(x, y, config, "model", **request)
    data: list[str | bytes] = [f"{x.shape} {y.shape}", x.tobytes(), y.tobytes()]
    data += [Path(source.__file__ or "").read_bytes() for source in _HOST_CODE.get(name, ())]
    data += [key.encode() + np.asarray(value).tobytes() for key, value in request.items()]
    folder = cached("simulation", [simulator, bench, *_logic(rtl.sources | rtl.models), *data], build)
    with np.load(folder / "result.npz") as saved:
        counts = {key: int(saved[key]) for key in ("normalizations", "cycles", "exact_path", "rounds") if key in saved}
        result = Result(**{**saved, **counts})
    for field in ("value", "error_bound", "lossless", "exact_path", "rounds"):
        require_equal(name, getattr(result, field), getattr(model, field))
    return result
