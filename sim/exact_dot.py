"""Bench of the exact dot product. Each result is compared with the model's word and with rational arithmetic."""

from collections.abc import Sequence
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge

from hrfna_hdl.kernels.exact_dot.model import exact_dot_word
from hrfna_hdl.model import stress
from hrfna_hdl.model.result import Flag, Word

from . import dot
from .axis import StreamBench
from .dot_cases import corner_pairs, hard_pairs, rounding_pairs, terms
from .job import job, require

_WAITING = 17  # packets that are taken while the sink waits, as docs/dot.md says


async def check(bench: StreamBench, pairs: Sequence[stress.Pair]) -> list[Word]:
    words = await dot.check(bench, pairs, exact_dot_word)
    for pair, word in zip(pairs, words, strict=True):
        if np.isfinite(pair).all():
            require(word.flags & (Flag.LOSSLESS | Flag.ERROR), f"the sum of {pair} is not lossless")
    return words


def exponents(low: int, high: int, count: int) -> list[int]:
    """Both ends, and about that many between them at an odd stride, which meets every shift within a bin."""
    return [*range(low, high, (high - low) // count | 1), high]


def whole_range(count: int) -> list[int]:
    format = job().config.ieee
    return exponents(2 * format.tiniest_exponent, 2 * format.bias, count)


@cocotb.test()
async def corners(dut: Any) -> None:
    words = await check(await StreamBench.start(dut), corner_pairs())
    wanted = {0, Flag.LOSSLESS, Flag.INVALID, Flag.LOSSLESS | Flag.OVERFLOW}
    require(wanted <= {word.flags for word in words}, "a flag was never raised")


@cocotb.test()
async def cancellation(dut: Any) -> None:
    """A pair that cancels, of any size, leaves the one product between them. Other pairs cancel across two bins."""
    format, rng, pairs = job().config.ieee, job().random("cancellation"), []
    for exponent in whole_range(40):
        left = (rng.uniform(-2, 2), rng.randint(format.tiniest_exponent, format.bias - 1))
        pairs.append(terms((1.5, exponent), left, (-1.5, exponent)))
        if exponent > 2 * format.tiniest_exponent:
            pairs.append(terms((-1, exponent), (1, exponent - 1), left, (1, exponent - 1)))
    await check(await StreamBench.start(dut), pairs)


@cocotb.test()
async def ties_decided_by_a_far_term(dut: Any) -> None:
    format, rng, pairs, steps = job().config.ieee, job().random("ties"), [], []
    for far in exponents(2 * format.tiniest_exponent, format.bias - format.precision - 2, 24):
        head = rng.randint(max(far + format.precision + 1, 1 - format.bias), format.bias - 1)
        sign, odd = rng.choice([1, -1]), rng.getrandbits(1)
        tie = [(sign, head), (sign, head - format.precision), (sign * odd, head - format.fraction_bits)]
        pairs += [terms(*tie, (sign * speck, far)) for speck in (-1, 0, 1)]
        steps += [odd, 2 * odd, odd + 1]
    words = await check(await StreamBench.start(dut), pairs)
    require([word.bits % 4 for word in words] == steps, "a tie was not decided by its far term")


@cocotb.test()
async def subnormal_ties(dut: Any) -> None:
    await check(await StreamBench.start(dut), rounding_pairs())


@cocotb.test()
async def sweeps_back_to_back(dut: Any) -> None:
    """A short packet is complete while a long sweep still runs. Its exact zero shows anything that is left over."""
    format, pairs = job().config.ieee, []
    for exponent in exponents(format.tiniest_exponent, format.bias, 8):
        for sign in (1, -1):
            pairs += [terms((sign, exponent), (1, 2 * format.tiniest_exponent)), terms((1, exponent), (-1, exponent))]
    await check(await StreamBench.start(dut), pairs)


@cocotb.test()
async def only_used_bins_are_swept(dut: Any) -> None:
    """The stated latency and pause: for no product, one of any size, and two that are any number of bins apart."""
    bench, kernel, format = await StreamBench.start(dut), job().component, job().config.ieee
    unused, digit = (0, 2 * format.bias), kernel.layout.digit  # a zero, times the largest power of two
    lowest = 2 * (1 - format.bias)
    cases = [(1, [unused]), *((1, [(1, exponent), unused]) for exponent in whole_range(4))]
    cases += [(1 + apart, [(1, lowest), (1, lowest + apart * digit)]) for apart in range(1, 8)]
    for bins, products in cases:
        if products[-1][1] > 2 * format.bias:
            break
        checking, cycles, pause = cocotb.start_soon(check(bench, [terms(*products)])), 0, 0
        while not dut.m_axis_tvalid.value and cycles < 1000:
            offered = dut.s_axis_tvalid.value
            cycles, pause = (1, 0) if offered else (cycles + 1, pause + (not dut.s_axis_tready.value))
            await RisingEdge(dut.aclk)
        await checking
        took, stated = (cycles, pause), (kernel.latency + bins - 1, kernel.pause(bins))
        require(took == stated, f"the products {products} had the latency and pause {took}, not {stated}")


@cocotb.test()
async def carry_chains(dut: Any) -> None:
    """A speck borrows through every digit up to a power of two, or carries through a run of ones."""
    format, pairs = job().config.ieee, []
    lowest, ones = 2 * format.tiniest_exponent, 2 - 2.0**-format.fraction_bits
    for exponent in exponents(format.tiniest_exponent, format.bias, 20):
        pairs += [terms((sign, exponent), (-sign, lowest)) for sign in (1, -1)]
    run = range(2 * (1 - format.bias), 2 * format.bias - 1, format.precision)[: job().config.max_length - 3]
    for sign in (1, -1):
        full = [(sign * ones, exponent) for exponent in run]
        pairs.append(
            terms(*full, (sign, run[0] - format.fraction_bits), (-sign, run[-1] + 1), (1, format.tiniest_exponent))
        )
    words = await check(await StreamBench.start(dut), pairs)
    require([word.bits for word in words[-2:]] == [1, 1], "the run of ones did not cancel")


@cocotb.test()
async def hard_sums(dut: Any) -> None:
    await check(await StreamBench.start(dut), hard_pairs("hard", 100))


@cocotb.test()
async def gaps_and_backpressure(dut: Any) -> None:
    bench = await StreamBench.start(dut, gaps=0.3, stalls=0.7)
    await check(bench, hard_pairs("gaps", 60, beats=8))
    require(bench.output_stalls > 0, "the output never stalled")


@cocotb.test()
async def full_queue(dut: Any) -> None:
    """The sink waits until one-beat packets have filled the queue of results and stopped the input.

    A reset first takes away the results that waited, which must give their room back.
    """
    bench, pairs = await StreamBench.start(dut), [(np.array([n + 1.0]), np.ones(1)) for n in range(40)]
    bench.sink.pause = True
    dot.send(bench, pairs)
    await ClockCycles(dut.aclk, 300)
    await bench.reset()
    checking, before = cocotb.start_soon(check(bench, pairs)), bench.accepted
    await ClockCycles(dut.aclk, 700)
    require(bench.quiet > 100 and not bench.source.empty(), "the input never stopped")
    require(bench.accepted - before == _WAITING, f"{bench.accepted - before} packets waited, not {_WAITING}")
    await bench.expect_full_rate(_WAITING - 1)  # the last is still in the bins
    await checking


@cocotb.test()
async def full_bins(dut: Any) -> None:
    """The largest terms, all of one sign, in one bin or two by turns; and the longest packet, where that is short."""
    bench, config = await StreamBench.start(dut), job().config
    most = -(-config.max_length // config.lanes) * config.lanes
    length, ones = most if most <= 1000 else 70 * config.lanes, 2 - 2.0**-config.ieee.fraction_bits
    layout, pairs = job().component.layout, []
    largest_shift = (layout.unit_exponent + 2 * config.ieee.fraction_bits - 1) % layout.digit - layout.digit
    for sign, other in ((1, 0), (-1, 0), (1, 1), (-1, 1)):
        x, y = terms(*((sign * ones, largest_shift + other * (i // config.lanes % 2)) for i in range(length)))
        pairs.append((x, y * ones))
    await check(bench, pairs)
    if most <= 1000:
        words = await check(bench, [(np.ones(n), np.full(n, -ones)) for n in (most, most + 1, 5 * most, 1)])
        require([bool(word.flags & Flag.ERROR) for word in words] == [False, True, True, False], "a wrong refusal")


@cocotb.test()
async def reset_at_any_time(dut: Any) -> None:
    """In mid-packet, in mid-sweep and in the sweep after a reset, nothing may stay in any bin."""
    bench, config = await StreamBench.start(dut, stalls=0.3), job().config
    everywhere = terms(*((-1.5, exponent) for exponent in whole_range(min(70, config.max_length // 2))))
    endless, layout = np.full(200 * config.lanes, np.inf), job().component.layout
    beats = len(everywhere[0]) // config.lanes
    await RisingEdge(dut.s_axis_tready)
    for wait in (3, beats + layout.bins // 2, beats + layout.bins + 12, beats + layout.bins + job().component.latency):
        dot.send(bench, [everywhere, (endless, endless)])
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        if wait == 3:
            await ClockCycles(dut.aclk, 2)
            await bench.reset()
        ends = [(sign, exponent) for exponent in whole_range(1) for sign in (1, -1)]
        await check(bench, [terms(*ends), *hard_pairs(f"after {wait}", 2)])
