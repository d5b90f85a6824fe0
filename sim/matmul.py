"""Bench of the matrix product."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import cocotb
import numpy as np
from cocotb.task import Task
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from numpy.typing import NDArray

from hrfna_hdl.kernels.matmul.limits import parts
from hrfna_hdl.kernels.matmul.packets import (
    DOWN,
    HEADER_LENGTH,
    PLAIN,
    UP,
    Options,
    max_columns,
    packet_columns,
)
from hrfna_hdl.kernels.matmul.spec import Scaling, limits_of
from hrfna_hdl.model import stress
from hrfna_hdl.model.result import Flag, Word, refused

from . import matmul_products as products
from .axis import StreamBench
from .job import job, require
from .matmul_cases import around_a_tie, doubtful_rows, far_ties, hard_addends
from .matmul_margins import MARGINS
from .matmul_packets import Packet, check_packets, expect, is_small, longest, precisions, requests, send, takes_options
from .matmul_products import hard_products
from .pipeline import on_request


def refusal() -> int:
    return refused(job().config.result_ieee).pack(job().config.result_ieee)


def words_of(a: NDArray[np.float64], b: NDArray[np.float64], options: Options = PLAIN) -> NDArray[np.uint64]:
    return Packet(a, b, options).words()


async def check(bench: StreamBench, pairs: Sequence[stress.Pair], choices: Sequence[Options] = (PLAIN,)) -> list[Word]:
    return await check_packets(bench, products.packets_of(pairs, choices))


def ties_can_pass() -> bool:
    config = job().config
    return config.format == config.result_ieee.name == "fp32" and Scaling.of(config).width >= config.ieee.precision


@cocotb.test()
async def corners(dut: Any) -> None:
    words = await check_packets(await StreamBench.start(dut), products.corners())
    require({0, Flag.LOSSLESS, Flag.INVALID} <= {word.flags for word in words}, "a flag was never raised")


@cocotb.test()
async def rounding_test(dut: Any) -> None:
    packets = products.first_round_ties()
    words = await check_packets(await StreamBench.start(dut), packets)
    if ties_can_pass() and len(packets) > 3:
        passed = {word.flags == Flag.LOSSLESS and not word.normalizations for word in words}
        require(passed == {False, True}, "the sums were not on both sides of the test's margin")


@cocotb.test()
async def second_round(dut: Any) -> None:
    *ties, last = packets = products.second_round_ties()
    words = await check_packets(await StreamBench.start(dut), packets)
    if ties_can_pass() and ties and last.options.rounds > 1:
        once = (Packet(tie.a, tie.b).answer() for tie in ties)
        failed, failed_once = (sum(w.normalizations for w in some) for some in (words[:-2], chain.from_iterable(once)))
        require(0 < failed < failed_once, "the sums were not on both sides of the second round's margin")


@cocotb.test()
async def addends_and_directions(dut: Any) -> None:
    await check_packets(await StreamBench.start(dut, gaps=0.1, stalls=0.2), products.addends_and_directions())


@cocotb.test()
async def margins(dut: Any) -> None:
    await check_packets(await StreamBench.start(dut), chain.from_iterable(packets() for packets in MARGINS))


@on_request
async def every_request(dut: Any) -> None:
    """Each combination of options, with addends and without, on hard sums and on those beside its own boundary."""
    bench, config, rng = await StreamBench.start(dut, stalls=0.2), job().config, job().numpy_random("every")
    scaling = Scaling.of(config)
    for options, (a, b) in zip(requests(), hard_products("every", len(requests())), strict=True):
        beside = around_a_tie(
            rng, scaling, config.converters, 2, 6, options.rounds, options.direction != "nearest", config.result_ieee
        )
        plain = [
            Packet(*pair, options).fitted()
            for pair in ((a, b), beside, (rng.normal(size=(5, 3)), rng.normal(size=(3, 9))))
        ]
        added = [p._replace(addend=hard_addends(rng, config, p.a, p.b, options.negate)) for p in plain]
        await check_packets(bench, [*plain, *added, added[0]._replace(options=options._replace(probe=True))])


@on_request
async def many_addends(dut: Any) -> None:
    """While the sink waits, the addends of short rows fill their buffer before the rows fill the ring."""
    bench, config, rng = await StreamBench.start(dut), job().config, job().numpy_random("many")
    for options in precisions():
        width = packet_columns(1, config, options.rounds)
        a, b = np.ones((job().component.shape.output_depth // width + 40, 1)), np.ones((1, width))
        await (await back_up(bench, [Packet(a, b, options, rng.normal(size=(len(a), width)))]))


@cocotb.test()
async def units(dut: Any) -> None:
    await check_packets(await StreamBench.start(dut), products.units())


@cocotb.test()
async def norms(dut: Any) -> None:
    await check_packets(await StreamBench.start(dut), products.norms())


@cocotb.test()
async def hard_sums(dut: Any) -> None:
    await check_packets(await StreamBench.start(dut), products.hard_sums())


@cocotb.test()
async def gaps_and_backpressure(dut: Any) -> None:
    bench = await StreamBench.start(dut, gaps=0.3, stalls=0.6)
    await check(bench, hard_products("gaps", 6), precisions())
    require(bench.output_stalls > 0, "the output never stalled")


def packets_with_bad_options(a: NDArray[np.float64], b: NDArray[np.float64]) -> Iterator[NDArray[np.uint64]]:
    config, limits = job().config, limits_of(job().config)
    good, header = words_of(a, b, Options(probe=True)), parts(HEADER_LENGTH, config.lanes)
    high_bit = 1 << config.ieee.width - 1
    yield good[:header]
    yield Packet(a, b, PLAIN, np.ones((len(a), b.shape[1]))).words()[
        : 2 * header + b.shape[1] * parts(len(b), config.lanes) + 1
    ]
    if not limits.exact:
        yield words_of(a, b, Options(direction="up"))
    yield np.concatenate([good[:header], good])
    for place, value in [
        (1, 0),
        (1, limits.max_rounds + 1),
        (1, 129),
        (1, 1 | DOWN | UP),
        (1, 1 + high_bit),
        (0, high_bit),
        (2, high_bit),
    ]:
        changed = good.copy()
        changed.flat[place] = value
        yield changed
    for inner in {1, limits.max_inner} if is_small() else ():
        yield words_of(np.ones((1, inner)), np.ones((inner, limits.packet_columns(inner, 2) + 1)), Options(2))


@cocotb.test()
async def malformed_packets(dut: Any) -> None:
    """Each gives the rows that were whole, then an error beat; the packet after it is not affected."""
    bench, config, format = await StreamBench.start(dut, stalls=0.2), job().config, job().config.ieee
    a, b, *_ = Packet(np.ones((config.array[0] + 1, 2)), np.ones((2, 2))).fitted()
    good, header = words_of(a, b), parts(HEADER_LENGTH, config.lanes)
    block = [word.pack(config.result_ieee) for word in Packet(a[:-1], b).answer()]
    beats = parts(len(b), config.lanes)
    cases = [(good[:1], []), (good[: header + 1], []), (good[:-beats], []), (np.concatenate([good, good[:2]]), block)]
    limits = [(0, 0), (1, 0), (2, 0), (1, Scaling.of(config).inner + 1), (2, max_columns(config) + 1)]
    for place, size in [*limits, (2, b.shape[1] + (1 << format.width - 1))]:
        cases.append((good.copy(), []))
        cases[-1][0].flat[place] = size
    if is_small():
        inner = Scaling.of(config).inner
        cases.append((words_of(np.ones((1, inner)), np.ones((inner, packet_columns(inner, config) + 1))), []))
    cases += [(words, []) for words in packets_with_bad_options(a, b) if takes_options()]
    for number, (words, before) in enumerate(cases):
        send(bench, words)
        got = await bench.receive()
        require(got == [*before, refusal()], f"malformed packet {number} gave {list(map(hex, got))}")
        if number % 3 == 0 or number == len(cases) - 1:
            send(bench, good)
            await expect(bench, Packet(a, b))


@cocotb.test()
async def a_packet_right_behind_a_broken_one(dut: Any) -> None:
    """The broken one's only whole column is still being converted, and has another unit than those that follow."""
    bench = await StreamBench.start(dut)
    a, b, *_ = Packet(np.array([[3.0]]), np.array([[1.0, 1024.0]])).fitted()
    send(bench, words_of(a, b * 64)[:-1])
    send(bench, words_of(a, b))
    require(await bench.receive() == [refusal()], "a packet without rows was not refused")
    await expect(bench, Packet(a, b))


@cocotb.test()
async def a_packet_right_behind_a_refusal(dut: Any) -> None:
    """The error word must not count as its first element, in the exact path or among the addends."""
    bench, (a, b) = await StreamBench.start(dut), far_ties(job().config.ieee)
    doubtful = Packet(a[:1], b * [1.0, 2.0]).fitted()
    added = doubtful._replace(addend=np.array([[100.0, 200.0]])).fitted()
    for packet in (doubtful, added) if takes_options() else (doubtful,):
        send(bench, packet.words()[:1])
        send(bench, packet.words())
        require(await bench.receive() == [refusal()], "a packet of one beat was not refused")
        await expect(bench, packet)


async def back_up(bench: StreamBench, packets: Sequence[Packet], patience: int = 0) -> Task[list[Word]]:
    """Stall the sink until nothing has moved for long enough, then let it go. Gives the check that is under way."""
    kernel, bench.sink.pause = job().component, True
    checking = cocotb.start_soon(check_packets(bench, packets))
    await bench.settle(2 * kernel.shape.output_depth + kernel.latency + patience)
    require(bool(bench.dut.s_axis_tvalid.value), "the input never stalled")
    bench.sink.pause = False
    return checking


@cocotb.test()
async def full_queues(dut: Any) -> None:
    """The sink waits until results and vectors fill their queues. Where buffers are small, long rows fill the ring."""
    bench, config, rng = await StreamBench.start(dut), job().config, job().numpy_random("full")
    shape = job().component.shape
    vectors, results, widest = 1 << shape.index_bits, shape.output_depth, max_columns(config)
    width = min(widest, 16)
    height = results // width + vectors + 8
    checking = await back_up(bench, [Packet(np.ones((height, 1)), rng.integers(1, 9, (1, width)).astype(float))])
    await ClockCycles(dut.aclk, results)
    require(bench.delivered > results - 8, f"a full queue gave {bench.delivered} results in {results} cycles")
    await checking
    if not is_small():
        return
    inner = shape.scaling.inner
    for sizes in [(results + vectors, 1, 1), (3 * shape.rows, inner, widest)], [(results + vectors, inner, 1)]:
        await (await back_up(bench, [Packet(*stress.hard_matrices(rng, config.ieee, *size)) for size in sizes]))
    a, b = doubtful_rows(config.ieee, height)
    a[results // width + 1 :, 1:] = 0  # these only back up the input, and need no exact path
    await (await back_up(bench, [Packet(a, b * 2.0 ** -np.arange(width))], patience=30 * results))  # that path is slow


@cocotb.test()
async def long_sums(dut: Any) -> None:
    await check_packets(await StreamBench.start(dut), products.long_sums())


@cocotb.test()
async def worst_data(dut: Any) -> None:
    """The sink stalls, so every queue of the exact path fills."""
    config, bench = job().config, await StreamBench.start(dut, gaps=0.1, stalls=0.5)
    words = await check_packets(bench, products.worst_data())
    if config.mode == "exact" and config.format != "fp16" and longest() > 2:
        require(all(word.normalizations for word in words), "an element did not take the exact path")


@cocotb.test()
async def banded_rows(dut: Any) -> None:
    await check_packets(await StreamBench.start(dut), products.banded_rows())


@cocotb.test()
async def reset_in_mid_packet(dut: Any) -> None:
    bench, config = await StreamBench.start(dut, stalls=0.3), job().config
    a, b = far_ties(config.ieee)
    a = np.tile([*a, [np.inf, 1, 1]], (40, 1))
    latency, choices = job().component.latency, precisions()
    for turn, wait in enumerate((9, latency // 2, latency + 12, 3 * latency)):
        options, following = choices[-1 - turn % len(choices)], choices[turn // 2 % len(choices)]
        send(bench, Packet(a, np.tile(b, config.array[1] + 1), options).fitted().words())
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        await check(bench, hard_products(f"after {wait}", 1), [following])


@cocotb.test(skip=not is_small())
async def reset_in_the_exact_path(dut: Any) -> None:
    """At times that are spread over one of its sums, whose terms must not stay in any bin or queue."""
    bench, following = await StreamBench.start(dut), products.widest_sums(2)
    for wait in range(0, 84, 21):
        send(bench, products.widest_sums(8).words())
        await with_timeout(RisingEdge(dut.m_axis_tvalid), 40, "us")
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        send(bench, following.words())
        await expect(bench, following)


@on_request
async def reset_at_each_phase(dut: Any) -> None:
    """Rows are ending when the reset comes, and the next packet follows at once. Its rows differ in their unit."""
    bench, kernel = await StreamBench.start(dut), job().component
    for phase in range(kernel.period):
        send(bench, words_of(np.ones((100, 1)), np.ones((1, 1))))
        await RisingEdge(dut.drain_token_row_end)
        await ClockCycles(dut.aclk, 1 + phase)
        await bench.reset()
        await check(bench, [(np.array([[3.0], [3072.0]]), np.ones((1, 1)))])


@on_request
async def reset_through_two_rounds(dut: Any) -> None:
    """A reset in every fifth cycle of a packet: in its headers, in B, and in each round of each block."""
    bench, config, choices = await StreamBench.start(dut), job().config, precisions()
    rng, scaling = job().numpy_random("resets"), Scaling.of(config)
    a, b, *_ = Packet(*around_a_tie(rng, scaling, config.converters, 1, config.array[0] + 1), choices[-1]).fitted()
    packet = Packet(a, b, choices[-1], rng.normal(size=(len(a), 1)))
    send(bench, packet.words())
    await expect(bench, packet)
    for turn, wait in enumerate(range(1, bench.cycles, 5)):
        send(bench, packet.words())
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        following = Packet(a[:2] * 2.0**-turn, b, choices[turn % len(choices)], np.full((2, 1), turn) * [[1], [-1]])
        send(bench, following.words())
        await expect(bench, following)


@on_request
async def short_blocks(dut: Any) -> None:
    """The longest and the shortest sum at each height of a block, with a last block that is not whole."""
    bench, config, rng = await StreamBench.start(dut, stalls=0.2), job().config, job().numpy_random("short")
    limits = limits_of(config)
    steps = [k for k in range(1, limits.max_inner) if limits.block_rows(k) != limits.block_rows(k + 1)]
    lengths = [length for step in steps for length in (step, step + 1)] + [limits.max_inner]
    pairs = [stress.hard_matrices(rng, config.ieee, 2 * limits.block_rows(k) + 1, k, 2) for k in lengths]
    await check(bench, pairs, [*precisions(), PLAIN])
    a, b, *_ = Packet(*pairs[-1]).fitted()
    whole = limits.block_rows(len(b))
    send(bench, words_of(a, b)[: -whole * parts(len(b), config.lanes)])
    require(len(await bench.receive()) == whole * b.shape[1] + 1, "a broken packet did not give its one whole block")
