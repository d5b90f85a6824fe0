"""Bench of the decoder."""

from typing import Any

import cocotb

from hrfna_hdl.model.channels import crt
from hrfna_hdl.model.ieee import round_to_format
from hrfna_hdl.spec.moduli import limit

from .floats import hard_to_round
from .job import job
from .pipeline import Values, biased, check_pipeline, on_request
from .residues import residues_in, with_every_integer, word_of


def integer(residues: int) -> int:
    return crt(residues_in(residues), job().config.moduli)


def model(residues: int, exponent: int) -> Values:
    format = job().config.ieee
    bits, inexact = round_to_format(integer(residues), exponent, format)
    return {"bits": bits, "inexact": int(inexact), "overflow": int(bits % (1 << format.width - 1) == format.infinity)}


def decode(values: Values) -> dict[str, object]:
    if "bits" in values:
        return {**values, "bits": hex(values["bits"]), "value": float(job().config.ieee.from_bits(values["bits"]))}
    return {"integer": integer(values["residues"]), "exponent": values["exponent"]}


@cocotb.test()
async def ties_and_range_ends(dut: Any) -> None:
    config, rng = job().config, job().random()
    most, reach = limit(config.moduli), 1 << config.exponent_width - 1
    pairs = [(value, exponent) for value in (0, 1, -1, most, -most) for exponent in (0, -reach, reach - 1)]
    pairs += [hard_to_round(rng, config.ieee, most) for _ in range(1500)]
    pairs += [(biased(rng, -most, most), biased(rng, -reach, reach - 1)) for _ in range(300)]
    pairs += [(rng.choice([1, -1]) * (most - rng.randint(0, most >> 6)), 0) for _ in range(200)]
    cases = [{"residues": word_of(v), "exponent": max(-reach, min(e, reach - 1))} for v, e in pairs]
    await check_pipeline(dut, cases, model, decode)


@on_request
async def every_input(dut: Any) -> None:
    reach = 1 << job().config.exponent_width - 1
    await check_pipeline(dut, with_every_integer(exponent=range(-reach, reach)), model, decode)
