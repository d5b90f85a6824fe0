"""Bench of the floating-point dot product."""

from typing import Any

import cocotb

from hrfna_hdl.kernels.baselines.models import Array, float_dot

from .axis import StreamBench
from .baseline import check_backpressure, check_dots, check_reset
from .job import job


def model(x: Array, y: Array) -> Array:
    return float_dot(x, y, job().config.ieee, job().config.lanes)


@cocotb.test()
async def back_to_back(dut: Any) -> None:
    await check_dots(await StreamBench.start(dut), model, 50)


@cocotb.test()
async def gaps_and_backpressure(dut: Any) -> None:
    await check_backpressure(dut, model)


@cocotb.test()
async def reset(dut: Any) -> None:
    await check_reset(dut, model)
