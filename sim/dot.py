"""Bench of the dot product."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles

from hrfna_hdl.kernels.dot.model import dot_beats, dot_word
from hrfna_hdl.kernels.dot.spec import DotWindow
from hrfna_hdl.model import stress
from hrfna_hdl.model.exact import broken_promises
from hrfna_hdl.model.result import Flag, Word, collect

from .axis import StreamBench
from .dot_cases import corner_pairs, cut_pairs, hard_pairs, lossy_pairs, overflow_pairs, rounded_pair, rounding_pairs
from .job import job, require

_WAITING = 94  # packets of one beat that are taken while the sink waits, as docs/dot.md says
_RESULTS = 60  # of which at least so many are finished


def send(bench: StreamBench, pairs: Sequence[stress.Pair]) -> None:
    """Lanes that `tkeep` leaves out hold NaNs and other noise."""
    config, rng = job().config, job().random("noise")
    width = 2 * config.ieee.width * config.lanes
    for x, y in pairs:
        *beats, last = dot_beats(config.ieee.to_bits(x), config.ieee.to_bits(y), config)
        noise, used = rng.choice([(1 << width) - 1, rng.getrandbits(width)]), 8 * last.keep.bit_length()
        bench.send([*beats, last._replace(data=last.data | noise >> used << used)])


async def check(bench: StreamBench, pairs: Sequence[stress.Pair], model: Callable[..., Word] = dot_word) -> list[Word]:
    config, format, words = job().config, job().config.ieee, []
    send(bench, pairs)
    for x, y in pairs:
        wanted, got = model(format.to_bits(x), format.to_bits(y), config), await bench.receive()
        inputs = f"inputs x = {x.tolist()}\n       y = {y.tolist()}"
        if got != [wanted.pack(format)]:
            beats = "; ".join(Word.unpack(beat, format).describe(format) for beat in got)
            raise AssertionError(f"{inputs}\n  model   {wanted.describe(format)}\n  Verilog {beats}")
        if not wanted.flags & Flag.ERROR:
            for broken in broken_promises("dot", x, y, collect([wanted], (), format), config):
                raise AssertionError(f"{inputs}\n  {broken}")
        words.append(wanted)
    await bench.expect_silence(job().component.latency + 20)
    return words


@cocotb.test()
async def corners(dut: Any) -> None:
    words = await check(await StreamBench.start(dut), corner_pairs())
    require({0, Flag.LOSSLESS, Flag.INVALID} <= {word.flags for word in words}, "a flag was never raised")
    require(any(word.flags & Flag.OVERFLOW for word in words), "nothing overflowed")


@cocotb.test()
async def window_edges(dut: Any) -> None:
    """A large pair that cancels leaves one product in view, at each distance around the window's lower edge."""
    config, format, rng = job().config, job().config.ieee, job().random("edges")
    span, ones, pairs = DotWindow.of(config).span, 2 - 2.0**-format.fraction_bits, []
    for distance in range(max(0, span - config.step - 2 * format.precision - 3), span + 3):
        large = min(format.bias, (distance + 1) // 2)
        small = max(2 * large - distance, 2 * format.tiniest_exponent)
        odd = 1 + rng.choice([0, 2.0 ** -rng.randint(1, format.fraction_bits)])
        x = [2.0**large, -(2.0**large), ones * 2.0 ** (small // 2)]
        y = [2.0**large, 2.0**large, odd * 2.0 ** (small - small // 2)]
        lane = rng.randrange(min(config.lanes, 13))
        pairs.append(rounded_pair(*(np.insert(vector, 2, [0] * lane) for vector in (x, y))))
    words = await check(await StreamBench.start(dut), pairs)
    if span < 2 * (format.bias - format.tiniest_exponent):
        require(any(word.bits == 0 and not word.flags for word in words), "no product was skipped")


@cocotb.test()
async def lost_bits(dut: Any) -> None:
    await check(await StreamBench.start(dut), [*cut_pairs(), *lossy_pairs()])


@cocotb.test()
async def subnormal_ties(dut: Any) -> None:
    await check(await StreamBench.start(dut), rounding_pairs())


@cocotb.test()
async def sticky_bits(dut: Any) -> None:
    """A tie all over the window, which one bit decides: the next, or the last of a far product."""
    config, format, pairs = job().config, job().config.ieee, []
    odd = 1 + 2.0**-format.fraction_bits  # its square less `2 * odd - 1` is a product's last bit
    reach = min(DotWindow.of(config).span - config.step - 2 * format.precision, -format.tiniest_exponent)
    for lead in range(0, reach - format.precision, 3):
        tie = [1, -1, 2.0**-lead, 2.0 ** -(lead + format.precision)]
        pairs.append(rounded_pair([*tie, tie[-1] / 2], [1] * 5))
        pairs.append(rounded_pair([*tie, odd * 2.0**-reach, (1 - 2 * odd) * 2.0**-reach], [1, 1, 1, 1, odd, 1]))
    await check(await StreamBench.start(dut), pairs)


@cocotb.test()
async def scaled_last_places(dut: Any) -> None:
    """Only a few units are left in the total when a larger pair, which cancels too, has it scaled: ties among them."""
    config, format = job().config, job().config.ieee
    step, pairs = config.step, []
    unit = 2 + step - DotWindow.of(config).span  # below a product of 1
    lift = min(max(0, 2 * format.tiniest_exponent - unit + 1) // 2, format.bias - step - 1)
    first, later, half = 2.0**lift, 2.0 ** (lift + step + 1), 1 << step - 1
    for units in (1, half - 1, half, half + 1, 2 * half, 3 * half - 1, 3 * half, 3 * half + 1):
        for sign in (1, -1):
            exponent, zeros = max(unit + 2 * lift, 2 * format.tiniest_exponent), [0] * config.lanes
            x = [first, -first, sign * units * 2.0 ** (exponent // 2), *zeros[:11], later, -later]
            y = [first, first, 2.0 ** (exponent - exponent // 2), *zeros[:11], first, first]
            pairs.append(rounded_pair(x, y))
    await check(await StreamBench.start(dut), pairs)


@cocotb.test()
async def doubtful_overflows(dut: Any) -> None:
    """A huge pair cancels, and what it shuts out may or may not bring a sum just past the range back into it."""
    config, format, pairs = job().config, job().config.ieee, []
    span, top = DotWindow.of(config).span, 2.0**format.bias
    for loss in range(format.bias - format.precision - 8, format.bias + 3, 2):
        huge = 2.0 ** min(format.bias, (loss + span - config.step) // 2)
        for excess in (2, 2.25, 3.5, 4):
            pairs.append(rounded_pair([huge, -huge, excess, 2.0**-9], [huge, huge, top, 2.0**-9]))
    await check(await StreamBench.start(dut), [*pairs, *overflow_pairs()])


@cocotb.test()
async def hard_sums(dut: Any) -> None:
    bench = await StreamBench.start(dut)
    words = await check(bench, hard_pairs("hard", 250))
    if job().config.step < job().config.ieee.bias:
        require(any(word.normalizations for word in words), "nothing was normalized")


@cocotb.test()
async def gaps_and_backpressure(dut: Any) -> None:
    bench = await StreamBench.start(dut, gaps=0.3, stalls=0.5)
    await check(bench, hard_pairs("gaps", 60))
    require(bench.output_stalls > 0, "the output never stalled")


@cocotb.test()
async def full_queues(dut: Any) -> None:
    """The sink waits until every queue is full of one-beat packets."""
    bench = await StreamBench.start(dut)
    bench.sink.pause = True
    values = [np.array([float(n % 120 + 1)]) for n in range(130)]
    checking = cocotb.start_soon(check(bench, [(value, np.ones(1)) for value in values]))
    await ClockCycles(dut.aclk, 150 + job().component.latency)
    require(bench.input_stalls > 0, "the input never stalled")
    waiting = _WAITING - job().is_release_0_1  # whose input stalls a cycle sooner
    require(bench.accepted == waiting, f"{bench.accepted} packets waited, not {waiting}")
    await bench.expect_full_rate(_RESULTS)
    await checking


@cocotb.test()
async def long_sums(dut: Any) -> None:
    """Sums that fill the residues many times over, a beat a cycle; and the longest packet, where that is short."""
    bench, config, rng = await StreamBench.start(dut), job().config, job().numpy_random("long")
    ones = 2 - 2.0**-config.ieee.fraction_bits
    pairs = [stress.crowd(rng, config.ieee, 70 * config.lanes)]
    for below in (0, 1, 3):
        x = np.full(min(config.lanes * (72 << below), config.max_length), ones)
        x[: config.lanes] *= 2.0 ** max(below - config.step, 1 - config.ieee.bias)
        pairs.append((x, np.full(len(x), -ones if below == 1 else ones)))
    await check(bench, pairs)
    stalls = bench.input_stalls
    await check(bench, [(np.ones(100 * config.lanes), np.ones(100 * config.lanes))])
    require(bench.input_stalls == stalls, "the input stalled on plain data")
    if config.max_length <= 1000:
        most = -(-config.max_length // config.lanes) * config.lanes
        bench.source.set_pause_generator(itertools.cycle([False] * 30 + [True]))  # a gap is no part of the length
        words = await check(bench, [(np.ones(n), np.ones(n)) for n in (most, most + 1, 3 * most, 1)])
        require([bool(word.flags & Flag.ERROR) for word in words] == [False, True, True, False], "a wrong refusal")


@cocotb.test()
async def reset_in_mid_packet(dut: Any) -> None:
    bench, config = await StreamBench.start(dut, stalls=0.3), job().config
    for wait in (9, 45, job().component.latency + 12):
        long = np.full(200 * config.lanes, np.inf)
        send(bench, [*hard_pairs("lost", 6, 1), (long, long)])
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        await check(bench, hard_pairs(f"after {wait}", 4))
