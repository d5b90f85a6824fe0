"""Bench of the matrix product from memory to memory. A large kernel gets the slower tests only on request."""

from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles

from hrfna_hdl.blocks.axi.buses import BEAT_BYTES, BURST_BEATS, BURST_BYTES
from hrfna_hdl.kernels.gemm.registers import Control, Register, Status, formats_word
from hrfna_hdl.kernels.matmul.packets import ADDEND, DOWN, PLAIN, UP, Options
from hrfna_hdl.kernels.matmul.spec import limits_of
from hrfna_hdl.model import stress

from .axi import MemoryBench
from .gemm_jobs import Product, finished
from .job import job, require
from .matmul_cases import doubtful_rows, far_ties, hard_addends
from .matmul_margins import MARGINS
from .matmul_packets import is_small, longest, precisions, requests
from .matmul_products import PRODUCTS, widest_sums

_READ_AHEAD = 2048 // BEAT_BYTES  # beats that a master keeps under way, as docs/gemm.md says
_WRITES_AHEAD = 15  # and bursts that may await their response
_VECTOR_CYCLES = 4  # the least that a vector costs
_JOB_CYCLES = 200  # to write the registers, plan, and read the status


def plain(
    purpose: str, rows: int, inner: int, columns: int, options: Options = PLAIN, *, added: bool = False, **layout: bool
) -> Product:
    """Small whole numbers, which need no exact path. Any value out of its place changes the result."""
    rng = job().numpy_random(purpose)
    a, b, addend = (
        rng.integers(1, 16, shape) * rng.choice([-1.0, 1.0], shape)
        for shape in ((rows, inner), (inner, columns), (rows, columns))
    )
    return Product(purpose, a, b, options, addend if added else None, **layout)


@cocotb.test()
async def odd_shapes(dut: Any) -> None:
    """With stalls on every channel."""
    bench, values = await MemoryBench.start(dut, stalls=0.4), BURST_BYTES * 8 // job().config.ieee.width
    shapes = [(1, 1, 1), (3, 2 * job().config.lanes + 1, 5), (2, values + 3, 1), (2, 1, values + 3)]
    for number, shape in enumerate(shapes):
        await plain(f"odd {number}", *shape, added=number % 2 == 1).check(bench)
    for number in range(20):
        if all(channel.stalls for channel in bench.channels.values()):
            return
        await plain(f"more {number}", 6, 2, 2).check(bench)
    raise AssertionError("a channel never stalled")


@cocotb.test()
async def hard_sums(dut: Any) -> None:
    """Sums that cancel, overflow or are NaN, with each kind of option. The result replaces its addend."""
    bench, config, rng = await MemoryBench.start(dut, stalls=0.1), job().config, job().numpy_random("hard")
    for number, options in enumerate(requests()[: None if is_small() else 2]):
        a, b = stress.hard_matrices(rng, config.ieee, 3, min(longest(options.rounds), 7), 3)
        addend = hard_addends(rng, config, a, b, options.negate)
        await Product(f"hard {number}", a, b, options, addend, in_place=True).check(bench)
    huge, huge_addend = (np.array([[2.0**format.bias], [np.nan]]) for format in (config.ieee, config.result_ieee))
    await Product("flags", huge, huge[:1], PLAIN, huge_addend).check(bench)


@cocotb.test()
async def a_probe_counts_and_writes_nothing(dut: Any) -> None:
    bench, product = await MemoryBench.start(dut), Product("probe", *far_ties(job().config.ieee), Options(probe=True))
    await product.launch(bench, {Register.RESULT_LOW: 1, Register.RESULT_STRIDE: 1})
    await product.expect(bench)


@cocotb.test()
async def panels(dut: Any) -> None:
    """A product that is wider than a packet, with a last panel that is narrower. Small kernels get more."""
    bench, limits = await MemoryBench.start(dut), limits_of(job().config)
    if not is_small():
        options = precisions()[-1]
        await plain("panels", 1, 1, limits.packet_columns(1, options.rounds) + 2, options, packed=True).check(bench)
        return
    for options in precisions():
        for inner in (1, job().config.array[2] + 1, longest(options.rounds)):
            widest = limits.packet_columns(min(inner, longest(options.rounds)), options.rounds)
            await plain(f"panels {inner}", 3, inner, 2 * widest + 1, options, added=True, in_place=True).check(bench)
        two_panels = 2 * limits.packet_columns(1, options.rounds)
        await plain("whole panels", 2, 1, two_panels, options, packed=True).check(bench)


@cocotb.test()
async def refusals(dut: Any) -> None:
    """Each names its cause and touches no memory, and the next job works."""
    bench, limits = await MemoryBench.start(dut), limits_of(job().config)
    product = plain("refusals", 2, 2, 2, added=True)
    half, wide_half = (format.width // 16 for format in (job().config.ieee, job().config.result_ieee))
    cases = [
        *(({size: 0}, Status.EMPTY) for size in (Register.M, Register.K, Register.N)),
        *(({Register.K: inner}, Status.TOO_LONG) for inner in (limits.max_inner + 1, (1 << 31) + 1)),
        *(({Register.OPTIONS: bits}, Status.BAD_OPTIONS) for bits in (0, 1 | DOWN | UP, 1 | 2 * UP)),
        *([] if limits.exact else [({Register.OPTIONS: 1 | UP}, Status.BAD_OPTIONS)]),
    ]
    if limits.max_rounds > 1 and longest(2) < longest(1):
        cases.append(({Register.K: longest(2) + 1, Register.OPTIONS: 2}, Status.TOO_LONG))
    for name, excess in (("A", half), ("B", half), ("ADDEND", wide_half), ("RESULT", wide_half)):
        for register in (Register[f"{name}_LOW"], Register[f"{name}_STRIDE"]):
            cases.append(({register: product.registers[register] + excess}, Status.MISALIGNED))
    for changes, fault in cases if is_small() else cases[::4]:
        await product.launch(bench, changes, Control.START | Control.AUTO_RESTART)  # a fault also ends the repeats
        await product.expect_fault(bench, fault)
    require(bench.traffic == 0, "a job that was refused used the memory")
    product = plain("without addend", 2, 2, 2)
    await product.launch(bench, {Register.ADDEND_LOW: 1})
    await product.expect(bench)


@cocotb.test()
async def errors_of_the_memory(dut: Any) -> None:
    """In a late row of A, and in the first and the last write. Each next job starts from a clean kernel."""
    bench, rows = await MemoryBench.start(dut, stalls=0.3), 24 if is_small() else 4
    product = plain("errors", rows, 3, 2, added=True, in_place=True)
    for port in bench.readers:
        port.broken = range(start := product.address("A", rows - 2) // BEAT_BYTES * BEAT_BYTES, start + 1)
    await product.launch(bench)
    await product.expect_fault(bench, Status.READ_ERROR)
    for port in bench.readers:
        port.broken = range(0)
    for row in (0, rows - 1):
        bench.memory.broken = range(start := product.address("RESULT", row), start + 1)
        await product.launch(bench)
        await product.expect_fault(bench, Status.WRITE_ERROR)
    bench.memory.broken = range(0)
    await product.check(bench)


@cocotb.test()
async def cancel_and_reset(dut: Any) -> None:
    """While it plans, reads and writes. A job's registers ignore writes while it runs."""
    bench, product = await MemoryBench.start(dut, stalls=0.2), plain("cancel", 200, 2, 2)
    following = plain("following", 2, 3, 2)
    for wait in (0, 115, 160, 160 + 2 * job().component.matmul.latency) if is_small() else (130,):
        await product.launch(bench)
        await ClockCycles(dut.aclk, wait)
        await bench.write({Register.CANCEL: 1})
        await product.expect_fault(bench, Status.CANCELLED)
        await product.launch(bench)
        await ClockCycles(dut.aclk, wait)
        await bench.reset()
        require(await bench.read(Register.CONTROL) == Control.IDLE, "the kernel is not idle after a reset")
        await bench.write({Register.CANCEL: 1})  # there is no job, so it must be forgotten
        await following.launch(bench)
        await bench.write({Register.RESULT_LOW: 0, Register.M: 100, Register.OPTIONS: 1 | ADDEND})
        await following.expect(bench)


@cocotb.test(skip=not is_small())
async def cancel_in_the_exact_path(dut: Any) -> None:
    """At times that are spread over one of its sums, whose terms must not stay in any bin or queue."""
    bench, (a, b, *_) = await MemoryBench.start(dut), widest_sums(8)
    cancelled = Product("widest", a, np.tile(b, 2), packed=True)  # so a beat of the result is half full as well
    for wait in range(0, 84, 21):
        await cancelled.launch(bench)
        await bench.next_write()
        await ClockCycles(dut.aclk, wait)
        await bench.write({Register.CANCEL: 1})
        await finished(bench)
        await Product("following", *widest_sums(2)).check(bench)


@cocotb.test()
async def cancel_as_a_job_repeats(dut: Any) -> None:
    """In each cycle around the end of one job and the start of the next."""
    bench, product = await MemoryBench.start(dut), plain("repeat", 1, 1, 1)
    for wait in range(8):
        await product.launch(bench, control=Control.START | Control.AUTO_RESTART)
        await bench.next_write()
        await ClockCycles(dut.aclk, wait)
        await bench.write({Register.CANCEL: 1})
        await ClockCycles(dut.aclk, 150)
        require(await bench.read(Register.CONTROL) & Control.IDLE, f"a cancel {wait} cycles after the write was lost")


@cocotb.test()
async def registers(dut: Any) -> None:
    """After a reset, and after writes of whole words and of some of their bytes. The reads overlap."""
    bench, config, rng = await MemoryBench.start(dut, stalls=0.3), job().config, job().random("registers")
    arguments = [register for register in Register if Register.A_LOW <= register <= Register.OPTIONS]
    values: dict[int, int] = dict.fromkeys([*range(Register.GLOBAL_INTERRUPT, Register.A_LOW, 4), Register.STATUS], 0)
    values |= {Register.FORMATS: formats_word(config.ieee, config.result_ieee), Register.CONTROL: Control.IDLE}
    values |= dict.fromkeys([Register.FORMATS + 4, Register.M + 0x80], 0)

    async def expect() -> None:
        reads = {offset: cocotb.start_soon(bench.read(offset)) for offset in values}
        for offset, value in values.items():
            require(await reads[offset] == value, f"the register at {offset:#x} does not read {value:#x}")

    values |= {register: rng.getrandbits(32) for register in arguments}
    await bench.write({register: values[register] for register in arguments})
    await bench.write(dict.fromkeys([Register.CONTROL, Register.FORMATS, Register.M + 0x80, Register.M + 0x800], 0))
    await expect()
    for first, end in ((0, 1), (1, 4), (1, 2), (2, 3)):
        for register in arguments:
            word = bytearray(values[register].to_bytes(4, "little"))
            word[first:end] = rng.randbytes(end - first)
            await bench.control.write(register + first, word[first:end])
            values[register] = int.from_bytes(word, "little")
        await expect()


@cocotb.test()
async def interrupt(dut: Any) -> None:
    bench = await MemoryBench.start(dut, stalls=0.3)

    async def expect(raised: int, level: int) -> None:
        found = await bench.read(Register.INTERRUPT_STATUS), int(dut.interrupt.value)
        require(found == (raised, level), f"INTERRUPT_STATUS and interrupt are {found}, not {raised, level}")

    product, repeat = plain("again", 1, 1, 1), Control.START | Control.AUTO_RESTART
    await product.launch(bench, {Register.M: 0, Register.INTERRUPT_ENABLE: 1}, repeat)
    await ClockCycles(dut.aclk, 150)
    await expect(1, 0)
    require(await bench.read(Register.CONTROL) & Control.DONE, "the read of another register cleared DONE")
    await bench.write({Register.GLOBAL_INTERRUPT: 1})
    await expect(1, 1)
    wanted = Control.IDLE | Control.AUTO_RESTART | Control.INTERRUPT
    require(await bench.read(Register.CONTROL) == wanted, "DONE outlasts its read, or a faulty job started again")
    await bench.write({Register.INTERRUPT_STATUS: 1, Register.INTERRUPT_ENABLE: 2})
    await expect(0, 0)
    await product.launch(bench, control=repeat)
    await product.expect(bench)
    await expect(2, 1)
    await bench.write({Register.CONTROL: 0})
    await product.expect(bench)
    require(await bench.read(Register.CONTROL) & Control.IDLE, "the job started a third time")


@cocotb.test(skip=not is_small())
async def every_alignment(dut: Any) -> None:
    """Vectors of each length up to two words, which start all over a word."""
    bench = await MemoryBench.start(dut, stalls=0.1)
    for length in range(1, 2 * job().component.shape.word_values + 2):
        await plain(f"alignment {length}", 5, length, length % 7 + 1, added=True).check(bench)


async def hold_up(bench: MemoryBench, product: Product, end: Any) -> int:
    """Runs a job with one end of the memory paused until all stands still. Gives the writes begun by then."""
    writes = bench.channels["m_axi_data0_aw"]
    end.pause, end.queue_occupancy_limit, before = True, 1024, writes.transfers
    await product.launch(bench)
    await bench.settle(400)
    end.pause, bursts = False, writes.transfers - before
    await product.expect(bench)
    return bursts


@cocotb.test(skip=not is_small())
async def full_queues(dut: Any) -> None:
    """The memory takes no write, and then gives no response, until every queue before it is full."""
    bench, depth = await MemoryBench.start(dut), job().component.matmul.shape.output_depth
    doubtful = Product("doubtful", *doubtful_rows(job().config.ieee, depth + 100))
    for product in (plain("long", depth + 80, longest(), 1), plain("wide", depth // 8 + 40, 1, 8, added=True)):
        await hold_up(bench, product, bench.memory.w_channel)
    for product in (plain("short", depth + 160, 1, 1), doubtful):
        bursts = await hold_up(bench, product, bench.memory.b_channel)
        require(bursts == _WRITES_AHEAD, f"{bursts} bursts awaited their response, not {_WRITES_AHEAD}")


@cocotb.test(skip=not is_small())
async def reads_run_ahead(dut: Any) -> None:
    """While the memory gives no data, a master asks until no further burst would fit. Short rows stop it sooner."""
    bench, shape = await MemoryBench.start(dut), job().component.shape
    inner = min(longest(), BURST_BYTES // shape.operand_bytes)
    product = plain("ahead", 60, inner, 1, packed=True)
    for port in bench.readers:
        port.r_channel.pause, port.r_channel.queue_occupancy_limit = True, 1024
    await product.launch(bench)
    await bench.settle(400)
    beats = bench.channels["m_axi_data0_ar"].beats
    least = _READ_AHEAD - BURST_BEATS if inner * shape.operand_bytes >= 4 * shape.word_bytes else BURST_BEATS - 1
    require(least < beats <= _READ_AHEAD, f"a master asked for {beats} beats")
    for port in bench.readers:
        port.r_channel.pause = False
    await product.expect(bench)


@cocotb.test(skip=not is_small())
async def results_keep_their_rate(dut: Any) -> None:
    """Short sums, at no less than half the rate that `Limits.cycles` estimates."""
    bench, limits = await MemoryBench.start(dut), limits_of(job().config)
    shape = 48, 1, limits.packet_columns(1)
    await plain("rate", *shape, packed=True).check(bench)
    cycles, estimate = bench.cycles - _JOB_CYCLES, limits.cycles(*shape) + _VECTOR_CYCLES * shape[0]
    require(cycles <= 2 * estimate, f"a job of {shape} took {cycles} cycles, not about {estimate:.0f}")


@cocotb.test(skip=not is_small())
async def products_of_matmul(dut: Any) -> None:
    """Those of that kernel's own bench."""
    bench = await MemoryBench.start(dut)
    for packets in (*PRODUCTS, *MARGINS):
        for number, packet in enumerate(packets()):
            await Product(f"{packets.__name__} {number}", *packet, packed=True).check(bench)
