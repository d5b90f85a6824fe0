"""Bench of the Runge-Kutta solver, for whichever system it was generated."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any
from unittest.mock import patch

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge

from hrfna_hdl.kernels.rk4.arithmetic import Arithmetic
from hrfna_hdl.kernels.rk4.model import Problem
from hrfna_hdl.kernels.rk4.packets import MALFORMED, flags_position, most_trajectories, request, response
from hrfna_hdl.kernels.rk4.widths import INVALID, OVERFLOW, Widths
from hrfna_hdl.model.beats import Beat

from . import rk4_cases as cases
from .axis import StreamBench
from .job import job, require
from .rk4_inside import Writes, datapaths
from .rk4_search import searched_problems, subnormal_ties


def send(bench: StreamBench, problem: Problem) -> None:
    """The bits above a state are noise."""
    beats, width, rng = list(request(problem)), problem.format.width, job().random("noise")
    for index in range(len(beats) - problem.initial.size, len(beats)):
        beats[index] = beats[index]._replace(data=beats[index].data | rng.getrandbits(64 - width) << width)
    bench.send(beats)


def duration(problem: Problem) -> int:
    """More cycles than a problem takes if its streams never wait."""
    kernel, count = job().component, len(problem.initial)
    once = len(kernel.layout.program.listing) * count + (len(kernel.layout.program.setup) + 4) * kernel.latency
    reports = problem.reports * (problem.initial.size + kernel.latency + kernel.layout.pipelines)
    return problem.steps * kernel.cycles_per_step(count) + reports + once + len(problem.system.settings)


def describe(beat: int) -> str:
    format, position = job().config.ieee, flags_position(job().config.ieee)
    return f"{beat:#x} ({float(format.from_bits(beat % (1 << format.width)))!r}, flags {beat >> position})"


async def expect(bench: StreamBench, problem: Problem) -> list[int]:
    wanted, patience = list(response(problem)), duration(problem) + 500
    got, names = await bench.receive(patience, 8 * patience), problem.system.variables
    inputs = f"{problem.steps} steps, every {problem.every}, with {dict(problem.system.settings)}"
    for index, (model, verilog) in enumerate(zip(wanted[:-1], got, strict=False)):
        report, place = divmod(index, problem.initial.size)
        number, variable = divmod(place, len(names))
        require(
            model == verilog,
            f"{inputs}\n  {names[variable]} in report {report} of trajectory {number}, from "
            f"{problem.initial[number].tolist()}\n  model   {describe(model)}\n  Verilog {describe(verilog)}",
        )
    require(len(got) == len(wanted), f"{inputs}\n  {len(got)} beats came out instead of {len(wanted)}")
    require(got[-1] == wanted[-1], f"{inputs}\n  the summary is {got[-1]:#x} instead of {wanted[-1]:#x}")
    return wanted


async def check(bench: StreamBench, problems: Sequence[Problem]) -> set[int]:
    """Queue the packets back to back. Returns the flags that their beats had."""
    writes = None if job().is_release_0_1 else Writes(bench.dut)
    for problem in problems:
        send(bench, problem)
    beats = [beat for problem in problems for beat in await expect(bench, problem)]
    await bench.expect_silence(2 * job().component.latency)
    if writes:
        writes.compare(problems)
    return {beat >> flags_position(job().config.ieee) for beat in beats}


@cocotb.test()
async def one_trajectory(dut: Any) -> None:
    """The system as written. Every sum waits for the one before, so this tries the loop's latency."""
    bench = await StreamBench.start(dut)
    problem = cases.problem(job().system, 3, 2, cases.plain_states("one", 1))
    send(bench, problem)
    await expect(bench, problem)
    least = 3 * job().component.cycles_per_step()
    require(least <= bench.cycles <= duration(problem) + 20, f"3 steps took {bench.cycles} cycles, not about {least}")


@cocotb.test()
async def full_ensemble(dut: Any) -> None:
    bench, count = await StreamBench.start(dut), most_trajectories(job().config)
    problem = cases.problem(cases.varied_system("full"), 2, 2, cases.plain_states("full", count))
    send(bench, problem)
    await expect(bench, problem)
    require(bench.cycles <= duration(problem) + 20, f"{count} trajectories took {bench.cycles} cycles for 2 steps")


@cocotb.test(skip=job().config.pipelines == 1)
async def time_starts_again(dut: Any) -> None:
    """In every pipeline, wherever the last trajectory of the packet before was."""
    counts = (job().config.pipelines, job().config.pipelines, 1)
    problems = [cases.problem(job().system, 1, 1, cases.plain_states("again", count)) for count in counts]
    await check(await StreamBench.start(dut), problems)


@cocotb.test()
async def hard_values(dut: Any) -> None:
    """Terms at every distance, with steps so long that the last bits inside reach the output."""
    await check(await StreamBench.start(dut), cases.hard_problems())


@cocotb.test(skip=job().is_release_0_1)
async def sums_inside(dut: Any) -> None:
    """The output hides the last bits of each sum and of its rounding, so they are read at the scaler's ports."""
    bench, paths, sums, significands = await StreamBench.start(dut), datapaths(dut), set(), set()
    tie = 0.25 + 2.0 ** (-2 - Widths(job().config.ieee).precision)
    problem = cases.problem(job().system.with_values(step=tie), 1, 1, cases.plain_states("inside", 3))
    with patch.object(Arithmetic, "normalize", autospec=True, side_effect=Arithmetic.normalize) as normalize:
        list(response(problem))
    checking = cocotb.start_soon(check(bench, [problem]))
    while not checking.done():
        await RisingEdge(dut.aclk)
        for path in paths:
            if path.number_integer.value.is_resolvable:
                sums.add(path.number_integer.value.to_signed() * Fraction(2) ** path.number_unit.value.to_signed())
            significands.add(str(path.scale_value_significand.value))
    await checking
    for arithmetic, total, unit, *flags in (call.args for call in normalize.call_args_list):
        significand, _, raised = arithmetic.normalize(total, unit, *flags)
        if total and not raised:
            width = len(paths[0].scale_value_significand)
            require(total * Fraction(2) ** unit in sums, f"the sum {total} * 2^{unit} never reached the scaler")
            require(
                f"{significand % (1 << width):0{width}b}" in significands, f"{total} was not rounded to {significand}"
            )


@cocotb.test(skip=not job().component.layout.program.operators)
async def operators_inside(dut: Any) -> None:
    """What each gives a register, on plain values and at the edges of the functions."""
    await check(await StreamBench.start(dut), cases.function_problems())


@cocotb.test()
async def searched_turns(dut: Any) -> None:
    await check(await StreamBench.start(dut), searched_problems())


@cocotb.test()
async def rounding_edges(dut: Any) -> None:
    await check(await StreamBench.start(dut), [*cases.edge_problems(), *subnormal_ties()])


@cocotb.test()
async def settings_that_are_not_finite(dut: Any) -> None:
    """Only the flags are compared: the sign of such an overflow is not specified."""
    bench, position = await StreamBench.start(dut), flags_position(job().config.ieee)
    for step in (math.inf, math.nan):
        problem = cases.problem(replace(job().system, step=step), 1, 1, cases.plain_states("settings", 1))
        send(bench, problem)
        got, wanted = await bench.receive(duration(problem) + 500), list(response(problem))
        require(
            got[-1] == wanted[-1], f"a step of {step} gave flags {got[-1] >> position}, not {wanted[-1] >> position}"
        )


@cocotb.test()
async def corners(dut: Any) -> None:
    flags = await check(await StreamBench.start(dut), cases.corner_problems())
    # A function may make every one of these values invalid, as a sine does with infinity.
    wanted = {INVALID} if job().component.layout.program.operators else {0, OVERFLOW, INVALID}
    require(wanted <= flags, "a flag was never raised")


@cocotb.test()
async def gaps_and_backpressure(dut: Any) -> None:
    bench = await StreamBench.start(dut, gaps=0.4, stalls=0.6)
    shapes = [(2, 1, 3), (1, 5, 2), (2, 1 << 32, 5)]  # 2^32 steps between reports are sent as zero
    problems = [
        cases.problem(cases.varied_system(f"gaps {n}"), s, e, cases.plain_states("gaps", n)) for s, e, n in shapes
    ]
    await check(bench, problems)
    require(bench.output_stalls > 0 and bench.input_stalls > 0, "a stream never stalled")


@cocotb.test()
async def full_queue(dut: Any) -> None:
    """The sink waits until more results are due than the solver can hold."""
    bench, states = await StreamBench.start(dut), cases.plain_states("queue", 40)
    steps = -(-(job().component.layout.queue_depth + 6) // states.size)
    if steps > 8:  # each step of so few trajectories is slow, and gives few results
        problem = cases.problem(job().system, 1, 1, states)
        await _fill_with_summaries(bench, problem)
        return
    problem = cases.problem(job().system, steps, 1, states)
    bench.sink.pause = True
    send(bench, problem)
    await ClockCycles(dut.aclk, duration(problem))
    bench.sink.pause = False
    await expect(bench, problem)


async def _fill_with_summaries(bench: StreamBench, problem: Problem) -> None:
    """A reset first takes away some that waited, which must give their room back."""
    bench.sink.pause, summaries = True, job().component.layout.queue_depth - 1
    bench.send([Beat(0, 0xFF, True)] * 2)
    await bench.settle(duration(problem))
    await bench.reset()
    bench.send([Beat(0, 0xFF, True)] * summaries)
    send(bench, problem)
    await bench.settle(duration(problem) + 200)
    require(bench.source.idle(), f"the input stopped before {summaries} results waited")
    await bench.expect_full_rate(summaries)
    for _ in range(summaries):
        await expect_refusal(bench, "has only a header")
    await expect(bench, problem)


async def expect_refusal(bench: StreamBench, fault: str) -> None:
    got, wanted = await bench.receive(), [MALFORMED << flags_position(job().config.ieee)]
    require(got == wanted, f"a packet that {fault} was answered with {list(map(hex, got))}, not {wanted[0]:#x}")


@cocotb.test()
async def malformed_packets(dut: Any) -> None:
    """Each gets a summary that says so, and leaves the next packet unharmed."""
    bench, variables = await StreamBench.start(dut, gaps=0.1), len(job().system.variables)
    problem = cases.problem(job().system, 1, 1, cases.plain_states("malformed", 2))
    beats = [beat._replace(last=False) for beat in request(problem)]
    head, state = beats[: -problem.initial.size], beats[-variables:]
    faults = {
        "has only a header": head[:1],
        "ends among the settings": head[:-1],
        "has no state": head,
        "asks for no steps": [head[0]._replace(data=1 << 32), *beats[1:]],
        "has a trajectory too many": head + state * (most_trajectories(job().config) + 1),
        "lacks a byte of its header": [head[0]._replace(keep=0xFE), *beats[1:]],
        "lacks its last byte": [*beats[:-1], beats[-1]._replace(keep=0x7F)],
    } | ({"ends inside a state": beats[:-1]} if variables > 1 else {})
    for *body, end in faults.values():
        bench.send([*body, end._replace(last=True)])
    for fault in faults:
        await expect_refusal(bench, fault)
    await check(bench, [problem])


@cocotb.test()
async def reset_in_mid_packet(dut: Any) -> None:
    """While a packet is loaded, while it runs, and with results in the queue."""
    bench = await StreamBench.start(dut)
    lost = cases.problem(job().system, 1000, 1, cases.plain_states("lost", 12) * math.nan)
    for wait in (4, 3 * job().component.latency, duration(replace(lost, steps=1))):
        bench.sink.pause = True
        send(bench, lost)
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        bench.sink.pause = False
        await check(bench, [cases.problem(cases.varied_system("reset"), 1, 1, cases.plain_states(f"{wait}", 2))])
