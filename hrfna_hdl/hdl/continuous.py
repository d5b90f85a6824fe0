"""A combinational process as continuous assignments.

MyHDL writes `always @(...)`, which a simulator does not run until an input changes. Under SystemVerilog's
rules an initial value is no change, so the outputs would be X for as long as the inputs stay zero.
"""

import ast
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from myhdl import ConversionError

from .expressions import Term, Translator, binary, choose, constant, truth


class _Bits(NamedTuple):
    name: str
    low: int
    high: int


def _target(node: ast.Assign, translator: Translator) -> tuple[Term, _Bits]:
    """The signal that is assigned to, and which of its bits."""
    target, low = node.targets[0], 0
    size = translator.term(target).size
    if isinstance(target, ast.Subscript):
        low = translator.fixed(target.slice.upper if isinstance(target.slice, ast.Slice) else target.slice, 0)
        target = target.value
    if not isinstance(target, ast.Attribute):
        raise ConversionError(f"a combinational process cannot have the variable {ast.unparse(target)}; use a signal")
    whole = translator.term(target)
    return whole, _Bits(whole.text(whole.low < 0), low, low + size)


def _assignments(body: list[Any]) -> Iterator[ast.Assign]:
    for node in body:
        if isinstance(node, ast.If):
            yield from _assignments(node.body + node.orelse)
        elif isinstance(node, ast.Assign):
            yield node
        elif not isinstance(node, ast.Pass):
            raise ConversionError(f"cannot convert {ast.unparse(node)}")


def _value(body: list[Any], wanted: _Bits, value: Term | None, translator: Translator) -> Term | None:
    """What the bits hold after the statements, given their value before. None if some path leaves them unset."""
    for node in body:
        if isinstance(node, ast.If):
            yes, no = (_value(branch, wanted, value, translator) for branch in (node.body, node.orelse))
            if yes is not no:
                value = choose(truth(translator.term(node.test)), yes, no) if yes and no else None
        elif isinstance(node, ast.Assign):
            _, given = _target(node, translator)
            if given.name == wanted.name and given.low <= wanted.low < given.high:
                value = binary(translator.term(node.value), ast.RShift(), constant(wanted.low - given.low))
    return value


def continuous_assignments(body: list[Any], translator: Translator) -> Iterator[tuple[Term, Term]]:
    """A target and its value for each run of bits that the statements treat alike."""
    wholes: dict[str, Term] = {}
    cuts: dict[str, set[int]] = {}
    for node in _assignments(body):
        whole, bits = _target(node, translator)
        wholes[bits.name] = whole
        cuts.setdefault(bits.name, {0, whole.size}).update((bits.low, bits.high))
    for name, whole in wholes.items():
        for low, high in pairwise(sorted(cuts[name])):
            value = _value(body, _Bits(name, low, high), None, translator)
            if value is None:
                raise ConversionError(f"bits [{high}:{low}] of {name} are not set on every path, which needs a latch")
            yield whole if high - low == whole.size else translator.bits(whole, high, low), value
