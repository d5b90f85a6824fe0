"""Bench of the block-floating-point array element, plain or paired."""

from typing import Any

import cocotb
import numpy as np

from hrfna_hdl.kernels.baselines.models import BLOCK, MANTISSA_BITS, PAIRED_BITS, Array, bfp_matmul, quantize

from .baseline import operands
from .job import job, require
from .pipeline import run_pipeline


def block_ports(name: str, values: Array, paired: bool) -> dict[str, int]:
    bits = PAIRED_BITS if paired else MANTISSA_BITS
    mantissas, shared = quantize(values, bits)
    word = sum(int(mantissa) % (1 << bits) << bits * i for i, mantissa in enumerate(mantissas))
    offset = {f"{name}_offset": -int(mantissas[::2] @ mantissas[1::2])} if paired else {}
    return {name: word, f"{name}_shared": int(shared)} | offset


def staggered(cases: list[dict[str, int]], width: int, parts: int) -> list[dict[str, int]]:
    """Part i of each block, i cycles late. The bench repeats its first cases after the last."""
    masks = [(1 << width) - 1 << width * i for i in range(parts)]
    return [
        case | {name: sum(cases[cycle - i][name] & mask for i, mask in enumerate(masks)) for name in "ab"}
        for cycle, case in enumerate(cases)
    ]


@cocotb.test()
async def interleaved_sums(dut: Any) -> None:
    ieee, ways, rng = job().config.ieee, job().component.interleaving, job().random()
    paired = "a_offset" in job().component.ports()
    bits = PAIRED_BITS if paired else MANTISSA_BITS
    cases, expected = [], []
    for _ in range(40):
        length = BLOCK * rng.randint(1, 4)
        vectors = [operands(rng, length) for _ in range(ways)]
        for end in range(BLOCK, length + 1, BLOCK):
            for x, y in vectors:
                blocks = block_ports("a", x[end - BLOCK : end], paired) | block_ports("b", y[end - BLOCK : end], paired)
                cases.append(blocks | {"first": end == BLOCK})
                expected.append(bfp_matmul(x[None, :end], y[:end, None], bits)[0, 0])
    answers = await run_pipeline(dut, staggered(cases, bits << paired, BLOCK >> paired), ["total"])
    for case, wanted, answer in zip(cases, expected, answers, strict=True):
        got = ieee.from_bits(answer["total"])
        require(answer["total"] == ieee.to_bits(wanted), f"inputs {case}\n  model   {wanted}\n  Verilog {got}")
    require(np.isnan(expected).any(), "no block held an infinity or a NaN")
