"""A search for short programs that land exactly on the boundaries of the core's decisions on sizes.

A fault in such a decision shows only there. So each comparison in the model's arithmetic is put off by one, and a
program is kept if that changes what it reads.
"""

import ast
import inspect
import operator
import random
import textwrap
from collections.abc import Sequence
from functools import cache
from types import FunctionType
from typing import Any

from hrfna_hdl.kernels.core.arithmetic import CoreArithmetic
from hrfna_hdl.kernels.core.model import Instruction, Machine, Reading
from hrfna_hdl.model.number import Arithmetic
from hrfna_hdl.spec.config import Config

from .core_programs import episode

_ORDERS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_MOST_COMPARISONS = 2000  # of one program

Slip = tuple[str, int]  # a comparison, and what is added to its left side


class _Watcher(ast.NodeTransformer):
    """Turns `a < b` into `self.compare("a < b", "lt", a, b)`."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        text, sides = ast.unparse(node), [f"({ast.unparse(side)})" for side in (node.left, *node.comparators)]
        if not all(type(order) in _ORDERS for order in node.ops):
            return node
        calls = [
            f"self.compare({f'{text} {place}'!r}, {_ORDERS[type(order)]!r}, {left}, {right})"
            for place, (order, left, right) in enumerate(zip(node.ops, sides, sides[1:], strict=False))
        ]
        return ast.parse(" and ".join(calls), mode="eval").body


def _watched(method: FunctionType) -> Any:
    tree, defined = _Watcher().visit(ast.parse(textwrap.dedent(inspect.getsource(method)))), dict[str, Any]()
    exec(ast.unparse(tree), method.__globals__, defined)
    return defined[method.__name__]


class _Slipping(CoreArithmetic):
    """Makes one `slip`, or none. `close` gathers the slips that would have changed a comparison."""

    def __init__(self, config: Config, slip: Slip | None) -> None:
        super().__init__(config)
        self.slip, self.close, self._left = slip, set[Slip](), _MOST_COMPARISONS

    def compare(self, name: str, order: str, left: int, right: int) -> bool:
        holds, self._left = getattr(operator, order), self._left - 1
        if not self._left:
            raise TimeoutError
        self.close |= {(name, step) for step in (-1, 1) if holds(left + step, right) != holds(left, right)}
        return holds(left + self.slip[1] if self.slip and self.slip[0] == name else left, right)


@cache
def _slipping_arithmetic() -> type[_Slipping]:
    members = vars(Arithmetic) | vars(CoreArithmetic)
    methods = {name: _watched(f) for name, f in members.items() if inspect.isfunction(f) and name != "__init__"}
    return type("Watched", (_Slipping,), methods)


def _outcome(
    config: Config, program: Sequence[Instruction], slip: Slip | None
) -> tuple[list[Reading] | None, set[Slip]]:
    machine = Machine(config)
    arithmetic = machine.arithmetic = _slipping_arithmetic()(config, slip)
    try:
        return list(machine.run(program)), arithmetic.close
    except (TimeoutError, ValueError):  # a loop that never ends, or a negative shift
        if slip is None:
            raise
        return None, arithmetic.close


def boundary_programs(config: Config, rng: random.Random, attempts: int) -> dict[Slip, list[Instruction]]:
    """For each slip that shows in any of that many random programs, the first that shows it."""
    found: dict[Slip, list[Instruction]] = {}
    for _ in range(attempts):
        program = episode(config, rng).instructions
        right, close = _outcome(config, program, None)
        for slip in sorted(close - found.keys()):
            if _outcome(config, program, slip)[0] != right:
                found[slip] = program
    return found
