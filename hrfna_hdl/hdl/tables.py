"""A list that a signal indexes, as a Verilog function around a `case` statement.

A function can stand anywhere in an expression, and unlike `always @*` it has a value before its input first changes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .component import bits_for
from .expressions import Term, Translator, bare, close, literal, vector

_LONGEST_CHAIN = 4  # of conditional operators that pick a signal; constants make a table from three up


def _range(low: int, high: int) -> str:
    return f"{'signed ' * (low < 0)}[{bits_for(low, high) - 1}:0]"


class Tables:
    """The functions of one module. `claim` gives a free name like the one that it is passed."""

    def __init__(self, claim: Callable[[str], str]) -> None:
        self.claim = claim
        self.functions: dict[str, str] = {}  # the name of each, by its text with `{0}` for that name
        self.arguments: dict[str, str] = {}

    def argument(self, name: str) -> str:
        if name not in self.arguments:
            self.arguments[name] = self.claim(name)
        return self.arguments[name]

    def call(self, name: str, index: Term, entries: list[Term]) -> Term:
        entries = entries[: max(index.high, 0) + 1] if index.low >= 0 else entries
        low, high = min(entry.low for entry in entries), max(entry.high for entry in entries)
        width, index_width = bits_for(low, high), bits_for(index.low, index.high)
        inputs, given, cases = [f"{_range(index.low, index.high)} {self.argument('position')}"], [index], []
        for position, entry in enumerate(entries):
            value = literal(entry.low, width, low < 0)
            if entry.low != entry.high:
                value = self.argument(f"choice{position}")
                inputs.append(f"{_range(entry.low, entry.high)} {value}")
                given.append(entry)
            label = "default" if position == len(entries) - 1 else literal(position, index_width, index.low < 0)
            if position <= index.high or label == "default":
                cases.append(f"        {label}: {{0}} = {value};")
        head = [f"function {_range(low, high)} {{0}};", *(f"    input {declared};" for declared in inputs)]
        text = "\n".join([*head, f"    case ({self.argument('position')})", *cases, "    endcase", "endfunction"])
        if text not in self.functions:
            self.functions[text] = self.claim("look_up" if name in ("item", "table") else f"{name}_table")
        called = f"{self.functions[text]}({', '.join(bare(close(term)) for term in given)})"
        return replace(vector(called, width, low < 0), low=low, high=high, size=0)

    def lines(self) -> list[str]:
        return [line for text, name in self.functions.items() for line in ("", text.format(name))]


class TableTranslator(Translator):
    def __init__(self, tables: Tables, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.tables = tables

    def select(self, name: str, index: Term, entries: list[Term]) -> Term:
        if len(entries) <= (2 if all(entry.low == entry.high for entry in entries) else _LONGEST_CHAIN):
            return super().select(name, index, entries)
        return self.tables.call(name, index, entries)
