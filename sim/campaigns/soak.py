"""Many hard products through the Verilog of each product kernel, against the model and exact arithmetic."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hrfna_hdl.flow.memory import memory_simulation
from hrfna_hdl.flow.rtl import Rtl
from hrfna_hdl.flow.stream import run_stream
from hrfna_hdl.kernels.dot.model import dot_beats, dot_word
from hrfna_hdl.kernels.exact_dot.model import exact_dot_word
from hrfna_hdl.kernels.gemm.run import SimulatedGemm
from hrfna_hdl.kernels.matmul.model import matmul_words
from hrfna_hdl.kernels.matmul.packets import PLAIN, Options, matmul_beats
from hrfna_hdl.kernels.matmul.spec import limits_of
from hrfna_hdl.model import stress
from hrfna_hdl.model.beats import Beat
from hrfna_hdl.model.exact import broken_promises
from hrfna_hdl.model.ieee import DIRECTIONS
from hrfna_hdl.model.result import Result, Word, collect
from hrfna_hdl.spec.config import Config
from hrfna_hdl.spec.formats import Format
from sim.matmul_cases import hard_addends

KERNELS = ("dot", "exact_dot", "matmul", "gemm")
_DOT_WORDS = {"dot": dot_word, "exact_dot": exact_dot_word}
_LONGEST, _WIDEST = 16384, 12
_PAUSES = [(0, 0), (0, 0), (0.2, 0.2), (0.05, 0.98)]  # shares of cycles that the source, and the sink, idle

Doubles = NDArray[np.float64]


class _Product(NamedTuple):
    x: Doubles
    y: Doubles
    options: Options = PLAIN
    addend: Doubles | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape[:-1] + self.y.shape[1:]

    @property
    def request(self) -> dict[str, Any]:
        return {"addend": self.addend, "negate": self.options.negate, "direction": self.options.direction}

    def arguments(self, config: Config) -> tuple[Any, ...]:
        """Of the model, and of the function that makes its beats."""
        x, y = config.ieee.to_bits(self.x), config.ieee.to_bits(self.y)
        addend = None if self.addend is None else config.result_ieee.to_bits(self.addend)
        return (x, y, config) if x.ndim == 1 else (x, y, config, self.options, addend)


def _matrix_product(rng: Generator, config: Config, one_packet: bool) -> _Product:
    """Each precision and each direction is as likely as any other. Half have an addend."""
    limits = limits_of(config)
    rounds, direction = rng.integers(limits.max_rounds) + 1, DIRECTIONS[rng.integers(3) * limits.exact]
    options = Options(int(rounds), negate=bool(rng.integers(2)), direction=direction)
    inner = int((min(limits.max_inner, limits.array[2] * limits.buffer_depth // options.rounds) + 1) ** rng.random())
    widest = min(_WIDEST, limits.packet_columns(inner, options.rounds)) if one_packet else _WIDEST
    rows, columns = rng.integers(1, [_WIDEST + 1, widest + 1]).tolist()
    a, b = stress.hard_matrices(rng, config.ieee, rows, inner, columns)
    return _Product(a, b, options, hard_addends(rng, config, a, b, options.negate) if rng.integers(2) else None)


def _products(kernel: str, rng: Generator, config: Config, products: int) -> Iterator[_Product]:
    """Lengths are log-uniform: short sums try the corners, and long ones fill the residues."""
    while products > 0:
        if kernel in _DOT_WORDS:
            length = int((min(_LONGEST, config.max_length) + 1) ** rng.random())
            product = _Product(*stress.hard_pair(rng, config.ieee, length))
        else:
            product = _matrix_product(rng, config, one_packet=kernel == "matmul")
        products -= int(np.prod(product.shape)) * len(product.y)
        yield product


def _kinds(result: Result, format: Format) -> dict[str, int]:
    size = np.abs(result.value)
    kinds = {
        "lossless": result.lossless,
        "lossy": ~result.lossless & np.isfinite(size),
        "zero": size == 0,
        "subnormal": (size > 0) & (size < 2.0 ** (1 - format.bias)),
        "overflow": result.overflow,
        "invalid": result.invalid,
    }
    return {"results": size.size} | {name: int(np.sum(marked)) for name, marked in kinds.items()}


def _faults(wanted: Iterable[Word], got: Iterable[Word], format: Format) -> Iterator[str]:
    for place, (model, verilog) in enumerate(zip(wanted, got, strict=True)):
        if model.pack(format) != verilog.pack(format):
            yield f"result {place}: model {model.describe(format)}; Verilog {verilog.describe(format)}"


def _streamed(
    rtl: Rtl, simulator: str, seed: int, products: Sequence[_Product], format: Format
) -> Iterator[tuple[list[Word], list[str]]]:
    """The words of each product, and what else is wrong with them. All go back to back."""
    to_beats = dot_beats if rtl.design.name in _DOT_WORDS else matmul_beats
    beats: Iterator[Beat] = (beat for product in products for beat in to_beats(*product.arguments(rtl.config)))
    sizes, (gaps, stalls) = [int(np.prod(product.shape)) for product in products], _PAUSES[seed % len(_PAUSES)]
    outputs = iter(list(run_stream(rtl, simulator, beats, sum(sizes), gaps=gaps, stalls=stalls, seed=seed)))
    for size in sizes:
        answer = list(islice(outputs, size))
        ends_well = [output.last for output in answer] == [False] * (size - 1) + [True]
        yield (
            [Word.unpack(output.data, format) for output in answer],
            [] if ends_well else ["tlast is not on the last beat alone"],
        )


def _in_memory(rtl: Rtl, simulator: str, products: Sequence[_Product]) -> Iterator[tuple[list[Word], list[str]]]:
    """The same through the driver, one job after another."""
    format = rtl.config.result_ieee
    with memory_simulation(rtl, simulator) as memory:
        gemm = SimulatedGemm(rtl.config, memory)
        for product in products:
            result, words = gemm(product.x, product.y, rounds=product.options.rounds, **product.request)
            stored = format.to_bits(result.value).ravel().tolist()
            yield [word._replace(bits=bits) for word, bits in zip(words, stored, strict=True)], []


def soak_batch(rtl: Rtl, simulator: str, seed: int, products: int) -> tuple[Counter[str], list[str]]:
    """One simulation of at least that many products: counts of what came out, and a line for each fault."""
    kernel, config = rtl.design.name, rtl.config
    arithmetic, format = (kernel, config.ieee) if kernel in _DOT_WORDS else ("matmul", config.result_ieee)
    drawn = list(_products(kernel, np.random.default_rng(seed), config, products))
    answers = _in_memory(rtl, simulator, drawn) if kernel == "gemm" else _streamed(rtl, simulator, seed, drawn, format)
    counts: Counter[str] = Counter()
    faults: list[str] = []
    for number, (product, (got, found)) in enumerate(zip(drawn, answers, strict=True)):
        result, arguments = collect(got, product.shape, format), product.arguments(config)
        wanted = [_DOT_WORDS[kernel](*arguments)] if kernel in _DOT_WORDS else matmul_words(*arguments)
        found += _faults(wanted, got, format)
        found += broken_promises(arithmetic, product.x, product.y, result, config, **product.request)
        faults += (f"{kernel}, seed {seed}, product {number}: {fault}" for fault in found)
        terms = len(got) * len(product.y)
        counts.update({"products": terms} | _kinds(result, format))
        if arithmetic == "matmul":
            counts["exact path"] += result.normalizations
            counts[f"products in {product.options.rounds} rounds, {product.options.direction}"] += terms
    return counts, faults
