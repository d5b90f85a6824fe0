"""The rate of the exact ZCU104 arrays on each kind of product, beside rivals whose rates do not depend on the data."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from ..errors import InputError
from ..model.exact import correctly_rounded
from .devices import device_config, device_identity, floating_point, speed
from .matrices import matrices, request
from .measure import simulated
from .plan import FULL, Plan
from .steps import Row, Step, Tables, select
from .workloads import exact_product

_OF_PLAIN = "design format shape rounds cycles products_per_cycle exact_path results correctly_rounded source".split()


def measure_kind(array: str, kind: str, plan: Plan = FULL, rows: int | None = None, kernel: str = "matmul") -> Row:
    """One kind of product on the Verilog of examples/zcu104_ARRAY.toml. `rows` replaces the plan's number of them."""
    shapes = {"plain": plan.device_shape, **dict(plan.kinds)}
    if kind not in shapes:
        raise InputError(f"the plan has no product of the kind {kind!r}, only {', '.join(shapes)}")
    config, (planned_rows, inner, columns) = device_config(array), shapes[kind]
    a, b = matrices(kind, (rows or planned_rows, inner, columns), config.ieee)
    asked = request(kind, a, b, config.ieee)
    result, exact = simulated(kernel, a, b, config, plan.simulator, **asked), exact_product(a, b)
    if "addend" in asked:
        exact = np.vectorize(Fraction, [object])(asked["addend"]) - exact
    right = result.value == correctly_rounded(exact, config.ieee, asked.get("direction", "nearest"))
    row = {"design": device_identity(array)["design"], "format": config.format, "kind": kind} | speed(a, b, result)
    return row | {"results": right.size, "correctly_rounded": float(np.mean(right)), "source": "simulation"}


def _measured(array: str, kind: str, plan: Plan, kernel: str) -> list[Row]:
    return [measure_kind(array, kind, plan, kernel=kernel)]


def kind_steps(plan: Plan) -> Iterator[Step]:
    """The plain product is a step of `device_steps`."""
    for array in (array for array in plan.dense if device_config(array).mode == "exact"):
        for kind, _ in plan.kinds:
            yield Step(
                f"the {kind} product on zcu104_{array}", "kinds", partial(_measured, array, kind, plan, "matmul")
            )
        for kind in plan.gemm_kinds:
            yield Step(
                f"the {kind} product on gemm of zcu104_{array}", "gemm", partial(_measured, array, kind, plan, "gemm")
            )


def _rivals(fits: list[Row]) -> Row:
    """The best of each sort among the bare elements of one format."""
    lanes = [row["fit"] for row in select(fits, name="exact_dot")]
    best = max(floating_point(fits), key=lambda row: row["fit"], default=None)
    return {
        "floating_point": best and best["fit"],
        "floating_point_unit": best and f"{best['design']} ({best['source']})",
        "exact_lanes": max(lanes, default=None),
    }


def kind_rows(tables: Tables) -> list[Row]:
    """Each exact array's plain product and then its others, with the rivals from the table `fit`."""
    rows = []
    for device in select(tables["device"], name="device", arithmetic="HRFNA"):
        plain = {key: device[key] for key in _OF_PLAIN} | {"kind": "plain"}
        rivals = _rivals(select(tables["fit"], format=device["format"]))
        for row in (plain, *select(tables["kinds"], design=device["design"])):
            rows.append(row | {"all_correctly_rounded": row["correctly_rounded"] == 1} | rivals)
    return rows


def gemm_rows(tables: Tables) -> list[Row]:
    """Each with its share of `matmul`'s rate in the table `kinds`."""
    rows = []
    for row in tables["gemm"]:
        (streamed,) = select(tables["kinds"], design=row["design"], kind=row["kind"])
        share = row["products_per_cycle"] / streamed["products_per_cycle"]
        rows.append(row | {"all_correctly_rounded": row["correctly_rounded"] == 1, "share_of_matmul": share})
    return rows
