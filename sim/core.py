"""Bench of the core."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import cocotb
from cocotb.simtime import convert, get_sim_time
from cocotb.triggers import ClockCycles, RisingEdge

from hrfna_hdl.kernels.core.model import Instruction, Machine, Opcode, Reading
from hrfna_hdl.model.number import MOST_TERMS
from hrfna_hdl.spec.config import Config

from .axis import StreamBench
from .core_boundaries import boundary_programs
from .core_programs import ADD, LOAD, MAC, MUL, Operand, Program, boundaries, corners, mixed, wide
from .core_sweeps import sweeps
from .job import job, require

END = Instruction(Opcode.READ, last=True)
_ATTEMPTS = 1000
_READINGS = 31  # that can wait, as docs/core.md says
_MOST_SWEEPS = 24  # that a core runs whose numbers are wider than 64 bits, and so slow to simulate


class CoreBench(StreamBench):
    """`normalized` lists the accumulators in the order in which the threshold sent them to the engine."""

    def __init__(self, dut: Any) -> None:
        super().__init__(dut)
        self.normalized: list[int] = []
        cocotb.start_soon(self._watch_engine())

    async def _watch_engine(self) -> None:
        before = 0
        while True:
            await self.dut.normalizing.value_change
            text = str(self.dut.normalizing.value)
            now = int(text.lower().replace("x", "0"), 2)
            self.normalized += [index for index in range(len(text)) if (now & ~before) >> index & 1]
            before = now

    async def check(self, instructions: Sequence[Instruction]) -> Counter[str]:
        """Run a program on a core that has just been reset. Returns the model's events."""
        config = job().config
        # Setting the threshold waits for every normalization, so the last reading comes after them all.
        program = [*instructions, Instruction(Opcode.THRESHOLD, threshold=config.capacity), END]
        machine, packet, own = Machine(config), [], Counter[int]()
        events = machine.arithmetic.events
        self.normalized.clear()
        self.send(instruction.beat(config) for instruction in program)
        for place, instruction in enumerate(program):
            before = events["threshold"] + events["period"]
            reading = machine.execute(instruction)
            if instruction.opcode != Opcode.THRESHOLD:  # which may normalize any accumulator
                own[instruction.target] += events["threshold"] + events["period"] - before
            if reading:
                packet.append((place, reading))
                if instruction.last:
                    _compare(program, packet, await self.receive(patience=20_000))
                    packet = []
        seen, wanted = len(self.normalized), events["threshold"] + events["period"]
        require(seen == wanted, f"accumulators went to the engine {seen} times, but {wanted} times in the model")
        require(own <= Counter(self.normalized), f"`normalizing` showed {Counter(self.normalized)}, and lacks {own}")
        await self.expect_silence(30)
        require(not int(self.dut.normalizing.value), f"an idle core has `normalizing` {self.dut.normalizing.value}")
        return events

    async def cycles_of(self, program: Program) -> int:
        await self.reset()
        start = get_sim_time()

        async def finish() -> int:
            await RisingEdge(self.dut.m_axis_tvalid)
            return int(get_sim_time() - start) // convert(2, "ns", to="step")

        first_reading = cocotb.start_soon(finish())
        await self.check(program.instructions)
        return await first_reading


def _compare(program: Sequence[Instruction], packet: Sequence[tuple[int, Reading]], words: Sequence[int]) -> None:
    config = job().config
    for (place, wanted), word in zip(packet, words, strict=False):
        if word != wanted.word(config):
            lines = [
                f"instruction {place} read a wrong value, after",
                *map(str, program[max(0, place - 8) : place + 1]),
            ]
            for name, reading in (("model  ", wanted), ("Verilog", Reading.from_word(word, config))):
                lines.append(f"{name} {float(config.ieee.from_bits(reading.bits))!r} {reading}")
            raise AssertionError("\n  ".join(lines))
    require(len(words) == len(packet), f"a packet has {len(words)} readings instead of {len(packet)}")


async def start(dut: Any, gaps: float = 0, stalls: float = 0) -> CoreBench:
    bench = await CoreBench.start(dut, gaps, stalls)
    assert isinstance(bench, CoreBench)
    return bench


def steady(length: int, target: int) -> Program:
    """The richest sum of this length that needs nothing of the engine. With tiny moduli it is one of zeros."""
    for opcode, a in ((MAC, 1.25), (ADD, 1.25), (MAC, 0.0)):
        program = Program(job().config)
        for _ in range(length):
            program.do(opcode, target, a, 1.5)
        if not +program.machine.arithmetic.events:
            break
    return program


@cocotb.test()
async def directed_corners(dut: Any) -> None:
    await (await start(dut)).check(corners(job().config).instructions)


@cocotb.test()
async def exact_boundaries(dut: Any) -> None:
    await (await start(dut)).check(boundaries(job().config).instructions)


@cocotb.test()
async def searched_boundaries(dut: Any) -> None:
    programs = boundary_programs(job().config, job().random("search"), _ATTEMPTS).values()
    require(programs, "the search met no boundary")
    bench = await start(dut)
    for program in dict.fromkeys(map(tuple, programs)):
        await bench.check(program)
        await bench.reset()


@cocotb.test()
async def every_entry(dut: Any) -> None:
    config, rng = job().config, job().random("sweeps")
    programs = sweeps(config, rng)
    if config.capacity > 64:
        programs = rng.sample(programs, min(len(programs), _MOST_SWEEPS))
    await (await start(dut)).check([instruction for program in programs for instruction in program.instructions])


@cocotb.test()
async def random_programs_with_gaps_and_backpressure(dut: Any) -> None:
    bench, rng = await start(dut, gaps=0.2, stalls=0.5), job().random()
    turns = ("normalization", "threshold", "trim", "measure", "exact synchronization", "rounded synchronization")
    programs = (mixed(job().config, rng, 320) for _ in range(20))
    program = max(programs, key=lambda p: min(p.machine.arithmetic.events[turn] for turn in turns))
    events = await bench.check(program.instructions)
    # Where every number is cut to a few bits, a sum or a product may never, or always, fit.
    for turn in turns if job().config.threshold >= max(16, job().config.capacity - 4) else turns[:1]:
        require(events[turn], f"the program took no {turn}")
    require(bench.input_stalls and bench.output_stalls, "one of the streams never stalled")


@cocotb.test()
async def wide_sums_with_gaps_and_backpressure(dut: Any) -> None:
    bench, config, rng = await start(dut, gaps=0.1, stalls=0.5), job().config, job().random("wide")
    turns = ("evaluation", "scaled term", "small raise", "raise", "lift", "exact lift")
    programs = (wide(config, rng, 240) for _ in range(12))
    program = max(programs, key=lambda p: sorted(p.machine.arithmetic.events[turn] for turn in turns))
    events = await bench.check(program.instructions)
    if config == Config(format=config.format) and config.ieee.bias > config.capacity:
        for turn in turns[:-1]:
            require(events[turn], f"the program took no {turn}")


@cocotb.test()
async def a_reading_takes_the_stated_latency(dut: Any) -> None:
    bench, cycles, latency = await start(dut), 0, job().component.latency
    bench.send([END.beat(job().config)])
    while not (dut.s_axis_tvalid.value and dut.s_axis_tready.value):
        require(bench.cycles < 100, "an idle core took no instruction")
        await RisingEdge(dut.aclk)
    while not dut.m_axis_tvalid.value and cycles <= latency:
        await RisingEdge(dut.aclk)
        cycles += 1
    require(cycles == latency, f"a reading took {cycles} cycles or more, but the latency is {latency}")


@cocotb.test()
async def an_instruction_a_cycle(dut: Any) -> None:
    bench, times = await start(dut), []
    for length in (1, 65):
        program = steady(65, 0)
        del program.instructions[length:]
        times.append(await bench.cycles_of(program))
    require(times[1] - times[0] == 64, f"64 more terms for one accumulator took {times[1] - times[0]} more cycles")


@cocotb.test(skip=job().config.accumulators == 1 or job().config.threshold <= 2 * job().config.ieee.precision)
async def only_a_stored_operand_waits(dut: Any) -> None:
    """Terms go at one a cycle if they read another accumulator, or their IEEE bits look like their target's number.

    Under a lower threshold the products would need the engine.
    """
    bench, config = await start(dut), job().config
    for target in range(min(config.accumulators, 4)):
        other, like_target = [target + 1], int(config.ieee.to_bits(2.0)) + target
        terms: list[tuple[int, Operand, Operand]] = [(opcode, other, like_target) for opcode in (MUL, LOAD)]
        terms.append((MUL, like_target, other))
        times = []
        for length in (1, 13):
            program = Program(config)
            program.do(LOAD, target + 1, 1.5)
            for opcode, a, b in itertools.islice(itertools.cycle(terms), length):
                program.do(opcode, target, a, b)
            program.read(target)
            times.append(await bench.cycles_of(program))
        require(times[1] - times[0] == 12, f"12 more terms for {target} took {times[1] - times[0]} more cycles")


@cocotb.test()
async def the_largest_is_normalized_while_others_work(dut: Any) -> None:
    bench, config, rng = await start(dut), job().config, job().random()
    program = Program(config)
    program.tune(config.capacity)
    for target in range(config.accumulators):
        program.do(LOAD, target, program.value(rng, 0))
        program.do(ADD, target, program.value(rng, rng.randint(0, 5)))
    sizes, before = [number.size for number in program.machine.bank], program.machine.arithmetic.events["threshold"]
    program.tune(1)
    await bench.check(program.instructions)
    over = [index for index, size in enumerate(sizes) if size >= program.machine.arithmetic.threshold]
    wanted, order = sorted(over, key=lambda index: -sizes[index]), bench.normalized[before:]
    require(order == wanted, f"accumulators of sizes {sizes} were normalized in the order {order}")
    if config.accumulators > 1 and _crossing(1.1):
        times = []
        for value in (0.0, 1.1):
            program = steady(48, 0)
            program.instructions[:0] = _crossing(value)
            program.read(0)
            times.append(await bench.cycles_of(program))
        require(bench.normalized, "no accumulator crossed the threshold")
        require(times[0] == times[1], f"a normalization held up another accumulator for {times[1] - times[0]} cycles")


def _crossing(value: float) -> list[Instruction]:
    """Instructions that take the last accumulator over the threshold without waiting, unless the value is zero.

    There are none if the format's range is too narrow for that.
    """
    config = job().config
    program, target = Program(config), config.accumulators - 1
    factor = min(config.ieee.precision, config.capacity // 2)
    rise = min(max(config.threshold - 2 * factor - 1, 0), 2 * (config.ieee.bias - 1))
    for scale in (-(rise // 2), rise - rise // 2):
        if not program.machine.arithmetic.events["threshold"]:
            program.do(MAC, target, 1.1 * 2.0 ** (scale // 2), 1.1 * 2.0 ** (scale - scale // 2))
    if not program.machine.arithmetic.events["threshold"]:
        return []
    return program.instructions if value else [Instruction(Opcode.NOP)] * len(program.instructions)


@cocotb.test()
async def a_long_sum_is_measured(dut: Any) -> None:
    program = steady(MOST_TERMS - 1, -1)
    program.instructions += program.instructions[:3]
    program.read(-1)
    await (await start(dut)).check(program.instructions)


@cocotb.test(skip=job().is_release_0_1)
async def readings_wait(dut: Any) -> None:
    bench, program = await start(dut), Program(job().config)
    program.read(*range(2 * _READINGS))
    bench.sink.pause = True
    checking = cocotb.start_soon(bench.check(program.instructions))
    await bench.settle(2 * job().component.latency)
    await bench.expect_full_rate(_READINGS)
    require(bench.delivered == _READINGS, f"{bench.delivered} readings waited, not {_READINGS}")
    await checking


@cocotb.test()
async def full_queues_and_reset_in_mid_packet(dut: Any) -> None:
    bench, config, rng = await start(dut), job().config, job().random("reset")
    # Terms pile up behind a slow one, then readings behind a sink that is not ready.
    program = Program(config)
    program.do(LOAD, 0, config.ieee.infinity - 1)
    program.do(ADD, 0, 1)
    for _ in range(60):
        program.do(MAC, 1, 1.25, 1.5 if config.capacity > 2 * config.ieee.precision else 0.0)
    for index in range(70):
        program.read(index)
    bench.sink.set_pause_generator(itertools.chain([True] * 500, itertools.repeat(False)))
    await bench.check(program.instructions)
    require(bench.input_stalls and bench.output_stalls, "one of the streams never stalled")
    for _ in range(2):
        program = Program(config)
        program.tune(rng.randint(1, config.capacity))
        program.instructions += mixed(config, rng, 200).instructions
        bench.send([*(i._replace(last=False).beat(config) for i in program.instructions), END.beat(config)])
        await ClockCycles(dut.aclk, rng.randint(60, 150))
        require(not bench.source.idle(), "the packet was over before the reset")
        await bench.reset()
        program = Program(config)
        program.read()
        program.do(MUL, 0, 1.1, 1.1)
        await bench.check([*program.instructions, *mixed(config, rng, 12).instructions])
