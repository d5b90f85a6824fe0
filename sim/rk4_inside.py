"""The numbers inside the solver. Its output hides their last bits, and an invalid value hides all the rest.

So the bench watches what each datapath writes to its registers, and compares that with the model's numbers.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any
from unittest.mock import patch

import cocotb
import numpy as np
from cocotb.triggers import RisingEdge

from hrfna_hdl.kernels.rk4.arithmetic import Arithmetic
from hrfna_hdl.kernels.rk4.model import Problem, solve
from hrfna_hdl.kernels.rk4.operators import Operator
from hrfna_hdl.kernels.rk4.sums import Term
from hrfna_hdl.kernels.rk4.widths import INVALID, Number

from .job import job, require


def datapaths(dut: Any) -> list[Any]:
    return [getattr(dut.chain, f"path{number}") for number in range(job().config.pipelines)]


def _near(value: int, boundary: int) -> int:
    """How it stands to the boundary, exactly only within one step."""
    return max(-2, min(value - boundary, 2))


class Trace(Arithmetic):
    """Solves a problem.

    numbers  All that go to a register.
    reports  Those that are sent out, before their rounding to the format.
    turns    A key for each case of the arithmetic that they met.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(job().component.layout.widths)
        self.numbers, self.reports, self.turns = set[Number](), list[Number](), set[Hashable]()
        with patch("hrfna_hdl.kernels.rk4.model.Arithmetic", return_value=self):
            list(solve(problem))

    def read(self, *arguments: Any) -> Number:
        self.numbers.add(number := super().read(*arguments))
        return number

    def work_out(self, sums: Iterable[tuple[int, Sequence[Term], Operator | None, bool]], values: list[Number]) -> None:
        for each in sums:
            super().work_out([each], values)
            self.numbers.add(values[each[0]])

    def operate(self, operator: Operator, number: Number) -> Number:
        (significand, exponent, flags), result = number, super().operate(operator, number)
        if not flags & INVALID:
            size = _near(exponent, 0), _near(exponent, self.fixed_point.exponent), exponent > self.highest
            self.turns.add((id(operator), _near(significand, 0), size, result in operator.cases, result[2] != flags))
        return result

    def is_indeterminate(self, terms: Iterable[Term], values: Sequence[Number]) -> bool:
        verdict = super().is_indeterminate(terms, values)
        for factors, _, sign in terms:
            numbers = [values[factor] for factor in factors]
            if not any(flags for *_, flags in numbers) and max(number[1] for number in numbers) >= self.extreme - 1:
                sizes = [_near(number[1], end) for number in numbers for end in (-self.extreme, self.extreme)]
                self.turns.add((verdict, sign, *sizes, *(number[0] < 0 for number in numbers)))
        return verdict

    def write(self, number: Number) -> tuple[float, int]:
        (significand, exponent, flags), format = number, self.format
        self.reports.append(number)
        self.turns.add((flags, significand < 0, _near(exponent, format.bias + 1)))
        if significand and not flags:
            shift = max(0, min(2 - format.bias - exponent, format.precision + 1))
            kept, sticky = divmod(abs(significand), 1 << self.precision - format.precision - 1)
            head, lost = divmod(kept, 1 << shift)
            if head % 4 == 1:  # what follows this bit decides the rounding
                self.turns.add((shift, lost != 0, sticky != 0))
        return super().write(number)


class Writes:
    """Gathers the numbers that are written from now on."""

    def __init__(self, dut: Any) -> None:
        self.numbers = set[Number]()
        self._watchers = [cocotb.start_soon(self._watch(dut.aclk, path)) for path in datapaths(dut)]

    async def _watch(self, clock: Any, path: Any) -> None:
        while True:
            await RisingEdge(path.write_back)
            await RisingEdge(clock)
            while path.write_back.value:
                significand, exponent = path.result_significand.value, path.result_tag_exponent.value
                self.numbers.add((significand.to_signed(), exponent.to_signed(), int(path.result_tag_flags.value)))
                await RisingEdge(clock)

    def compare(self, problems: Sequence[Problem]) -> None:
        """Ends the watch. The value of a NaN is not specified, nor what a pipeline without a trajectory works on."""
        for watcher in self._watchers:
            watcher.cancel()
        layout, wanted = job().component.layout, set[Number]()
        for problem in problems:
            has_nan = np.isnan([*problem.initial.flat, *(value for _, value in problem.system.settings)]).any()
            specified = (number for number in Trace(problem).numbers if not (has_nan and number[2] & INVALID))
            wanted |= {(number[0], layout.exponent_of(number), number[2]) for number in specified}
        missing, extra = wanted - self.numbers, {number for number in self.numbers - wanted if not number[2] & INVALID}
        require(not missing, f"no register got the significand, exponent and flags {min(missing, default=0)}")
        require(not extra or layout.pipelines > 1, f"a register got {min(extra, default=0)}, which the model never has")
