"""Bench of the floating-point array element."""

from typing import Any

import cocotb
import numpy as np

from hrfna_hdl.kernels.baselines.models import add, multiply

from .baseline import operands
from .job import job, require
from .pipeline import run_pipeline


@cocotb.test()
async def interleaved_sums(dut: Any) -> None:
    ieee, ways, rng = job().config.ieee, job().component.interleaving, job().random()
    cases, expected = [], []
    for _ in range(300):
        length, totals = rng.randint(1, 6), np.zeros(ways)
        for place, (a, b) in enumerate(np.array([operands(rng, length) for _ in range(ways)]).transpose(2, 1, 0)):
            totals = add(totals, multiply(a, b, ieee), ieee)
            expected += ieee.to_bits(totals).tolist()
            cases += [{"a": x, "b": y, "first": place == 0} for x, y in ieee.to_bits([a, b]).T.tolist()]
    for index, answer in enumerate(await run_pipeline(dut, cases, ["total"])):
        if answer["total"] != expected[index]:
            before = 0 if cases[index]["first"] else expected[index - ways]
            words = [before, cases[index]["a"], cases[index]["b"], expected[index], answer["total"]]
            values = ieee.from_bits(np.array(words, dtype=np.uint64))
            require(False, "{} + {} * {}\n  model   {}\n  Verilog {}".format(*values))
    require({0, ieee.infinity, ieee.nan} <= set(expected), "no sum was zero, or none infinite, or none NaN")
