"""What the benches of the baselines share: operands that strain an adder, and the check of a dot product."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from hrfna_hdl.kernels.baselines.models import Array
from hrfna_hdl.model.beats import to_beats

from .axis import StreamBench
from .job import job, require
from .pipeline import biased


def operands(rng: random.Random, count: int) -> tuple[Array, Array]:
    """The pairs of one sum. They cancel, tie, vanish or overflow far more often than chance would have it."""
    ieee = job().config.ieee
    top, one = 2 * ieee.bias + 1, ieee.bias << ieee.fraction_bits
    centre = rng.choice([ieee.bias] * 4 + [2, top - 2, rng.randrange(top)])
    spread, specials = rng.choice([0, 1, 3, ieee.precision + 4]), rng.random() < 0.15

    def word(middle: int, spread: int) -> int:
        if rng.random() < 0.1:
            return rng.choice([0, 1, *[ieee.infinity, ieee.infinity, ieee.nan] * specials])
        field = min(max(middle + rng.randint(-spread, spread), 0), top - 1)
        return field << ieee.fraction_bits | biased(rng, 0, (1 << ieee.fraction_bits) - 1)

    pairs: list[tuple[int, int]] = []
    for _ in range(count):
        x, y = word(centre, spread), rng.choice([one, word(ieee.bias, 1)])
        if pairs and rng.random() < 0.3:
            x, y = rng.choice(pairs[-2:])
            x ^= rng.choice([0, 1, 2])
        pairs.append((x ^ rng.getrandbits(1) << ieee.width - 1, y))
    x_values, y_values = ieee.from_bits(np.array(pairs, dtype=np.uint64).T)
    return (x_values, y_values) if rng.getrandbits(1) else (y_values, -x_values)


def _send(bench: StreamBench, x: Array, y: Array) -> None:
    ieee, lanes = job().config.ieee, job().config.lanes
    beats = list(to_beats(ieee.to_bits(np.stack([x, y], axis=1)).ravel(), ieee.width, 2 * ieee.width * lanes))
    # What tkeep leaves out is NaN, so that it shows if it is used.
    rest = (1 << 2 * ieee.width * lanes) - (1 << 8 * beats[-1].keep.bit_length())
    bench.send([*beats[:-1], beats[-1]._replace(data=beats[-1].data | rest)])


async def check_dots(bench: StreamBench, model: Callable[[Array, Array], Array], packets: int) -> None:
    ieee, lanes, rng = job().config.ieee, job().config.lanes, job().random("packets")
    lengths = [1, 2, lanes, lanes + 1, 16, 17, 8 * lanes, 9 * lanes, 300]
    vectors = [operands(rng, lengths[i] if i < len(lengths) else biased(rng, 1, 40 * lanes)) for i in range(packets)]
    for x, y in vectors:
        _send(bench, x, y)
    for x, y in vectors:
        (got,), wanted = await bench.receive(), model(x, y)
        message = f"x {x.tolist()}\n  y {y.tolist()}\n  model   {wanted}\n  Verilog {ieee.from_bits(got)}"
        require(got == int(ieee.to_bits(wanted)), message)
    await bench.expect_silence()


async def check_backpressure(dut: Any, model: Callable[[Array, Array], Array]) -> None:
    bench = await StreamBench.start(dut, gaps=0.3, stalls=0.5)
    await check_dots(bench, model, 25)
    require(bench.output_stalls, "the output was never stalled")


async def check_reset(dut: Any, model: Callable[[Array, Array], Array]) -> None:
    """Reset in mid-packet, and while the partial sums are folded."""
    bench = await StreamBench.start(dut)
    for beats, cycles in ((100, 41), (3, 30), (3, 45)):
        _send(bench, *operands(job().random("lost"), beats * job().config.lanes))
        for _ in range(cycles):
            await dut.aclk.rising_edge
        await bench.reset()
        await check_dots(bench, model, 3)
