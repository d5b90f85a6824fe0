"""The generated drivers, through PYNQ's DMA class and the simulated Verilog, against the model."""

import ast
import gc
import json
import subprocess
import sys
from dataclasses import asdict, replace
from functools import cache
from types import ModuleType
from unittest import mock

import ml_dtypes
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import hrfna_hdl
from hrfna_hdl import Config, model
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.flow.dma import BufferPool
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.generate.bundle import BundleError, bundle
from hrfna_hdl.generate.driver import DRIVERS, driver_source
from hrfna_hdl.kernels.matmul.packets import packet_columns
from hrfna_hdl.kernels.matmul.spec import limits_of
from hrfna_hdl.ode import System
from tests.mock_board import Board

DOT = Config(lanes=3, max_length=48)
MATMUL = Config(format="fp16", lanes=2, array=(1, 1, 2), buffer_depth=16)
RK4 = Config(format="fp16", trajectories=2)
SYSTEM = System.from_table(
    {"step": 0.125, "parameters": {"τ": 2}, "initial": {"x": 1, "y": "inf"}, "derivatives": {"x": "t - x/τ", "y": "x"}}
)
RANDOM = np.random.default_rng(1)

built = cache(lambda name, config: build_rtl(DESIGNS[name], config, SYSTEM))


def load(source):
    driver = ModuleType("driver")
    exec(source, vars(driver))
    return driver


def connect(name, config, length_width=26, **options):
    board = Board(built(name, config), length_width)
    return board, load(driver_source(board.rtl)).Kernel(board.dma, board.allocate, **options)


def assert_same(result, expected):
    for field in ("value", "error_bound", "lossless", "overflow", "invalid", "normalizations"):
        np.testing.assert_array_equal(getattr(result, field), getattr(expected, field), field, strict=True)
    assert (result.exact_path or 0) == (expected.exact_path or 0)


def spread(*shape, bits=30):
    return RANDOM.normal(size=shape) * 2.0 ** RANDOM.integers(-bits, bits, shape)


@pytest.mark.parametrize("config", [DOT, Config(format="fp64", lanes=1), Config(format="bf16", lanes=2)])
def test_dot(config):
    _, kernel = connect("dot", config)
    x, y = spread(3, 7), spread(3, 7)
    x[1, 0], x[2, :2], y[2, :2] = np.nan, 2.0**127, 2.0**127
    assert_same(kernel(x, y), model.dot(x, y, config))
    assert_same(kernel([1, 2], (3, True)), model.dot([1, 2], [3, 1], config))


def test_arrays_of_other_libraries():
    dot, matmul, rk4 = (connect(*design)[1] for design in (("dot", DOT), ("matmul", MATMUL), ("rk4", RK4)))
    assert dot([2**60 + 2**36 + 1, 0.5], np.array([1, 0], ml_dtypes.bfloat16)).value == 2**60 + 2**37
    assert matmul(scipy.sparse.csr_array([[0, 2]]), [[3], [4]]).value == 8
    for initial, state in ((pd.DataFrame({"y": [0], "x": [2]}), [[2, 0]]), ({"y": 0, "x": 2}, [2, 0])):
        assert rk4(1, initial=initial, step=np.float32(0.5)).states[0].tolist() == state
    masked = np.ma.array(np.eye(2, dtype=np.float32), mask=np.eye(2))
    for call in (lambda: dot(masked, masked), lambda: matmul(masked, masked), lambda: rk4(1, initial=masked)):
        with pytest.raises(ValueError, match="is masked"):
            call()


def test_exact_dot():
    result = connect("exact_dot", DOT)[1]([2.0**100, 1, -(2.0**100), 0.5], [1, 1, 1, 1])
    assert (result.value, result.lossless) == (1.5, True)


def test_matmul_takes_any_layout_and_leaves_its_operands_alone():
    _, kernel = connect("matmul", MATMUL)
    a, b = (spread(*shape, bits=6).astype(np.float16) for shape in [(3, 5), (5, 2)])
    a[0, 0] = np.inf
    a.flags.writeable = b.flags.writeable = False
    expected = model.matmul(a, b, MATMUL)
    for layout in (np.asfortranarray, lambda m: np.repeat(m[::-1], 2, 1)[::-1, ::2], lambda m: m.astype(">f2")):
        assert_same(kernel(layout(a), layout(b)), expected)
    assert_same(kernel(a.tolist(), b.astype(float)), expected)


def test_matmul_with_an_addend_a_direction_a_wider_result_complex_operands_and_a_vector():
    config = replace(MATMUL, result_format="fp32")
    _, kernel = connect("matmul", config)
    a, x = spread(2, 3, bits=6) + 1j * spread(2, 3, bits=6), spread(3, bits=6) + 1j * spread(3, bits=6)
    request = {"addend": spread(2, bits=6) + 1j * spread(2, bits=6), "negate": True}
    down, up = (kernel(a, x, direction=direction, **request) for direction in ("down", "up"))
    assert_same(down, model.matmul(a, x, config, direction="down", **request))
    assert_same(up, model.matmul(a, x, config, direction="up", **request))
    assert down.value.shape == (2,) and (down.value != up.value).any()


def test_buffers_are_cacheable_and_reused_and_results_are_the_callers_own():
    """The second product has padding where the first had values, and the third has the second's shape."""
    board, kernel = connect("matmul", MATMUL)
    shapes = [(3, 4, 3), (2, 3, 2), (2, 3, 2)]
    products = [(spread(m, k, bits=6), spread(k, n, bits=6)) for m, k, n in shapes]
    for result, (a, b) in zip([kernel(a, b) for a, b in products], products, strict=True):
        assert_same(result, model.matmul(a, b, MATMUL))
    assert [memory.cacheable for memory in board.memories.values()] == [True, True]


def test_few_buffers_are_kept_and_none_serves_a_far_shorter_packet():
    board = Board(built("dot", DOT))
    pool = BufferPool(board.allocate)
    for size in (100, 50_000, 200, 40_000, 20_000):
        assert len(pool.take(size)) == size
    assert [(len(memory.cached), memory.freed) for memory in board.memories.values()] == [
        (4096, True),
        (53_248, False),
        (20_480, False),
    ]


def test_a_wide_b_is_split():
    board, kernel = connect("matmul", MATMUL)
    a, b = spread(2, 5, bits=6), spread(5, 2 * packet_columns(5, MATMUL) + 1, bits=6)
    assert_same(kernel(a, b), model.matmul(a, b, MATMUL))
    assert len(board.packets) == 3
    addend = spread(2, b.shape[1], bits=6)
    assert_same(kernel(a, b, addend=addend), model.matmul(a, b, MATMUL, addend=addend))


@pytest.mark.parametrize(("rows", "inner", "columns"), [(5, 13, 4), (9, 1, 3)])
def test_matmul_keeps_within_a_transfer(rows, inner, columns):
    """The first product is limited by its requests, and the second by its answers."""
    board, kernel = connect("matmul", MATMUL, length_width=7)
    a, b = spread(rows, inner, bits=6), spread(inner, columns, bits=6)
    assert_same(kernel(a, b), model.matmul(a, b, MATMUL))
    assert 1 < len(board.packets) <= 6 and np.max(board.packets) < 128


@pytest.mark.parametrize("config", [MATMUL, Config()])
def test_the_driver_has_the_kernels_limits(config):
    limits = load(driver_source(replace(built("matmul", MATMUL), config=config))).Kernel.limits
    assert asdict(limits) == asdict(limits_of(config))


def test_the_driver_probes_and_takes_two_rounds_where_a_product_cancels():
    config = Config(lanes=2, array=(2, 1, 8), buffer_depth=32, exact_lanes=1, max_inner=32)
    board, kernel = connect("matmul", config)
    q = np.linalg.qr(np.random.default_rng(1).normal(size=(32, 32)))[0] * 2.0 ** np.linspace(-12, 12, 32)[:, None]
    a, b = np.linalg.inv(q), q[:, :16]
    result = kernel(a, b)
    assert_same(result, model.matmul(a, b, config))
    assert (result.rounds, len(board.packets)) == (2, 1 + 4)
    assert kernel(a[:2], b[:, :2], rounds=1).rounds == 1


@pytest.mark.parametrize(
    ("config", "length_width", "packets"),
    [(RK4, 26, 2), (replace(RK4, format="fp64"), 7, 3), (replace(RK4, pipelines=2), 26, 1)],
)
def test_rk4(config, length_width, packets):
    board, kernel = connect("rk4", config, length_width)
    initial, values = [[1, 2], [np.inf, 0], [-0.5, np.nan]], {"step": 0.25, "start": 1, "parameters": {"τ": 3}}
    table = kernel(3, every=2, initial=initial, **values)
    assert len(board.packets) == packets
    for solution, expected in [
        (table, hrfna_hdl.rk4(SYSTEM.with_values(**values), 3, every=2, initial=initial, config=config)),
        (kernel(1), hrfna_hdl.rk4(SYSTEM, 1, config=config)),
    ]:
        for field in ("variables", "times", "states", "value", "overflow", "invalid", "normalizations"):
            np.testing.assert_array_equal(getattr(solution, field), getattr(expected, field), field, strict=True)


def test_rk4_with_functions_of_variables_and_of_parameters():
    table = {"step": 0.125, "parameters": {"k": 2}, "initial": {"x": 1}, "derivatives": {"x": "sqrt(k)*pi/x"}}
    system = System.from_table(table)
    board = Board(build_rtl(DESIGNS["rk4"], RK4, system))
    solution = load(driver_source(board.rtl)).Kernel(board.dma, board.allocate)(1, parameters={"k": 3})
    assert solution.value == hrfna_hdl.rk4(system.with_values(parameters={"k": 3}), 1, config=RK4).value


@pytest.mark.parametrize(
    ("name", "config", "call", "cause"),
    [
        ("dot", DOT, lambda k: k([1, 2], [1]), "x is 2 and y is 1"),
        ("dot", DOT, lambda k: k([1j], [1]), "not an array of real numbers"),
        ("dot", DOT, lambda k: k([[1], [1]], [[1], [1e39]]), r"y\[1, 0\] is 1e\+39"),
        ("dot", DOT, lambda k: k(np.ones(49), np.ones(49)), "beyond max_length"),
        ("dot", DOT, lambda k: k(np.ones(16), np.ones(16)), "beyond the 15 pairs of one DMA transfer"),
        ("matmul", MATMUL, lambda k: k(np.ones((0, 2)), np.ones((2, 2))), "a is empty"),
        ("matmul", MATMUL, lambda k: k(np.ones((1, 5000)), np.ones((5000, 1))), "beyond this kernel's limit"),
        ("matmul", MATMUL, lambda k: k(np.ones((1, 32)), np.ones((32, 1))), "needs DMA transfers of 136 bytes"),
        ("rk4", RK4, lambda k: k(0), "steps is 0"),
        ("rk4", RK4, lambda k: k(8, every=1), "8 reports are beyond the 7 of one DMA transfer"),
        ("rk4", RK4, lambda k: k(1, parameters={"τ": 0}), "the divisor 'τ' is zero"),
        ("rk4", RK4, lambda k: k(1, parameters={"mu": 1}), "no parameter 'mu'"),
        ("rk4", RK4, lambda k: k(1, step="1"), "must be a finite number"),
    ],
)
def test_bad_input_is_refused_before_any_transfer(name, config, call, cause):
    board, kernel = connect(name, config, length_width=7)
    with pytest.raises(ValueError, match=cause):
        call(kernel)
    assert not board.memories


def test_an_error_flag_is_an_exception_and_the_kernel_goes_on():
    _, dot = connect("dot", DOT)
    _, matmul = connect("matmul", MATMUL)
    _, rk4 = connect("rk4", RK4)
    # As in the drivers of larger designs.
    dot.max_length, rk4.trajectories = 99, 3
    matmul.limits = replace(matmul.limits, max_columns=999, buffer_depth=999)
    for call in (
        lambda: dot(np.ones(99), np.ones(99)),
        lambda: matmul(np.ones((2, 1)), np.ones((1, 99))),
        lambda: rk4(1, initial=np.ones((3, 2))),
    ):
        with pytest.raises(RuntimeError, match="the kernel refused"):
            call()
    assert dot([2], [3]).value == matmul([[2]], [[3]]).value == 6


def test_a_kernel_that_does_not_answer_is_an_exception():
    board, kernel = connect("dot", DOT, timeout=0.02)
    board.stuck = True
    for cause in ("no answer within the timeout", "an earlier transfer did not finish"):
        with pytest.raises(RuntimeError, match=cause):
            kernel([1], [1])


@pytest.mark.parametrize("ending", [None, RuntimeError, KeyboardInterrupt])
def test_buffers_outlive_the_driver_only_if_their_transfer_did_not_finish(ending):
    board, kernel = connect("dot", DOT, timeout=0.02 if ending is RuntimeError else None)
    board.stuck = ending is not None
    if ending:
        interrupt = KeyboardInterrupt if ending is KeyboardInterrupt else None
        with mock.patch("time.sleep", side_effect=interrupt), pytest.raises(ending):
            kernel([1], [1])
    else:
        kernel([1], [1])
    del kernel, board.dma
    gc.collect()
    assert [memory.freed for memory in board.memories.values()] == [ending is None] * 2


def test_an_answer_of_another_size_is_an_exception():
    for format, name, config, cause in [
        ("fp64", "dot", DOT, "the answer has 8 bytes"),
        ("fp32", "dot", Config(format="fp64", lanes=1), "receiving channel stopped with an error"),
    ]:
        board = Board(built(name, config))
        driver = load(driver_source(replace(board.rtl, config=Config(format=format))))
        with pytest.raises(RuntimeError, match=cause):
            driver.Kernel(board.dma, board.allocate)([1, 2], [3, 4])


@pytest.mark.parametrize(
    ("step", "without"),
    [
        ("buffer.flush()", "pass"),
        ("self._send.transfer(", "self._send._flush_before = False; self._send.transfer("),
        ("channel.wait()", "self._receive.transferred = 8"),
    ],
)
def test_the_mock_needs_its_flushes_and_invalidations(step, without):
    board = Board(built("dot", DOT))
    source = driver_source(board.rtl)
    assert source.count(step) == 1
    kernel = load(source.replace(step, without)).Kernel(board.dma, board.allocate)
    assert kernel([2], [3]).value != 6


def test_the_manifests_drivers_need_only_numpy_and_python_3_10(hrfna, tmp_path):
    for name in DRIVERS:
        config = {"matmul": MATMUL, "gemm": MATMUL, "rk4": RK4}.get(name, DOT)
        (tmp_path / f"{name}.py").write_text(driver_source(built(name, config)), encoding="utf-8")
    hrfna("generate", "dot", "--format", "fp16", "--lanes", 1, "--prefix", "mine")
    entry = json.loads((tmp_path / "rtl_out/manifest.json").read_text())["designs"]["dot"]
    assert entry["driver"] == "drivers/mine_dot.py" and (tmp_path / "rtl_out/vivado/mine_dot_overlay.tcl").is_file()
    for path in [*tmp_path.glob("*.py"), tmp_path / "rtl_out" / entry["driver"]]:
        tree = ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 10))
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
        libraries = {(getattr(node, "module", None) or node.names[0].name).partition(".")[0] for node in imports}
        assert libraries - (sys.stdlib_module_names - {"tomllib"}) == {"numpy"}
        lint = ["ruff", "check", "--isolated", "--no-cache", "--target-version", "py310", "--select", "F", path]
        subprocess.run([sys.executable, "-m", *lint], check=True)  # finds a name that was not bundled


def test_code_that_a_board_cannot_run_is_not_bundled():
    with pytest.raises(BundleError, match="would need tomllib"):
        bundle("hrfna_hdl.files.toml", ["read_toml"])
