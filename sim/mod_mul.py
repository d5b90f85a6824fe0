"""Bench of the modular multipliers."""

from typing import Any

import cocotb

from hrfna_hdl.model.channels import mod_mul
from hrfna_hdl.moduli import pack_residues

from .job import job
from .pipeline import Values, check_pipeline
from .residues import decode_words, operand_pairs, residues_in


def model(a: int, b: int) -> Values:
    moduli = job().config.moduli
    return {"y": pack_residues(mod_mul(residues_in(a), residues_in(b), moduli), moduli)}


@cocotb.test()
async def products(dut: Any) -> None:
    cases = [{"a": a, "b": b} for a, b in operand_pairs(job().random(), 1000)]
    await check_pipeline(dut, cases, model, decode_words)
