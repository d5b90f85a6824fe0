"""Bench of the aligner. Any representative of a residue is right."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import cocotb

from .floats import float_patterns
from .job import job, require
from .pipeline import every_case, on_request, run_pipeline
from .residues import residues_in


async def check(dut: Any, patterns: Iterable[int]) -> None:
    format, moduli = job().config.ieee, job().config.moduli
    finite = [bits for bits in patterns if bits % (1 << format.width - 1) < format.infinity]
    answers = await run_pipeline(dut, [{"bits": bits} for bits in finite], ["residues"])
    for value, answer in zip(format.from_bits(finite).tolist(), answers, strict=True):
        exact = Fraction(value)
        wanted = [exact.numerator * pow(exact.denominator, -1, modulus) % modulus for modulus in moduli]
        got = [r % modulus for r, modulus in zip(residues_in(answer["residues"], signed=True), moduli, strict=True)]
        require(got == wanted, f"inputs {value!r}\n  model   {wanted}\n  Verilog {got}")


@cocotb.test()
async def every_exponent(dut: Any) -> None:
    await check(dut, float_patterns(job().random(), job().config.ieee, 300))


@on_request
async def every_input(dut: Any) -> None:
    await check(dut, (case["bits"] for case in every_case(bits=range(1 << job().config.ieee.width))))
