"""The generated driver of gemm, with PYNQ's buffers and the simulated Verilog, against the model."""

import gc
from dataclasses import replace
from functools import cache
from unittest import mock

import ml_dtypes
import numpy as np
import pytest

from hrfna_hdl import Config, model
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.memory import BASE, memory_simulation
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.generate.driver import driver_source
from hrfna_hdl.kernels.matmul.packets import Operands
from hrfna_hdl.kernels.matmul.precision import strided_sample
from tests.generate.test_driver import load
from tests.kernels.gemm.board import Board

CONFIG = Config(
    format="fp16", result_format="fp32", lanes=2, array=(1, 1, 2), buffer_depth=16, matmul_moduli=(16381, 16383)
)
built = cache(lambda config: build_rtl(DESIGNS["gemm"], config))


@pytest.fixture(scope="module")
def simulation():
    with memory_simulation(built(CONFIG), "icarus") as simulation:
        yield simulation


@pytest.fixture
def board(simulation):
    return Board(simulation)


def connect(board, config=CONFIG, edit=lambda source: source, **options):
    return load(edit(driver_source(replace(built(CONFIG), config=config)))).Kernel(board, board.allocate, **options)


def values(*shape, dtype=np.float16):
    return np.random.default_rng(shape).normal(size=shape).astype(dtype)


def check(result, a, b, config=CONFIG, dtype=np.float32, **request):
    np.testing.assert_array_equal(
        np.asarray(result), model.matmul(a, b, config, **request).value.astype(dtype), strict=True
    )


def test_ordinary_arrays_give_a_plain_array_and_buffers_are_reused(board):
    kernel, a, b = connect(board), values(3, 5, dtype=float), values(5, 9).tolist()
    first, second = kernel(a, b), kernel(-a, b, direction="up")
    check(first, a, b)
    check(second, -a, b, direction="up")
    assert type(first) is np.ndarray and first.flags.owndata and len(board.memories) == 3
    assert kernel.report == (1, model.matmul(-a, b, CONFIG, direction="up").exact_path, False, False)
    del kernel
    assert all(memory.freed for memory in board.memories)


def test_views_of_buffers_are_used_in_place_and_the_result_may_replace_its_addend(board):
    a, bt, c = board.holding(values(7, 9)), board.holding(values(6, 8)), board.holding(values(5, 7, dtype=np.float32))
    left, right, out = a[:0:-2, 3:8], bt[1:4, 1:6].T, c[1:4, 3:6]
    expected = np.array(c)
    expected[1:4, 3:6] = model.matmul(left, right, CONFIG, addend=out, negate=True).value
    assert connect(board)(left, right, out=out, addend=out, negate=True) is out
    assert np.array_equal(c, expected) and len(board.memories) == 3


def test_a_result_by_columns_a_broadcast_addend_and_vectors_are_in_place_too(board):
    kernel, a, bt = connect(board), board.holding(values(3, 4)), board.holding(values(2, 4))
    ct, bias = board.allocate((2, 3), np.float32), board.holding(values(2, dtype=np.float32))
    check(kernel(a, bt.T, out=ct.T), a, bt.T)
    check(kernel(a, bt[1], out=ct[0]), a, bt[1])
    check(kernel(a[0], bt.T, out=ct[:, 1], addend=bias), a[0], bt.T, addend=bias)
    rows = np.broadcast_to(bias, (3, 2), subok=True)
    check(kernel(a, bt.T, out=ct.reshape(3, 2), addend=rows), a, bt.T, addend=rows)
    assert len(board.memories) == 4


def test_what_the_kernel_cannot_reach_is_copied(board):
    """PYNQ gives a copy of a buffer, and the result of arithmetic on one, an address that is not theirs."""
    kernel, a, b = connect(board), board.holding(values(3, 6)), board.holding(values(3, 3))
    out = board.allocate((3, 6), np.float32)[:, ::2]
    check(kernel(a[:, ::2], b, out=out), a[:, ::2], b)
    assert board.memories[2].stored.tobytes()[:72] == out.base.tobytes()
    assert b.copy().device_address and (b + 1).device_address
    check(kernel(b.copy(), (b + 1).T), b, (b + 1).T)


def test_a_result_that_overlaps_what_is_read_goes_through_a_copy(board):
    a, b, c = values(20, 1), values(1, 1), board.holding(values(150, 1, dtype=np.float32))
    a, before = np.resize(a, (149, 1)), np.array(c)
    check(connect(board)(a, b, out=c[1:], addend=c[:-1]), a, b, addend=before[:-1])


def test_complex_operands_and_the_flags(board):
    kernel, a, x = connect(board), values(2, 3) + 1j * values(3, 2).T, values(3) - 2j * values(1, 3)[0]
    check(kernel(a, x, addend=[1j, 2]), a, x, dtype=np.complex64, addend=[1j, 2])
    assert np.isnan(kernel([np.inf], [0])) and kernel.report.invalid


def test_bf16_results_come_in_fp32_or_in_their_own_type():
    config = Config(format="bf16", lanes=1, array=(1, 1, 1), buffer_depth=4, mode="fast")
    with memory_simulation(built(config), "icarus") as simulation:
        board = Board(simulation)
        kernel, a = connect(board, config), board.holding(values(2, 2, dtype=ml_dtypes.bfloat16))
        expected = model.matmul(a, a.T, config).value
        assert np.array_equal(kernel(a, a.T, out=a).astype(float), expected)
        check(kernel([[3]], [[5]]), [[3]], [[5]], config)


def test_a_probe_reads_its_sample_in_place(board):
    """The addend nearly cancels the product, which only the probe can know."""
    kernel, a, bt = (
        connect(board),
        board.holding(values(70, 4) * np.float16([1, 1, 1, 0.1])),
        board.holding(values(4, 4)),
    )
    c = board.holding(model.matmul(a, bt.T, CONFIG).value.astype(np.float16).astype(np.float32))
    addend = np.array(c)
    check(kernel(a, bt.T, out=c, addend=c, negate=True), a, bt.T, addend=addend, negate=True)
    assert (board.jobs, kernel.report.rounds, len(board.memories)) == (2, 2, 3)


@pytest.mark.parametrize(("count", "total"), [(1, 1), (1, 9), (3, 3), (21, 1024), (29, 256), (5, 9)])
def test_a_strided_sample_has_its_size_and_covers_most_of_the_product(count, total):
    places = np.arange(total)[:, None]
    sample = strided_sample(Operands(places, places.T), count, count)
    assert sample.a.size == sample.b.size == count and np.shares_memory(sample.a, places)
    assert count == 1 or np.ptp(sample.a) >= total * 0.44


@pytest.mark.parametrize("step", ["memory.flush(*operands, result)", "memory.buffer(result).invalidate()"])
def test_the_mock_needs_its_flushes_and_invalidations(board, step):
    assert connect(board)([2], [3]) == 6
    assert connect(board, edit=lambda source: source.replace(step, "pass"))([2], [3]) != 6


def test_the_mock_needs_the_flush_of_the_result_too(board):
    assert connect(board, edit=lambda source: source.replace("(*operands, result)", "(*operands)"))([2], [3]) != 6


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"out": [[0.0]]}, "out must be a NumPy array"),
        ({"out": np.broadcast_to(np.float32(0), (1, 1))}, "can be written to"),
        ({"out": np.zeros(1, np.float32)}, "shape, 1 x 1, but is 1"),
        ({"out": np.zeros((1, 1))}, "type, float32, but has float64"),
        ({"rounds": 3}, "rounds is 3"),
        ({"a": [[1e9]]}, r"a\[0, 0\] is 1000000000.0, which is too large for fp16"),
        ({"a": np.ones((1, 33)), "b": np.ones((33, 1))}, "33 is beyond this kernel's limit of 32"),
    ],
)
def test_bad_input_is_refused_before_any_access(board, request_, cause):
    cycles = board.simulation.cycles
    with pytest.raises(ValueError, match=cause):
        connect(board)(**{"a": [[1]], "b": [[1]]} | request_)
    assert board.simulation.cycles == cycles


def test_a_fault_is_an_exception_that_names_its_cause_and_the_next_call_works(board):
    kernel, a, c = connect(board), board.holding(values(1, 1)), board.allocate((1, 1), np.float32)
    for buffer, cause in ((a, "answered a read with an error"), (c, "answered a write with an error")):
        with mock.patch.object(buffer, "device_address", BASE - 4096), pytest.raises(RuntimeError, match=cause):
            kernel(a, a, out=c)
    kernel.limits = replace(kernel.limits, max_inner=99, buffer_depth=64)  # as in the driver of a larger design
    with pytest.raises(RuntimeError, match="K is beyond the kernel's limit"):
        kernel(np.ones(40), np.ones(40), rounds=1)
    check(kernel(a, a, out=c), a, a)


def test_the_driver_of_another_format_starts_nothing(board):
    with pytest.raises(RuntimeError, match="was the overlay generated with this driver"):
        connect(board, Config())([1], [1])
    assert board.jobs == 0


@pytest.mark.parametrize("ending", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("stuck", [False, True])
def test_after_a_timeout_or_ctrl_c_buffers_are_freed_only_if_the_job_stops(board, ending, stuck):
    kernel, board.stuck = connect(board, timeout=0), stuck
    clock = {"side_effect": [0, KeyboardInterrupt]} if ending is KeyboardInterrupt else {"side_effect": [0, 1]}
    with mock.patch.object(kernel._wait.__globals__["time"], "monotonic", **clock), pytest.raises(ending):
        kernel(values(200, 2), values(2, 2), out=board.allocate((200, 2), np.float32), rounds=1)
    if not stuck:
        kernel.timeout = None
        assert kernel([2], [3]) == 6
    del kernel
    gc.collect()
    assert {memory.freed for memory in board.memories} == {not stuck}


def test_a_job_that_never_stopped_blocks_the_next_and_keeps_its_buffers_until_it_has(board):
    kernel, board.stuck = connect(board, timeout=0), True
    for cause in ("the job does not stop", "an earlier job is still running"):
        with pytest.raises(RuntimeError, match=cause):
            kernel([1], [1])
    assert len(board.memories) == 6 and not any(memory.freed for memory in board.memories)
    board.stuck, kernel.timeout = False, None
    assert kernel([2], [3]) == 6
    gc.collect()
    assert [memory.freed for memory in board.memories] == [True] * 3 + [False] * 3
