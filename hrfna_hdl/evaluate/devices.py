"""A full ZCU104: the arrays of examples/zcu104_*.toml, measured whole, and the bare elements that fit its budget."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..flow.rtl import Rtl
from ..kernels.baselines.models import Array
from ..kernels.matmul.packets import packet_words, panels
from ..model.exact import correctly_rounded
from ..model.result import result_width
from ..resources import SHIPPED
from ..spec.config import Config
from .accuracy import baseline_results, error_measures
from .budget import BUDGET, CLOCK_MHZ, average, shares, within_budget
from .measure import area, simulated, verilog
from .plan import Plan
from .steps import Row, Step, select
from .workloads import distances, exact_product, operands

_BASELINE_ROWS = 16  # of the product, for the baselines' slow models


def device_config(name: str) -> Config:
    return Config.load(SHIPPED / "examples" / f"zcu104_{name}.toml")


def _operands(shape: Sequence[int], config: Config) -> tuple[Array, Array]:
    rows, inner, columns = shape
    return operands("normal", (rows, inner), config.ieee)[0], operands("normal", (inner, columns), config.ieee, 1)[1]


def _traffic(a: Array, b: Array, config: Config) -> dict[str, int]:
    """Bytes of all packets, each way. Every packet carries all of A."""
    left, right = config.ieee.to_bits(a), config.ieee.to_bits(b)
    packets = panels(len(a), len(b), b.shape[1], config)
    words = sum(packet_words(left[down], right[:, across], config).size for down, across in packets)
    return {"in": words * config.ieee.width // 8, "out": len(a) * b.shape[1] * result_width(config.ieee) // 8}


def _product(identity: Row, config: Config, plan: Plan) -> list[Row]:
    a, b = _operands(plan.device_shape, config)
    result, exact = simulated("matmul", a, b, config, plan.simulator), exact_product(a, b).ravel()
    cycles, values = result.cycles or 0, result.value.ravel()
    rate, errors = a.size * b.shape[1] / cycles, distances(values, exact)
    row = identity | {"shape": plan.device_shape, "cycles": cycles, "products_per_cycle": rate}
    row |= {"busy": rate / identity["macs_per_cycle"], "exact_path": (result.exact_path or 0) / values.size}
    row |= error_measures(values, errors, exact, correctly_rounded(exact, config.ieee))
    row |= {f"{way}_gbs": size / cycles * CLOCK_MHZ / 1000 for way, size in _traffic(a, b, config).items()}
    return [row | {"beyond_bound": int(np.sum(errors > result.error_bound.ravel())), "source": "simulation"}]


def _baselines(plan: Plan) -> list[Row]:
    config, rows = Config(), []
    a, b = _operands(plan.device_shape, config)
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
        config = device_config(name)
        identity: Row = {"design": f"zcu104_{name}", "name": "device", "format": config.format}
        identity |= {"arithmetic": "HRFNA" + " fast" * (config.mode == "fast"), "array": config.array}
        identity["macs_per_cycle"] = int(np.prod(config.array))
        yield Step(f"area of zcu104_{name}", "area", partial(_area, identity), partial(verilog, "matmul", config))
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


def fit_rows(areas: Sequence[Row], products: Sequence[Row] = ()) -> list[Row]:
    """Each whole array at its rate in `products`, and as many of each bare element as the budget holds, never idle."""
    rows = []
    for unit in sorted(areas, key=lambda unit: (unit["format"], unit.get("name") != "device")):
        if unit.get("name") == "device":
            rate = next((row["products_per_cycle"] for row in select(products, design=unit["design"])), None)
            rows.append(_fit(unit, 1, rate, "the whole array"))
        elif "name" not in unit or (unit["name"].endswith("_mac") and unit["family"] == "xcup"):
            copies = min(int(most // unit[key]) for key, most in BUDGET.items() if unit.get(key))
            rows.append(_fit(unit, copies, copies * unit["macs_per_cycle"], f"{copies} copies"))
    return rows
