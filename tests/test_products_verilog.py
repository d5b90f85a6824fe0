"""`hrfna_dot`, `hrfna_matmul` and the converters, on their emitted Verilog."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hrfna_hdl import Config
from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.evaluate.workloads import operands
from hrfna_hdl.flow.cosim import cosimulate
from hrfna_hdl.flow.rtl import build_rtl
from hrfna_hdl.kernels.dot.run import run_dot
from hrfna_hdl.kernels.matmul.run import run_matmul
from hrfna_hdl.spec.formats import FORMATS

NARROW = (251, 253, 255, 247, 241, 239, 233)
DENSE = Config.load(Path(__file__).parent.parent / "examples" / "dense_fp32.toml")
SMALL = Config(lanes=2, array=(2, 2, 2), buffer_depth=8)


def check(name, config, only=""):
    outcome = cosimulate(build_rtl(DESIGNS[name], config), only=only)
    assert outcome.passed, outcome.failures


def assert_same(simulated, modelled):
    for field in ("value", "error_bound", "lossless", "overflow", "invalid", "normalizations"):
        np.testing.assert_array_equal(getattr(simulated, field), getattr(modelled, field))


@pytest.mark.parametrize("name", ["encoder", "aligner", "decoder"])
@pytest.mark.parametrize(
    "config",
    [*(Config(format=name) for name in FORMATS), Config(format="fp16", moduli=NARROW)],
    ids=[*FORMATS, "narrow"],
)
def test_converters(name, config):
    check(name, config)


@pytest.mark.parametrize("name", ["encoder", "decoder"])
def test_converters_with_an_even_modulus(name):
    check(name, Config(moduli=(1000, 1023, 65537, 99991)))


@pytest.mark.parametrize(
    "config",
    [
        pytest.param(Config(), id="default"),
        pytest.param(Config(format="fp64", lanes=1), id="fp64"),
        pytest.param(Config(format="fp16", lanes=3, rounding="floor", max_length=100, step=7), id="fp16"),
        pytest.param(Config(format="bf16", lanes=1, moduli=NARROW, step=1, threshold=40), id="bf16 in LUTs"),
    ],
)
def test_dot(config):
    check("dot", config)


@pytest.mark.parametrize("name", ["dot", "matmul"])
def test_narrow_dsps(name):
    config = Config(dsp_width=18, lanes=1, array=(1, 1, 4))
    (source,) = build_rtl(DESIGNS[name], config).sources.values()
    assert max(map(int, re.findall(r"dsp_multiplier_(\d+)x", source))) == 18
    check(name, config, only="corners|window_edges|long_sums")


def test_dot_with_the_most_lanes():
    check("dot", Config(format="bf16", lanes=16, max_length=16), only="corners|gaps")


@pytest.mark.parametrize(
    "config",
    [
        pytest.param(Config(), id="default"),
        pytest.param(SMALL, id="small"),
        pytest.param(Config(format="fp64", lanes=1, array=(1, 1, 1), buffer_depth=4), id="fp64"),
        pytest.param(Config(format="fp16", lanes=3, array=(3, 2, 6), buffer_depth=4), id="fp16"),
        pytest.param(Config(format="bf16", lanes=1, array=(1, 2, 5), buffer_depth=4, max_inner=7), id="bf16"),
    ],
)
def test_matmul(config):
    check("matmul", config)


def test_matmul_with_channels_in_luts():
    check("matmul", replace(DENSE, array=(1, 1, 10)), only="corners|window_edges|long_sums")


@pytest.mark.parametrize(("data", "rate"), [("normal", 0.98), ("wide", 0.9)])
def test_dot_takes_nearly_a_beat_a_cycle(data, rate):
    config = Config(lanes=1)
    x, y = operands(data, [5000], config.ieee)
    result = run_dot(x, y, config, "icarus")
    assert_same(result, run_dot(x, y, config, "model"))
    assert len(x) / result.cycles >= rate


def test_a_product_wider_than_the_buffers_is_tiled():
    a, b = operands("wide", (11, 7), SMALL.ieee)
    assert_same(run_matmul(a[:3], b.T, SMALL, "icarus"), run_matmul(a[:3], b.T, SMALL, "model"))


def test_matmul_loads_and_drains_while_it_computes():
    config = Config(lanes=2, array=(2, 2, 2), buffer_depth=64)
    a, b = operands("normal", (60, 12), config.ieee)
    computing, loading_b = 60 * 12 * 8 // 8, 12 * 8 // 2
    assert run_matmul(a, b[:8].T, config, "icarus").cycles < computing + loading_b + 200


@pytest.mark.parametrize(("name", "run", "last_beat"), [("dot", run_dot, 1), ("matmul", run_matmul, 8)])
def test_the_stated_latency_is_the_simulated_one(name, run, last_beat):
    """Matmul's four beats wait three cycles after the header, and one after B."""
    assert run([[3]], [[5]], SMALL, "icarus").cycles == last_beat + DESIGNS[name].component(SMALL).latency
