"""Bench of the interval evaluator."""

import math
from typing import Any

import cocotb

from hrfna_hdl.model.channels import crt
from hrfna_hdl.model.interval import PRECISION, evaluate, least_size
from hrfna_hdl.model.normalizer import size_of
from hrfna_hdl.spec.moduli import capacity, limit

from .job import job, require
from .pipeline import Values, biased, check_pipeline, on_request
from .residues import decode_words, residues_in, with_every_integer, word_of


def model(residues: int) -> Values:
    moduli = job().config.moduli
    interval, integer = evaluate(residues_in(residues), moduli), crt(residues_in(residues), moduli)
    (low, high, size), least, end = interval, least_size(interval), capacity(moduli).bit_length()
    encloses = low * math.prod(moduli) <= integer << PRECISION < high * math.prod(moduli)
    require(encloses and abs(integer) <= 1 << size, f"the model's interval does not enclose {integer}")
    require(least <= size_of(integer), f"the model gives {integer} at least {least} bits")
    entry = min(size, (1 << end) - 1) << end | least
    return {"low": low, "high": high, "size": size, "negative": high < 0, "positive": low > 0, "entry": entry}


@cocotb.test()
async def signs_and_sizes(dut: Any) -> None:
    rng, moduli = job().random(), job().config.moduli
    most, product = limit(moduli), math.prod(moduli)
    units = [sign * (1 << bit) + nudge for bit in range(PRECISION - 1) for sign in (1, -1) for nudge in range(-3, 4)]
    integers = [0, 1, -1, most, -most] + [(unit * product >> PRECISION) + rng.randint(-9, 9) for unit in units * 2]
    integers += [biased(rng, -most, most) for _ in range(1500)]
    cases = [{"residues": word_of(integer)} for integer in integers if abs(integer) <= most]
    signs = {(answer["negative"], answer["positive"]) for answer in (model(**case) for case in cases)}
    require(len(signs) == 3, "the cases were not negative, positive and ambiguous")
    await check_pipeline(dut, cases, model, decode_words)


@on_request
async def every_input(dut: Any) -> None:
    await check_pipeline(dut, with_every_integer(), model, decode_words)
