"""Bench of the encoder."""

from typing import Any

import cocotb

from hrfna_hdl.model.ieee import split

from .floats import float_patterns
from .job import job
from .pipeline import Values, check_pipeline, every_case, on_request
from .residues import decode_words, word_of


def model(bits: int) -> Values:
    format = job().config.ieee
    fields = split(bits, format)
    return {
        "residues": word_of(0 if fields.special else int(fields.signed)),
        "exponent": int(fields.scale) + format.tiniest_exponent,
        "infinite": int(fields.special and fields.size > 0),
        "nan": int(fields.special and fields.size == 0),
    }


@cocotb.test()
async def every_exponent(dut: Any) -> None:
    patterns = float_patterns(job().random(), job().config.ieee, 300)
    await check_pipeline(dut, [{"bits": bits} for bits in patterns], model, decode_words)


@on_request
async def every_input(dut: Any) -> None:
    await check_pipeline(dut, every_case(bits=range(1 << job().config.ieee.width)), model, decode_words)
