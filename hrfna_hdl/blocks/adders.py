"""Sums of shifted terms, one two-input adder to a pipeline stage.

Two inputs map to one LUT a bit on a carry chain. Given three, Yosys builds a compressor of three LUTs a bit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..hdl import Module, Signal, ceil_log2
from ..hdl.component import span

LONGEST_CARRY = 160  # bits that a Xilinx part adds in a cycle with time to spare


@dataclass(frozen=True)
class Addend:
    """The term `sign * signal << shift`, whose signal stays from low to high."""

    signal: Signal
    low: int
    high: int
    shift: int = 0
    sign: int = 1

    @classmethod
    def of(cls, signal: Signal, shift: int = 0, sign: int = 1) -> Self:
        return cls(signal, *span(signal), shift, sign)


def tree_latency(count: int) -> int:
    return ceil_log2(count)


def _add(m: Module, name: str, first: Addend, second: Addend) -> Addend:
    if first.sign < second.sign:
        first, second = second, first
    shift, subtract = min(first.shift, second.shift), first.sign != second.sign
    a, a_shift, b, b_shift = first.signal, first.shift - shift, second.signal, second.shift - shift
    ends = (-second.high, -second.low) if subtract else (second.low, second.high)
    low, high = (first.low << a_shift) + (ends[0] << b_shift), (first.high << a_shift) + (ends[1] << b_shift)
    total = m.ranged(name, low, high)

    @m.stage
    def add() -> None:
        if subtract:
            total.next = (a << a_shift) - (b << b_shift)
        else:
            total.next = (a << a_shift) + (b << b_shift)

    return Addend(total, low, high, shift, first.sign)


def add_tree(m: Module, name: str, addends: Sequence[Addend], total: Signal) -> Signal:
    """Drive `total` with the sum, `tree_latency` cycles later. Neighbours are added first."""
    level = list(addends)
    while len(level) > 1:
        pairs = [_add(m, name, a, b) for a, b in zip(level[::2], level[1::2], strict=False)]
        level = pairs + [replace(odd, signal=m.register(odd.signal)) for odd in level[2 * len(pairs) :]]
    root, shift, negate = level[0].signal, level[0].shift, level[0].sign < 0

    @m.comb
    def result() -> None:
        total.next = -(root << shift) if negate else root << shift

    return total


def add_in_halves(m: Module, total: Signal, first: Signal, second: Signal, *, subtract: bool = False) -> None:
    """Drive `total` with the sum or difference of two signed numbers, two cycles later, on two short carry chains."""
    half, terms = len(total) // 2, m.align(first, second)
    lows = [m.connect(m.unsigned("low_half", half), term) for term in terms]
    highs = [m.signed("high_half", max(2, len(term) - half)) for term in terms]
    low = m.unsigned("low_sum", half + 1)  # its top bit is the carry, or the borrow

    @m.stage
    def add_low() -> None:
        low.next = lows[0] - lows[1] if subtract else lows[0] + lows[1]
        highs[0].next = terms[0] >> half
        highs[1].next = terms[1] >> half

    @m.stage
    def add_high() -> None:
        total.next[half:] = low[half:]
        total.next[len(total) : half] = (
            highs[0] + ~highs[1] + (not low[half]) if subtract else highs[0] + highs[1] + low[half]
        )
