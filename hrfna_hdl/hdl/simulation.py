"""A process as MyHDL's simulator runs it: with the value that its Verilog has, where plain MyHDL raises an error.

A pipeline also computes on values that nobody will use, so it may index beyond a table or shift by a negative amount.
"""

import ast
from collections.abc import Callable, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

import myhdl

from .component import new_signal
from .memory import Memory


def _concat(*parts: Any) -> myhdl.intbv:
    """MyHDL's own refuses a negative first part."""
    first = parts[0]
    if not isinstance(first, int) and len(first) and first < 0:
        first = first[len(first) :]
    return myhdl.concat(first, *parts[1:])


def _entry(items: Sequence[Any], index: Any) -> Any:
    return items[index] if 0 <= index < len(items) else items[-1]


def _word(memory: Memory, address: Any) -> Any:
    """Beyond the end, a write is lost and a read gives 0, where Verilog has X."""
    return memory[address] if 0 <= address < len(memory) else new_signal(memory.width)


def _left(value: Any, amount: Any) -> int:
    return int(value) << int(amount) if amount >= 0 else 0


def _right(value: Any, amount: Any) -> int:
    return int(value) >> int(amount) if amount >= 0 else -(value < 0)


_HELPERS = {function.__name__: function for function in (_concat, _entry, _word, _left, _right)}


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


class _Total(ast.NodeTransformer):
    def __init__(self, scope: dict[str, Any]) -> None:
        self.scope = scope

    def named(self, node: ast.expr) -> Any:
        return self.scope.get(node.id) if isinstance(node, ast.Name) else None

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        return _call("_concat", *node.args) if self.named(node.func) is myhdl.concat else node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(items := self.named(node.value), list | tuple | Memory):
            return _call("_word" if isinstance(items, Memory) else "_entry", node.value, node.slice)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift) and not isinstance(node.right, ast.Constant):
            return _call("_left" if isinstance(node.op, ast.LShift) else "_right", node.left, node.right)
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        return _call("bool", node)

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        """A slice or a bit keeps the low bits of its value, as a whole signal does."""
        self.generic_visit(node)
        if isinstance(target := node.targets[0], ast.Subscript):
            size: ast.expr = ast.Constant(1)
            if isinstance(target.slice, ast.Slice):
                if target.slice.lower is None:
                    return node
                size = ast.BinOp(target.slice.lower, ast.Sub(), target.slice.upper or ast.Constant(0))
            node.value = ast.BinOp(_call("int", node.value), ast.Mod(), ast.BinOp(ast.Constant(1), ast.LShift(), size))
        return node


@lru_cache(maxsize=1024)
def _compiled(source: str, name: str) -> CodeType:
    return compile(source, f"<process {name}>", "exec")


def simulated(definition: Any, scope: dict[str, Any]) -> Callable[[], None]:
    """The function of an elaborated definition, which this changes."""
    definition.body = definition.body or [ast.Pass()]
    source = ast.unparse(ast.fix_missing_locations(_Total(scope).visit(definition)))
    made: dict[str, Any] = {}
    exec(_compiled(source, definition.name), scope | _HELPERS, made)  # the source of a process, never a user's text
    return made[definition.name]
