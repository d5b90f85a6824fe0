"""The kinds of product, on the model and on a tiny array."""

from dataclasses import replace

import numpy as np
import pytest

from hrfna_hdl import Config, InputError, model
from hrfna_hdl.evaluate import devices, hardware, kinds, peers
from hrfna_hdl.evaluate.matrices import KINDS, matrices, request
from hrfna_hdl.evaluate.plan import FULL, QUICK
from hrfna_hdl.evaluate.plots import plots
from hrfna_hdl.evaluate.tables import LAYOUTS
from hrfna_hdl.evaluate.workloads import exact_product
from hrfna_hdl.model.exact import exact_matmul

FP32, FP64 = Config().ieee, Config(format="fp64").ieee
TINY = Config(lanes=1, array=(1, 1, 2), buffer_depth=8, max_columns=4)
PLAN = replace(QUICK, dense=("tiny",), device_shape=(2, 4, 2), kinds=(("residual", (3, 6, 2)),))


@pytest.fixture
def tiny(monkeypatch):
    for module in (devices, kinds):
        monkeypatch.setattr(module, "device_config", lambda _: TINY)


@pytest.mark.parametrize("kind", KINDS)
def test_matrices_have_their_shape_and_format_and_repeat(kind):
    (a, b), again = (matrices(kind, (5, 32, 8), FP32) for _ in range(2))
    assert (a.shape, b.shape) == ((5, 32), (32, 8))
    assert all(np.array_equal(np.float32(one), other) for one, other in zip((a, b), again, strict=True))


@pytest.mark.parametrize("kind", ["orthogonality", "inverse", "residual", "modes"])
def test_cancelling_products_leave_only_rounding_errors(kind):
    a, b = matrices(kind, (32, 32, 8), FP32)
    expected = request(kind, a, b, FP32)["addend"] if kind == "residual" else np.eye(32)[:, ::4]
    assert 0 < np.abs(a @ b - expected).max() < 1e-4


@pytest.mark.parametrize("kind", ["kernel", "factor", "modes"])
def test_graded_matrices_span_many_decades_and_are_multiplied_exactly(kind):
    a, b = matrices(kind, (48, 96, 6), FP64)
    assert np.ptp(np.log10(np.abs(a[a != 0]))) > 8
    assert np.array_equal(exact_product(a, b), exact_matmul(a, b))


def test_the_full_plan_has_every_kind_on_the_exact_arrays_and_their_rivals():
    assert {"plain", *dict(FULL.kinds)} == set(KINDS)
    names = [step.name for step in kinds.kind_steps(FULL)]
    assert len(names) == 2 * (len(FULL.kinds) + len(FULL.gemm_kinds)) and not any("fast" in name for name in names)
    assert "area of exact_dot, 4 lanes in fp64 on xc7" in [step.name for step in hardware.area_steps(FULL, Config())]


def test_the_table_reuses_the_plain_run_and_names_the_rivals(tiny):
    _, product, _ = devices.device_steps(PLAN)
    (step,) = kinds.kind_steps(PLAN)
    lanes = {"design": "exact_dot", "name": "exact_dot", "arithmetic": "exact_dot", "format": "fp32", "family": "xc7"}
    lanes |= {"macs_per_cycle": 4, "lut": 2164, "ff": 3041, "dsp": 8, "source": "synthesis"}
    fits = devices.fit_rows([lanes, *peers.PUBLISHED])
    tables = {"device": product.measure(), "kinds": step.measure(), "fit": fits}
    plain, residual = kinds.kind_rows(tables)
    assert (plain["kind"], plain["cycles"]) == ("plain", tables["device"][0]["cycles"])
    assert residual["products_per_cycle"] == 3 * 6 * 2 / residual["cycles"]
    (cells,) = LAYOUTS["kinds"].cells([residual])
    assert cells[1:3] + cells[6:9] == ["residual", "3 x 6 x 2", "yes", "316", "298"]
    assert ">316<" in plots({"kinds": [plain, residual]})["summary"]
    in_fp64 = kinds.kind_rows(tables | {"device": [tables["device"][0] | {"format": "fp64"}]})[0]
    assert in_fp64["floating_point"] == 172 and "third party" in in_fp64["floating_point_unit"]


def test_gemm_is_set_beside_matmul(tiny):
    streamed, direct = (step.measure() for step in kinds.kind_steps(replace(PLAN, gemm_kinds=("residual",))))
    (row,) = kinds.gemm_rows({"kinds": streamed, "gemm": direct})
    assert row["all_correctly_rounded"] and row["share_of_matmul"] == pytest.approx(
        streamed[0]["cycles"] / row["cycles"]
    )
    assert row["cycles"] > 20 * 200  # the driver's accesses count


def test_one_wrong_element_shows(tiny, monkeypatch):
    def one_ulp_off(name, a, b, config, simulator, **asked):
        result = replace(model.matmul(a, b, config, **asked), cycles=1)
        result.value[0, 0] = np.nextafter(np.float32(result.value[0, 0]), np.float32(np.inf))
        return result

    monkeypatch.setattr(kinds, "simulated", one_ulp_off)
    assert kinds.measure_kind("tiny", "residual", PLAN, rows=2)["correctly_rounded"] == 3 / 4


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="only plain, directed, orthogonality"):
        kinds.measure_kind("fp32", "orthogonal")


def test_traffic_follows_the_rounds():
    a, b = matrices("plain", (3, 4, 4), FP32)
    one, two = (devices._traffic(a, b, TINY, rounds)["in"] // 4 for rounds in (1, 2))
    assert one == 3 + a.size + b.size
    assert two == 2 * (3 + 3 + a.size) + b.size  # two packets, each with options, a header and A
