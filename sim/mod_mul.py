"""Bench of the modular multipliers."""

import math
from typing import Any

import cocotb

from hrfna_hdl.model.channels import mod_mul
from hrfna_hdl.spec.moduli import pack_residues

from .job import job
from .pipeline import Values, check_pipeline, every_case, on_request
from .residues import decode_words, operand_pairs, residues_in, word_of


def model(a: int, b: int) -> Values:
    moduli = job().config.moduli
    return {"y": pack_residues(mod_mul(residues_in(a), residues_in(b), moduli), moduli)}


@cocotb.test()
async def products(dut: Any) -> None:
    cases = [{"a": a, "b": b} for a, b in operand_pairs(job().random(), 1000)]
    await check_pipeline(dut, cases, model, decode_words)


@cocotb.test()
async def zero_divisors(dut: Any) -> None:
    """Where a modulus has factors, a product can be a multiple of it, which the last reduction must take to zero."""
    moduli = job().config.moduli
    factors = [next((f for f in range(2, math.isqrt(m) + 1) if m % f == 0), 1) for m in moduli]
    a = [pack_residues([k * f % m for f, m in zip(factors, moduli, strict=True)], moduli) for k in (1, 2, -1)]
    b = [pack_residues([k * m // f % m for f, m in zip(factors, moduli, strict=True)], moduli) for k in (1, -1)]
    await check_pipeline(dut, [{"a": x, "b": y} for x in a for y in b], model, decode_words)


@on_request
async def every_input(dut: Any) -> None:
    """Of each channel, though not every combination of channels."""
    residues = range(max(job().config.moduli))
    cases = [{port: word_of(value) for port, value in case.items()} for case in every_case(a=residues, b=residues)]
    await check_pipeline(dut, cases, model, decode_words)
