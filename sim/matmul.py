"""Bench of the matrix product."""

from collections.abc import Sequence
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles
from numpy.typing import NDArray

from hrfna_hdl.kernels.matmul.model import matmul_words
from hrfna_hdl.kernels.matmul.packets import max_columns, packet_columns, packet_words
from hrfna_hdl.kernels.matmul.spec import MatmulWindow
from hrfna_hdl.model import stress
from hrfna_hdl.model.beats import to_beats
from hrfna_hdl.model.exact import broken_promises
from hrfna_hdl.model.result import Flag, Word, collect, refused

from .axis import StreamBench
from .dot import corner_pairs
from .job import job, require


def fitted(a: NDArray[np.float64], b: NDArray[np.float64]) -> stress.Pair:
    """Cut down to what one packet holds."""
    config = job().config
    inner = min(len(b), MatmulWindow.of(config).inner)
    return a[:, :inner], b[:inner, : packet_columns(inner, config)]


def words_of(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.uint64]:
    """The packet, with NaNs and infinities in the lanes past the end of a vector."""
    config, format = job().config, job().config.ieee
    words = packet_words(format.to_bits(a), format.to_bits(b), config)
    padding = packet_words(np.ones(a.shape, np.uint64), np.ones(b.shape, np.uint64), config) == 0
    words[padding] = job().numpy_random("noise").choice([format.nan, format.infinity, 1], int(padding.sum()))
    return words


def send(bench: StreamBench, words: NDArray[np.uint64]) -> None:
    width = job().config.ieee.width
    bench.send(to_beats(words, width, width * job().config.lanes))


async def expect(bench: StreamBench, a: NDArray[np.float64], b: NDArray[np.float64]) -> list[Word]:
    config, format = job().config, job().config.ieee
    wanted = list(matmul_words(format.to_bits(a), format.to_bits(b), config))
    got = await bench.receive(patience=20_000)
    for index, (word, beat) in enumerate(zip(wanted, got, strict=False)):
        if beat != word.pack(format):
            row, column = divmod(index, b.shape[1])
            raise AssertionError(
                f"element {row}, {column} of {len(a)} x {b.shape[1]}\n"
                f"inputs row    = {a[row].tolist()}\n       column = {b[:, column].tolist()}\n"
                f"  model   {word.describe(format)}\n  Verilog {Word.unpack(beat, format).describe(format)}"
            )
    require(len(got) == len(wanted), f"a result of {len(a)} x {b.shape[1]} came as {len(got)} beats")
    for broken in broken_promises("matmul", a, b, collect(wanted, (len(a), b.shape[1]), format), config):
        raise AssertionError(f"inputs a = {a.tolist()}\n       b = {b.tolist()}\n  {broken}")
    return wanted


async def check(bench: StreamBench, products: Sequence[stress.Pair]) -> list[Word]:
    """Send all back to back."""
    products = [fitted(a, b) for a, b in products]
    for a, b in products:
        send(bench, words_of(a, b))
    words = [word for a, b in products for word in await expect(bench, a, b)]
    await bench.expect_silence(job().component.latency + 20)
    return words


def hard_products(purpose: str, count: int) -> list[stress.Pair]:
    """Shapes up to two tiles and one more each way, and three groups deep."""
    rng, config = job().numpy_random(purpose), job().config
    rows, columns, depth = config.array
    shapes = rng.integers(1, [min(2 * rows + 2, 8), max(3 * depth, 8), min(2 * columns + 2, 8)], size=(count, 3))
    return [stress.hard_matrices(rng, config.ieee, *shape) for shape in shapes.tolist()]


def diagonal(pairs: Sequence[stress.Pair]) -> stress.Pair:
    """Matrices whose product has these dot products on its diagonal."""
    length = max(len(x) for x, _ in pairs)
    a, b = (
        np.array([np.pad(vector, (0, length - len(vector))) for vector in side]) for side in zip(*pairs, strict=True)
    )
    return a, b.T


@cocotb.test()
async def corners(dut: Any) -> None:
    pairs, count = corner_pairs(), min(3, max_columns(job().config))
    products = [diagonal(pairs[start : start + count]) for start in range(0, len(pairs), count)]
    words = await check(await StreamBench.start(dut), products)
    require({0, Flag.LOSSLESS, Flag.INVALID} <= {word.flags for word in words}, "a flag was never raised")


@cocotb.test()
async def window_edges(dut: Any) -> None:
    """A large pair that cancels leaves one product in view, at each distance around the window's lower edge."""
    config, format = job().config, job().config.ieee
    edge, large = config.capacity - 2 * format.precision, min(format.bias, 20)
    ones, inner = 2 - 2.0**-format.fraction_bits, min(max(config.array[2], 3), MatmulWindow.of(config).inner)
    if inner < 3:
        return
    exponents = np.maximum(2 * large - np.arange(edge - 8, edge + 4), 2 * format.tiniest_exponent)
    a, b = np.zeros((len(exponents), inner)), np.full((inner, 1), ones * 2.0 ** (exponents[5] // 2))
    for row, exponent in enumerate(exponents.tolist()):
        a[row, 2 + row % (inner - 2)] = ones * 2.0 ** (exponent - exponents[5] // 2)
    a[:, :2], b[:2] = [2.0**large, -(2.0**large)], 2.0**large
    words = await check(
        await StreamBench.start(dut), [(format.from_bits(format.to_bits(a)), format.from_bits(format.to_bits(b)))]
    )
    if edge + 2 * format.precision + 8 < 2 * (large - format.tiniest_exponent):
        require({0, Flag.LOSSLESS} <= {word.flags for word in words}, "the products were not on both sides of the edge")


@cocotb.test()
async def hard_sums(dut: Any) -> None:
    await check(await StreamBench.start(dut), hard_products("hard", 16))


@cocotb.test()
async def gaps_and_backpressure(dut: Any) -> None:
    bench = await StreamBench.start(dut, gaps=0.3, stalls=0.6)
    await check(bench, hard_products("gaps", 6))
    require(bench.output_stalls > 0, "the output never stalled")


@cocotb.test()
async def malformed_packets(dut: Any) -> None:
    """Each gives the rows that were whole, then an error beat; the packet after it is not affected."""
    bench, config, format = await StreamBench.start(dut, stalls=0.2), job().config, job().config.ieee
    a, b = fitted(np.ones((config.array[0] + 1, 2)), np.ones((2, 2)))
    good, header = words_of(a, b), -(-3 // config.lanes)
    block = [word.pack(format) for word in matmul_words(format.to_bits(a[:-1]), format.to_bits(b), config)]
    beats = -(-len(b) // config.lanes)
    cases = [(good[:1], []), (good[: header + 1], []), (good[:-beats], []), (np.concatenate([good, good[:2]]), block)]
    limits = [(0, 0), (1, 0), (2, 0), (1, MatmulWindow.of(config).inner + 1), (2, max_columns(config) + 1)]
    for place, size in [*limits, (2, b.shape[1] + (1 << format.width - 1))]:
        cases.append((good.copy(), []))
        cases[-1][0].flat[place] = size
    if config.buffer_depth <= 32:
        inner = MatmulWindow.of(config).inner
        cases.append((words_of(np.ones((1, inner)), np.ones((inner, packet_columns(inner, config) + 1))), []))
    for number, (words, before) in enumerate(cases):
        send(bench, words)
        got = await bench.receive()
        require(got == [*before, refused(format).pack(format)], f"malformed packet {number} gave {list(map(hex, got))}")
        if number % 3 == 0 or number == len(cases) - 1:
            send(bench, good)
            await expect(bench, a, b)


@cocotb.test()
async def full_queues(dut: Any) -> None:
    """The sink waits until the jobs fill their queue. Where buffers are small, the largest packets fill them too."""
    bench, config, rng = await StreamBench.start(dut), job().config, job().numpy_random("full")
    rows, inner = config.array[0], MatmulWindow.of(config).inner
    shapes = [(36 * rows, 1, 1)]
    if config.buffer_depth <= 32:
        shapes += [(8 * rows, 1, max_columns(config)), (3 * rows, inner, max_columns(config)), (40 * rows, 1, 1)]
    for batch in filter(None, (shapes[:1], shapes[1:])):
        bench.sink.pause, stalls = True, bench.input_stalls
        checking = cocotb.start_soon(check(bench, [stress.hard_matrices(rng, config.ieee, *shape) for shape in batch]))
        while bench.input_stalls < stalls + job().component.latency:
            require(not checking.done() and bench.quiet < 1000, "the input never stalled")
            await ClockCycles(dut.aclk, 10)
        bench.sink.pause = False
        await checking


@cocotb.test()
async def long_sums(dut: Any) -> None:
    """The largest significands, all of one sign, fill the moduli as far as the window lets them."""
    config, rng = job().config, job().numpy_random("long")
    inner, ones = min(MatmulWindow.of(config).inner, 30 * config.lanes + 7), 2 - 2.0**-config.ieee.fraction_bits
    x, y = stress.crowd(rng, config.ieee, inner)
    a = np.array([np.full(inner, ones), np.where(np.arange(inner) < inner // 2, -ones, -4 * ones), x])
    await check(await StreamBench.start(dut), [(a, np.array([np.full(inner, ones), y]).T)])


@cocotb.test()
async def reset_in_mid_packet(dut: Any) -> None:
    bench, config = await StreamBench.start(dut, stalls=0.3), job().config
    for wait in (9, job().component.latency + 12):
        send(bench, words_of(*fitted(np.full((150, 1), np.inf), np.full((1, config.array[1] + 1), np.inf))))
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        await check(bench, hard_products(f"after {wait}", 1))
