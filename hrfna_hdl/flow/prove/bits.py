"""Words as bit-vectors: exact for any circuit, and quick for control logic and narrow arithmetic."""

from collections.abc import Sequence
from typing import NamedTuple

from .btor import Unsupported

_WORDS = {name: f"bv{name}" for name in "not neg and or xor xnor add sub mul udiv sdiv urem srem".split()}
_WORDS |= {"sll": "bvshl", "srl": "bvlshr", "sra": "bvashr", "concat": "concat"}
_TESTS = {"eq": "=", "neq": "distinct"}
_TESTS |= {sign + name: f"bv{sign}{name[0]}{name[-1]}" for sign in "us" for name in ("lt", "lte", "gt", "gte")}


class Vector(NamedTuple):
    name: str
    width: int


class Bits:
    check = "(check-sat-using (then simplify propagate-values solve-eqs simplify bit-blast sat))"

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[str, str] = {}

    def variable(self, width: int) -> Vector:
        name = f"v{len(self.lines)}"
        self.lines.append(f"(declare-const {name} (_ BitVec {width}))")
        return Vector(name, width)

    def constant(self, value: int, width: int) -> Vector:
        return Vector(f"(_ bv{value} {width})", width)

    def _expression(self, operator: str, operands: Sequence[Vector], indices: Sequence[int]) -> str:
        names, first = " ".join(operand.name for operand in operands), operands[0]
        if operator in _WORDS:
            return f"({_WORDS[operator]} {names})"
        if operator in _TESTS:
            return f"(ite ({_TESTS[operator]} {names}) #b1 #b0)"
        match operator:
            case "ite":
                return f"(ite {self.is_set(first)} {operands[1].name} {operands[2].name})"
            case "slice":
                return f"((_ extract {indices[0]} {indices[1]}) {names})"
            case "uext" | "sext":
                return f"((_ {'zero' if operator == 'uext' else 'sign'}_extend {indices[0]}) {names})"
            case "redor":
                return f"(ite (= {names} (_ bv0 {first.width})) #b0 #b1)"
            case "redand":
                return f"(ite (= (bvnot {names}) (_ bv0 {first.width})) #b1 #b0)"
        raise Unsupported(operator)

    def apply(self, operator: str, width: int, operands: Sequence[Vector], indices: Sequence[int]) -> Vector:
        expression = self._expression(operator, operands, indices)
        if expression not in self._names:
            self._names[expression] = self.variable(width).name
            self.lines.append(f"(assert (= {self._names[expression]} {expression}))")
        return Vector(self._names[expression], width)

    def is_set(self, bit: Vector) -> str:
        return f"(= {bit.name} #b1)"

    def value(self, word: Vector) -> str:
        return word.name
