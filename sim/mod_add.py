"""Bench of the modular adders."""

from typing import Any

import cocotb

from hrfna_hdl.model.channels import mod_add
from hrfna_hdl.spec.moduli import pack_residues

from .job import job
from .pipeline import Values, check_pipeline
from .residues import decode_words, operand_pairs, residues_in


def model(a: int, b: int, subtract: bool) -> Values:
    moduli = job().config.moduli
    return {"y": pack_residues(mod_add(residues_in(a), residues_in(b), moduli, subtract), moduli)}


@cocotb.test()
async def sums_and_differences(dut: Any) -> None:
    pairs = operand_pairs(job().random(), 400)
    cases = [{"a": a, "b": b, "subtract": subtract} for a, b in pairs for subtract in (False, True)]
    await check_pipeline(dut, cases, model, decode_words)
