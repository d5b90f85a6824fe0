"""Single faults in emitted Verilog: a changed operator, constant, comparison or enable."""

import hashlib
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_OPERATORS = {"+": "-", "-": "+", "*": "+", "<<": ">>", ">>": "<<", ">>>": "<<", "&": "|", "|": "&", "^": "|"}
_COMPARISONS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "=="}
_LOGIC = {"&&": "||", "||": "&&"}
_STATEMENT = re.compile(
    r"\s*(?:(?:else )?if \((?P<test>.*)\) begin|(?:assign |[\w']+: )?\w+(?:\[.*?\])? <?= (?P<value>.*);)"
)


def _swap(table: dict[str, str]) -> tuple[str, Callable[[re.Match[str]], str]]:
    return f"(?<= )({'|'.join(map(re.escape, table))})(?= )", lambda match: table[match[0]]


# The kind, what is looked for in an expression, and what replaces it.
_RULES: list[tuple[str, str, Callable[[re.Match[str]], str]]] = [
    ("operator", *_swap(_OPERATORS)),
    ("operator", r"~", lambda _: ""),
    ("constant", r"(\d+'s?d)(\d+)", lambda match: f"{match[1]}{int(match[2]) ^ 1}"),
    ("comparison", *_swap(_COMPARISONS)),
    ("enable", *_swap(_LOGIC)),
    ("enable", r"!(?!=)", lambda _: ""),
]


@dataclass(frozen=True)
class Fault:
    """`occurrence` counts the earlier lines of the module that read the same, so a name survives other edits."""

    module: str
    kind: str
    line: int
    before: str
    after: str
    occurrence: int

    @property
    def name(self) -> str:
        return hashlib.sha256(f"{self.module} {self.before} {self.after} {self.occurrence}".encode()).hexdigest()[:8]

    def put_into(self, text: str) -> str:
        lines = text.split("\n")
        lines[self.line - 1] = self.after
        return "\n".join(lines)


def _changes(statement: str) -> Iterator[tuple[str, str]]:
    if not (match := _STATEMENT.fullmatch(statement)):
        return
    start, end = match.span("test" if match["test"] else "value")
    if match["test"]:
        yield from (("enable", f"{statement[:start]}1'b{stuck}{statement[end:]}") for stuck in (0, 1))
    for kind, pattern, replace in _RULES:
        for site in re.compile(pattern).finditer(statement, start, end):
            yield kind, statement[: site.start()] + replace(site) + statement[site.end() :]


def all_faults(text: str) -> Iterator[Fault]:
    """Of the statements of processes. Declarations, power-up values and the contents of ROMs are left alone."""
    module, initial = "", False
    seen: defaultdict[tuple[str, str], Iterator[int]] = defaultdict(itertools.count)
    for number, line in enumerate(text.split("\n"), 1):
        statement = line.partition("//")[0].strip()
        module = statement.split()[1] if statement.startswith("module ") else module
        initial = statement == "initial begin" or (initial and statement != "end")
        occurrence = next(seen[module, statement])
        for kind, after in () if initial else _changes(statement):
            yield Fault(module, kind, number, statement, after, occurrence)


def sample(text: str, count: int, seed: int) -> list[Fault]:
    """A quarter of each kind, as far as there are enough, spread evenly over the kinds of module.

    Modules that differ only in a modulus or a width count as one kind, or reducers would get most faults.
    """

    def rank(name: str) -> bytes:
        return hashlib.sha256(f"{seed} {name}".encode()).digest()

    def in_turns(groups: dict[str, list[Fault]]) -> list[Fault]:
        turns = itertools.zip_longest(*(groups[key] for key in sorted(groups, key=rank)))
        return [fault for turn in turns for fault in turn if fault]

    kinds: defaultdict[str, defaultdict[str, list[Fault]]] = defaultdict(lambda: defaultdict(list))
    for fault in sorted(all_faults(text), key=lambda fault: rank(fault.name)):
        kinds[fault.kind][fault.kind + re.sub(r"_\d\w*", "", fault.module)].append(fault)
    return in_turns({kind: in_turns(modules) for kind, modules in kinds.items()})[:count]
