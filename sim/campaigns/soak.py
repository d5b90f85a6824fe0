"""Many hard products through the Verilog of each product kernel, against the model and exact arithmetic."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.random import Generator

from hrfna_hdl.flow.rtl import Rtl
from hrfna_hdl.flow.stream import run_stream
from hrfna_hdl.kernels.dot.model import dot_beats, dot_word
from hrfna_hdl.kernels.exact_dot.model import exact_dot_word
from hrfna_hdl.kernels.matmul.model import matmul_words
from hrfna_hdl.kernels.matmul.packets import matmul_beats, packet_columns
from hrfna_hdl.kernels.matmul.spec import Scaling
from hrfna_hdl.model import stress
from hrfna_hdl.model.beats import Beat
from hrfna_hdl.model.exact import broken_promises
from hrfna_hdl.model.result import Result, Word, collect
from hrfna_hdl.spec.config import Config

KERNELS = ("dot", "exact_dot", "matmul")
_DOT_WORDS = {"dot": dot_word, "exact_dot": exact_dot_word}
_LONGEST, _WIDEST = 16384, 12
_PAUSES = [(0, 0), (0, 0), (0.2, 0.2), (0.05, 0.98)]  # shares of cycles that the source, and the sink, idle


def _packets(kernel: str, rng: Generator, config: Config, products: int) -> Iterator[stress.Pair]:
    """Lengths are log-uniform: short sums try the corners, and long ones fill the residues."""
    longest = min(_LONGEST, config.max_length if kernel in _DOT_WORDS else Scaling.of(config).inner)
    while products > 0:
        length, rows, columns = int((longest + 1) ** rng.random()), 1, 1
        if kernel in _DOT_WORDS:
            yield stress.hard_pair(rng, config.ieee, length)
        else:
            rows, columns = rng.integers(1, [_WIDEST + 1, min(_WIDEST, packet_columns(length, config)) + 1]).tolist()
            yield stress.hard_matrices(rng, config.ieee, rows, length, columns)
        products -= rows * length * columns


def _kinds(result: Result, config: Config) -> dict[str, int]:
    size = np.abs(result.value)
    kinds = {
        "lossless": result.lossless,
        "lossy": ~result.lossless & np.isfinite(size),
        "zero": size == 0,
        "subnormal": (size > 0) & (size < 2.0 ** (1 - config.ieee.bias)),
        "overflow": result.overflow,
        "invalid": result.invalid,
    }
    return {"results": size.size} | {name: int(np.sum(marked)) for name, marked in kinds.items()}


def _faults(wanted: Iterable[Word], got: Iterable[Word], config: Config) -> Iterator[str]:
    for place, (model, verilog) in enumerate(zip(wanted, got, strict=True)):
        if model.pack(config.ieee) != verilog.pack(config.ieee):
            yield f"result {place}: model {model.describe(config.ieee)}; Verilog {verilog.describe(config.ieee)}"


def soak_batch(rtl: Rtl, simulator: str, seed: int, products: int) -> tuple[Counter[str], list[str]]:
    """One simulation of at least that many products: counts of what came out, and a line for each fault."""
    kernel, config, format, rng = rtl.design.name, rtl.config, rtl.config.ieee, np.random.default_rng(seed)
    packets = list(_packets(kernel, rng, config, products))
    patterns = [(format.to_bits(x), format.to_bits(y)) for x, y in packets]
    shapes = [x.shape[:-1] + y.shape[1:] for x, y in packets]
    sizes = [int(np.prod(shape)) for shape in shapes]
    to_beats = dot_beats if kernel in _DOT_WORDS else matmul_beats
    beats: Iterator[Beat] = (beat for x, y in patterns for beat in to_beats(x, y, config))
    gaps, stalls = _PAUSES[seed % len(_PAUSES)]
    outputs = iter(list(run_stream(rtl, simulator, beats, sum(sizes), gaps=gaps, stalls=stalls, seed=seed)))

    counts: Counter[str] = Counter()
    faults: list[str] = []
    for number, (packet, (x, y), shape, size) in enumerate(zip(packets, patterns, shapes, sizes, strict=True)):
        answer = list(islice(outputs, size))
        got = [Word.unpack(output.data, format) for output in answer]
        result = collect(got, shape, format)
        wanted = [_DOT_WORDS[kernel](x, y, config)] if kernel in _DOT_WORDS else matmul_words(x, y, config)
        found = list(_faults(wanted, got, config))
        found += broken_promises(kernel, *packet, result, config)
        if [output.last for output in answer] != [False] * (size - 1) + [True]:
            found.append("tlast is not on the last beat alone")
        faults += (f"{kernel}, seed {seed}, packet {number}: {fault}" for fault in found)
        counts.update({"products": size * len(y)} | _kinds(result, config))
        if kernel == "matmul":
            counts["exact path"] += result.normalizations
    return counts, faults
