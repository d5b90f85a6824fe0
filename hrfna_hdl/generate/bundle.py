"""Copying definitions of this package, with all that they use, into one file that needs only NumPy.

What is copied must run on Python 3.10 and NumPy 1.21, as PYNQ 3.0 has them. It imports by name, as in
`from .module import name`, and no two of its modules give one name to different things.
"""

import ast
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import find_spec, resolve_name
from pathlib import Path

_AVAILABLE = (sys.stdlib_module_names - {"tomllib"}) | {"numpy"}
_SELF = "from typing import Self"
_SELF_ON_3_10 = "from typing import Any as Self"  # it stands only in annotations


class BundleError(Exception):
    """The package's code breaks a rule above. No input of a user causes this."""


class _Module:
    """`bindings` has the statement that gives each global name its value."""

    def __init__(self, name: str) -> None:
        spec = find_spec(name)
        if spec is None or spec.origin is None:
            raise BundleError(f"there is no module {name}")
        text = Path(spec.origin).read_text(encoding="utf-8")
        self.name, self.package, self.lines = name, spec.parent, text.split("\n")
        self.bindings = {bound: node for node in ast.parse(text).body for bound in _bound_names(node)}

    def span(self, node: ast.stmt) -> range:
        """The indices of a statement's lines, with its decorators and the comments above it."""
        first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) - 1
        while first and self.lines[first - 1].lstrip().startswith("#"):
            first -= 1
        return range(first, node.end_lineno or node.lineno)


_module = cache(_Module)


def _bound_names(node: ast.stmt) -> Iterator[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.Import | ast.ImportFrom):
        yield from (alias.asname or alias.name.partition(".")[0] for alias in node.names)
    elif isinstance(node, ast.Assign | ast.AnnAssign):
        yield from (n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))


class _Bundle:
    def __init__(self) -> None:
        self.imports: set[str] = set()
        self.statements: dict[_Module, set[ast.stmt]] = {}
        self.needs: dict[_Module, list[_Module]] = {}
        self.origins: dict[str, str] = {}
        self.attributes: set[str] = set()
        self.unused_methods: dict[ast.FunctionDef, _Module] = {}

    def add(self, module: _Module, name: str) -> _Module | None:
        """Take in a global name of a module, and return the module that defines it."""
        node = module.bindings.get(name)
        if node is None:  # a local name, or a built-in one
            return None
        if isinstance(node, ast.Import | ast.ImportFrom):
            return self._follow(module, node, name)
        self._claim(name, module.name)
        if node not in self.statements.setdefault(module, set()):
            self.statements[module].add(node)
            self.needs.setdefault(module, [])
            parts = list(ast.iter_child_nodes(node))
            if isinstance(node, ast.ClassDef):
                methods = [part for part in parts if isinstance(part, ast.FunctionDef) and part.name[:2] != "__"]
                self.unused_methods |= dict.fromkeys(methods, module)
                parts = [part for part in parts if part not in methods]
            self._scan(module, parts)
        return module

    def add_used_methods(self) -> None:
        """A method is left out unless some code names it, so a class does not bring its file readers along."""
        while used := [method for method in self.unused_methods if method.name in self.attributes]:
            for method in used:
                self._scan(self.unused_methods.pop(method), [method])

    def _claim(self, name: str, origin: str) -> None:
        if self.origins.setdefault(name, origin) != origin:
            raise BundleError(f"the driver needs {name} from both {self.origins[name]} and {origin}; rename one")

    def _follow(self, module: _Module, node: ast.Import | ast.ImportFrom, name: str) -> _Module | None:
        alias = next(alias for alias, bound in zip(node.names, _bound_names(node), strict=True) if bound == name)
        if isinstance(node, ast.ImportFrom) and node.level:
            source = _module(resolve_name("." * node.level + (node.module or ""), module.package))
            if alias.asname or name not in source.bindings:
                raise BundleError(f"the driver needs {name} in {module.name}; import a definition, by its own name")
            return self.add(source, name)
        library = node.module or "" if isinstance(node, ast.ImportFrom) else alias.name
        if library.partition(".")[0] not in _AVAILABLE:
            raise BundleError(f"the driver would need {library}, through {module.name}, and a board lacks it")
        line = f"from {library} " * isinstance(node, ast.ImportFrom) + f"import {ast.unparse(alias)}"
        self._claim(name, line)
        self.imports.add(_SELF_ON_3_10 if line == _SELF else line)
        return None

    def _scan(self, module: _Module, parts: Iterable[ast.AST]) -> None:
        for node in (node for part in parts for node in ast.walk(part)):
            if isinstance(node, ast.Attribute):
                self.attributes.add(node.attr)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                raise BundleError(f"the driver cannot follow the import at line {node.lineno} of {module.name}")
            elif isinstance(node, ast.Name) and (origin := self.add(module, node.id)) and origin is not module:
                self.needs[module].append(origin)

    def text(self) -> str:
        imports = sorted(self.imports, key=lambda line: ("numpy" in line, line.startswith("from"), line))
        pieces = ["\n".join(imports)]
        for module in TopologicalSorter(self.needs).static_order():
            pieces.append(f"# From {module.name}")
            spans = (module.span(method) for method, owner in self.unused_methods.items() if owner is module)
            dropped = {line for span in spans for line in range(span[0] - (not module.lines[span[0] - 1]), span.stop)}
            for node in sorted(self.statements[module], key=lambda node: node.lineno):
                pieces.append("\n".join(module.lines[line] for line in module.span(node) if line not in dropped))
        return "\n\n\n".join(pieces) + "\n"


def bundle(module: str, names: Sequence[str], methods: Iterable[str] = ()) -> str:
    """Source that defines those of `names` that are global in `module`. `methods` are kept though nothing uses them."""
    result = _Bundle()
    result.attributes.update(methods)
    for name in names:
        result.add(_module(module), name)
    result.add_used_methods()
    return result.text()
