"""A full ZCU104: the arrays of examples/zcu104_*.toml, measured whole, and the bare elements that fit its budget."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..flow.rtl import Rtl
from ..kernels.baselines.models import Array
from ..kernels.matmul.packets import Options, packet_words, panels
from ..model.exact import correctly_rounded
from ..model.result import Result, result_width
from ..resources import SHIPPED
from ..spec.config import Config
from .accuracy import baseline_results, error_measures
from .budget import BUDGET, CLOCK_MHZ, average, shares, within_budget
from .matrices import matrices
from .measure import area, simulated, verilog
from .plan import Plan
from .steps import Row, Step, select
from .workloads import distances, exact_product

_BASELINE_ROWS = 16  # of the product, for the baselines' slow models


def device_config(name: str) -> Config:
    return Config.load(SHIPPED / "examples" / f"zcu104_{name}.toml")


def device_identity(name: str) -> Row:
    config = device_config(name)
    identity: Row = {"design": f"zcu104_{name}", "name": "device", "format": config.format}
    identity |= {"arithmetic": "HRFNA" + " fast" * (config.mode == "fast"), "array": config.array}
    return identity | {"macs_per_cycle": int(np.prod(config.array))}


def speed(a: Array, b: Array, result: Result) -> Row:
    """Of a simulated product, over all of its cycles."""
    row: Row = {"shape": (*a.shape, b.shape[1]), "rounds": result.rounds, "cycles": result.cycles}
    row["products_per_cycle"] = a.size * b.shape[1] / row["cycles"]
    return row | {"exact_path": (result.exact_path or 0) / result.value.size}


def _traffic(a: Array, b: Array, config: Config, rounds: int) -> dict[str, int]:
    """Bytes of all packets but a probe's, each way. Every packet carries all of A, and two rounds take more packets."""
    left, right = config.ieee.to_bits(a), config.ieee.to_bits(b)
    packets = panels(len(a), len(b), b.shape[1], config, rounds)
    words = sum(packet_words(left[down], right[:, across], config, Options(rounds)).size for down, across in packets)
    return {"in": words * config.ieee.width // 8, "out": len(a) * b.shape[1] * result_width(config.ieee) // 8}


def _product(identity: Row, config: Config, plan: Plan) -> list[Row]:
    a, b = matrices("plain", plan.device_shape, config.ieee)
    result, exact = simulated("matmul", a, b, config, plan.simulator), exact_product(a, b).ravel()
    row, values = identity | speed(a, b, result), result.value.ravel()
    errors, traffic = distances(values, exact), _traffic(a, b, config, row["rounds"])
    row["busy"] = row["products_per_cycle"] / identity["macs_per_cycle"]
    row |= error_measures(values, errors, exact, correctly_rounded(exact, config.ieee))
    row |= {f"{way}_gbs": size / row["cycles"] * CLOCK_MHZ / 1000 for way, size in traffic.items()}
    return [row | {"beyond_bound": int(np.sum(errors > result.error_bound.ravel())), "source": "simulation"}]


def _baselines(plan: Plan) -> list[Row]:
    config, rows = Config(), []
    a, b = matrices("plain", plan.device_shape, config.ieee)
    exact = exact_product(a[:_BASELINE_ROWS], b).ravel()
    nearest = correctly_rounded(exact, config.ieee)
    for arithmetic, values in baseline_results("matmul", a[:_BASELINE_ROWS], b, config).items():
        measures = error_measures(values.ravel(), distances(values, exact), exact, nearest)
        rows.append({"design": arithmetic, "arithmetic": arithmetic, "format": "fp32", **measures, "source": "model"})
    return rows


def _area(identity: Row, rtl: Rtl) -> list[Row]:
    return [identity | {"family": "xcup", **area(rtl, by_module=True), "source": "synthesis, by module"}]


def device_steps(plan: Plan) -> Iterator[Step]:
    for name in plan.dense:
        config, identity = device_config(name), device_identity(name)
        yield Step(f"area of zcu104_{name}", "area", partial(_area, identity), partial(verilog, "matmul", config))
        if plan.gemm_kinds and config.mode == "exact":
            whole = identity | {"design": f"gemm of zcu104_{name}", "name": "gemm"}
            yield Step(f"area of {whole['design']}", "area", partial(_area, whole), partial(verilog, "gemm", config))
        yield Step(f"a large product on zcu104_{name}", "device", partial(_product, identity, config, plan))
    if plan.dense:
        yield Step("errors of the baselines on the large product", "device", partial(_baselines, plan))


def _fit(unit: Row, copies: int, rate: float | None, method: str) -> Row:
    total = {key: copies * (unit.get(key) or 0) for key in BUDGET}
    row = {key: unit.get(key) for key in ("design", "name", "arithmetic", "format")}
    row |= {f"{key}_per_mac": unit.get(key, 0) / unit["macs_per_cycle"] for key in ("lut", "dsp", "bram36")}
    row |= {"fit": copies * unit["macs_per_cycle"], "products_per_cycle": rate, "shares": shares(total)}
    row |= {"average_share": average(total), "within_budget": within_budget(total), "method": method}
    return row | {"source": unit["source"]}


def _copies(unit: Row) -> int:
    return min(int(most // unit[key]) for key, most in BUDGET.items() if unit.get(key))


def _lane(kernel: Row) -> Row:
    """One lane's share of a kernel."""
    return kernel | {key: (kernel.get(key) or 0) / kernel["macs_per_cycle"] for key in BUDGET} | {"macs_per_cycle": 1}


def floating_point(fits: Sequence[Row]) -> list[Row]:
    """The rows of floating-point elements, ours and others'."""
    return [row for row in fits if row["arithmetic"] in (row["format"].upper(), "peer", "published")]


def fit_rows(areas: Sequence[Row], products: Sequence[Row] = ()) -> list[Row]:
    """Each whole array at its rate in `products`, and as many of each bare element as the budget holds, never idle."""
    rows = []
    for unit in sorted(areas, key=lambda unit: (unit["format"], unit.get("name") != "device")):
        if unit.get("name") == "device":
            rate = next((row["products_per_cycle"] for row in select(products, design=unit["design"])), None)
            rows.append(_fit(unit, 1, rate, "the whole array"))
        elif "name" not in unit or (unit["name"].endswith("_mac") and unit["family"] == "xcup"):
            copies = _copies(unit)
            rows.append(_fit(unit, copies, copies * unit["macs_per_cycle"], f"{copies} copies"))
        elif unit["name"] == "exact_dot":
            lanes = _copies(_lane(unit))
            rows.append(_fit(_lane(unit), lanes, lanes, f"{lanes} lanes, by their area on {unit['family']}"))
    return rows
