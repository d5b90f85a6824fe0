"""Bench of the exponent pipeline."""

from typing import Any

import cocotb

from hrfna_hdl.model.exponent import ADD, MULTIPLY, limited, plan_normalization, plan_product, plan_sum

from .job import job, require
from .pipeline import Values, biased, check_pipeline


def model(operation: int, a_exponent: int, a_size: int, b_exponent: int, b_size: int, keep: int) -> Values:
    config = job().config
    if operation == MULTIPLY:
        plan = plan_product(a_exponent, a_size, b_exponent, b_size, config.capacity)
    elif operation == ADD:
        plan = plan_sum(a_exponent, a_size, b_exponent, b_size, config.capacity, keep)
    else:
        plan = plan_normalization(a_exponent, a_size, config.step)
    return plan._asdict() | limited(plan.exponent, config.exponent_width)._asdict()


@cocotb.test()
async def products_sums_and_normalizations(dut: Any) -> None:
    rng, config, cases = job().random(), job().config, []
    capacity, step, half = config.capacity, config.step, 1 << config.exponent_width - 1
    for _ in range(3000):
        a, a_size, nudge = biased(rng, -half, half - 1), biased(rng, 0, capacity + 1), rng.randint(-2, 2)
        a = rng.choice([a, a, a, a, half - step + nudge, half - 1])
        # At the edges of the range, and where a sum or a product only just fits.
        edges = [half - a, -half - a, a, a + a_size - capacity, a + rng.randint(-capacity, capacity)]
        b = rng.choice([biased(rng, -half, half - 1), rng.choice(edges) + nudge])
        b_size = rng.choice([biased(rng, 0, capacity + 1), rng.choice([capacity - a_size, capacity + a - b]) + nudge])
        cases.append({
            "operation": rng.choice([MULTIPLY, MULTIPLY, ADD, ADD, ADD, 2, 3]),
            "a_exponent": min(max(a, -half), half - 1),
            "a_size": a_size,
            "b_exponent": min(max(b, -half), half - 1),
            "b_size": min(max(b_size, 0), capacity + 1),
            "keep": biased(rng, 1, capacity),
        })  # fmt: skip
    results = [model(**case) for case in cases]
    for flag in ("fits", "overflow", "underflow"):
        require({result[flag] for result in results} == {False, True}, f"the cases never changed `{flag}`")
    await check_pipeline(dut, cases, model)
