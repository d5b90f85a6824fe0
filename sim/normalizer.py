"""Bench of the normalization engine."""

from functools import partial
from typing import Any

import cocotb

from hrfna_hdl.model.channels import crt
from hrfna_hdl.model.exponent import limited
from hrfna_hdl.model.normalizer import normalize, size_of
from hrfna_hdl.spec.moduli import limit

from .job import job, require
from .pipeline import Values, biased, check_pipeline, on_request
from .residues import decode_words, residues_in, with_every_integer, word_of

decode = partial(decode_words, words=("residues", "new_residues"))


def model(residues: int, exponent: int, shift: int, keep: int) -> Values:
    config = job().config
    scaled = normalize(crt(residues_in(residues), config.moduli), shift, keep, config.rounding)
    new_exponent, overflow, _ = limited(exponent + scaled.shift, config.exponent_width)
    number = {"new_residues": word_of(scaled.integer), "new_exponent": new_exponent, "value": scaled.integer}
    return number | {"size": scaled.size, "inexact": scaled.inexact, "overflow": overflow}


@cocotb.test()
async def scaling_and_rounding(dut: Any) -> None:
    rng, config, ports = job().random(), job().config, job().component.ports()
    most, capacity, half = limit(config.moduli), config.capacity, 1 << config.exponent_width - 1
    longest, everything = (1 << ports["shift"].width) - 1, (1 << ports["keep"].width) - 1
    trials = [(n, s, everything) for n in (0, 1, -1, 2, -2, 3, most, -most) for s in (0, 1, config.step, longest)]
    # Around a multiple of a modulus, its reducer corrects its last step.
    multiples = (
        modulus * factor for modulus in config.moduli for factor in (1, -1, 2, rng.randint(0, most // modulus))
    )
    trials += [(multiple + extra, 0, everything) for multiple in multiples for extra in (-1, 0, 1)]
    for bit in rng.sample(range(capacity + 1), min(capacity + 1, 200)):
        # Each size and each shift: at a power of two, at a tie, and with one bit that breaks the tie.
        tie = rng.randint(-most, most) >> bit + 1 << bit + 1 | 1 << bit
        trials += [(rng.choice([1, -1]) * ((1 << bit) + extra), 0, biased(rng, 1, everything)) for extra in (0, 1)]
        trials += [(tie + extra, bit + 1, everything) for extra in (0, 1 << rng.randint(0, bit) >> 1)]
    for _ in range(400):
        integer = biased(rng, -most, most)
        shift = rng.choice([0, config.step, rng.randint(0, size_of(integer) + 2), biased(rng, 0, longest)])
        trials.append((integer, shift, rng.choice([everything, biased(rng, 1, capacity)])))
    cases = []
    for integer, shift, keep in trials:
        exponent = rng.choice([biased(rng, -half, half - 1), max(-half, half - 1 - max(0, shift - rng.randint(0, 1)))])
        if abs(integer) <= most:
            cases.append({"residues": word_of(integer), "exponent": exponent, "shift": shift, "keep": keep})
    results = [model(**case) for case in cases]
    for flag in ("inexact", "overflow"):
        require({result[flag] for result in results} == {False, True}, f"the cases never changed `{flag}`")
    await check_pipeline(dut, cases, model, decode)


@on_request
async def every_input(dut: Any) -> None:
    ports, half = job().component.ports(), 1 << job().config.exponent_width - 1
    controls = {"shift": range(1 << ports["shift"].width), "keep": range(1, 1 << ports["keep"].width)}
    await check_pipeline(dut, with_every_integer(exponent=range(-half, half), **controls), model, decode)
