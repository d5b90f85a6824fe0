"""The bench of a block: a case on every cycle, and each answer checked `latency` cycles later."""

import itertools
import math
import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cocotb
from cocotb.triggers import Timer

from .job import job, require

Values = Mapping[str, int]
MOST_CASES = 1 << 20

on_request = cocotb.test(skip=True)  # runs only when `hrfna cosim --test` names it


async def run_pipeline(dut: Any, cases: Sequence[Values], outputs: Sequence[str]) -> list[dict[str, int]]:
    """The outputs for each case. Signed ports are given and read as signed numbers."""
    ports, latency, answers = job().component.ports(), job().component.latency, []
    dut.clk.value = 0
    await Timer(1, "ns")
    for cycle in range(len(cases) + latency):
        dut.clk.value = 0
        for name, value in cases[cycle % len(cases)].items():
            dut[name].value = int(value) % (1 << (ports[name].width or 1))
        await Timer(1, "ns")
        if cycle >= latency:
            texts = {name: str(dut[name].value) for name in outputs}
            require(all(set(text) <= set("01") for text in texts.values()), f"undefined output bits: {texts}")
            answers.append({n: int(t, 2) - (ports[n].signed and t[0] == "1") * 2 ** len(t) for n, t in texts.items()})
        dut.clk.value = 1
        await Timer(1, "ns")
    return answers


async def check_pipeline(
    dut: Any, cases: Sequence[Values], model: Callable[..., Values], decode: Callable[[Values], object] = dict
) -> None:
    """Compare with `model(**case)`, which returns the outputs by name. `decode` makes values readable."""
    expected = [model(**case) for case in cases]
    answers = await run_pipeline(dut, cases, list(expected[0]))
    for case, wanted, got in zip(cases, expected, answers, strict=True):
        if got != wanted:
            raise AssertionError(f"inputs {decode(case)}\n  model   {decode(wanted)}\n  Verilog {decode(got)}")


def every_case(**inputs: range) -> list[dict[str, int]]:
    count = math.prod(values.stop - values.start for values in inputs.values())
    require(count <= MOST_CASES, f"this configuration has {count:,} cases, and the limit is {MOST_CASES:,}")
    return [dict(zip(inputs, case, strict=True)) for case in itertools.product(*inputs.values())]


def biased(rng: random.Random, low: int, high: int) -> int:
    """A number from low to high, often at an end, near zero or near a power of two."""
    power = 1 << rng.randrange(max(low.bit_length(), high.bit_length()) + 1)
    near = rng.choice([low, high, 0, power, -power, (low + high) // 2]) + rng.choice([0, 0, 1, -1, 2, -2])
    value = rng.choice([near, rng.randint(-power, power), rng.randint(low, high), rng.randint(low, high)])
    return value if low <= value <= high else rng.randint(low, high)
