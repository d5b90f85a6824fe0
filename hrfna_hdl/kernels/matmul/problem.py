"""What a user asks of `matmul`, as one product of real matrices: vectors get an axis, and complex values two places.

The model, the simulators' runner and the board driver all go through `solve`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...model.arrays import complex_parts
from ...model.ieee import DIRECTIONS
from ...model.operands import shape_text
from ...model.result import Result, Words
from ...spec.formats import Format
from .limits import Limits
from .packets import Operands, Options
from .precision import Sampler, choose_rounds, scattered_sample

Parts = tuple[NDArray[Any], "NDArray[Any] | None"]  # real and imaginary


@dataclass(frozen=True)
class Problem:
    """Checked, and not yet rounded. In the real product, a complex result's parts take turns along `parts_axis`."""

    a: Parts
    b: Parts
    addend: Parts | None
    options: Options
    shape: tuple[int, ...]  # of the result
    parts_axis: int | None

    @property
    def real_shape(self) -> tuple[int, int, int]:
        """M, K and N of the real product."""
        (rows, inner), columns = self.a[0].shape, self.b[0].shape[1]
        both = self.a[1] is not None and self.b[1] is not None
        return rows << (self.parts_axis == 0), inner << both, columns << (self.parts_axis == 1)

    def operands(self, format: Format, result_format: Format, bits: Callable[..., NDArray[Any]]) -> Operands:
        """`bits(name, values, format)` rounds an array to bit patterns."""
        if self.parts_axis is None:
            a, b = bits("a", self.a[0], format), bits("b", self.b[0], format)
            return Operands(a, b, None if self.addend is None else bits("addend", self.addend[0], result_format))

        def rounded(name: str, parts: Parts, own: Format) -> tuple[NDArray[Any], NDArray[Any]]:
            if parts[1] is None:
                real = bits(name, parts[0], own)
                return real, np.broadcast_to(real.dtype.type(0), real.shape)
            return bits(f"{name}.real", parts[0], own), bits(f"{name}.imag", parts[1], own)

        (a, a_imaginary), (b, b_imaginary) = rounded("a", self.a, format), rounded("b", self.b, format)
        if self.parts_axis == 0:
            a = _interleaved(a, a_imaginary, 0)
        elif self.a[1] is not None:
            negated = b_imaginary ^ b.dtype.type(1 << format.width - 1)
            a = _interleaved(a, a_imaginary, 1)
            b = _interleaved(_interleaved(b, b_imaginary, 1), _interleaved(negated, b, 1), 0)
        else:
            b = _interleaved(b, b_imaginary, 1)
        if self.addend is None:
            return Operands(a, b)
        addend, imaginary = rounded("addend", self.addend, result_format)
        return Operands(a, b, _interleaved(addend, imaginary, self.parts_axis))

    def parts_of(self, array: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The real and the imaginary part of a complex result, from that of the real product."""
        return (array[::2], array[1::2]) if self.parts_axis == 0 else (array[:, ::2], array[:, 1::2])

    def shaped(self, result: Result) -> Result:
        """From that of the real product."""
        arrays = {name: getattr(result, name) for name in _JOINS}
        if self.parts_axis is not None:
            for name, array in arrays.items():
                arrays[name] = _JOINS[name](*self.parts_of(array))
        return replace(result, **{name: array.reshape(self.shape) for name, array in arrays.items()})


def _interleaved(first: NDArray[Any], second: NDArray[Any], axis: int) -> NDArray[Any]:
    rows, columns = first.shape
    return np.stack([first, second], axis + 1).reshape(rows << (axis == 0), columns << (axis == 1))


def _complex_values(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """With no arithmetic, which would spread one part's infinity or NaN to the other."""
    return np.stack([real, imaginary], -1).view(np.complex128)[..., 0]


def _complex_bounds(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        distance = np.hypot(real, imaginary)
        return np.where((real > 0) & (imaginary > 0), np.nextafter(distance, np.inf), distance)


_JOINS: dict[str, Callable[..., NDArray[Any]]] = {
    "value": _complex_values,
    "error_bound": _complex_bounds,
    "lossless": np.logical_and,
    "overflow": np.logical_or,
    "invalid": np.logical_or,
}


def _reshaped(parts: Parts, rows: int, columns: int) -> Parts:
    real, imaginary = parts
    return real.reshape(rows, columns), None if imaginary is None else imaginary.reshape(rows, columns)


def _checked_options(limits: Limits, negate: Any, direction: Any) -> Options:
    if not isinstance(negate, (bool, np.bool_)):
        raise InputError(f"negate is {negate!r}, but must be True or False")
    if not isinstance(direction, str) or direction.lower() not in DIRECTIONS:
        raise InputError(f"direction is {direction!r}, but must be one of {', '.join(DIRECTIONS)}")
    if direction.lower() != "nearest" and not limits.exact:
        raise InputError(
            f"fast mode cannot round {direction.lower()}: its sums are not exact, so the result would be no bound; "
            "use exact mode"
        )
    return Options(negate=bool(negate), direction=direction.lower())


def pose(
    limits: Limits, a: ArrayLike, b: ArrayLike, addend: "ArrayLike | None", negate: Any, direction: Any
) -> Problem:
    """With NumPy's shapes: a vector is a row as `a` and a column as `b`, and the result then lacks that axis."""
    options, left, right = _checked_options(limits, negate, direction), complex_parts("a", a), complex_parts("b", b)
    if not ({left[0].ndim, right[0].ndim} <= {1, 2} and left[0].shape[-1] == len(right[0])):
        raise InputError(
            "matmul takes two matrices, with as many columns in a as b has rows, or a vector for either, "
            f"but a is {shape_text(left[0])} and b is {shape_text(right[0])}"
        )
    inner, shape = len(right[0]), left[0].shape[:-1] + right[0].shape[1:]
    rows, columns = left[0].size // inner, right[0].size // inner
    extra = None if addend is None else complex_parts("addend", addend)
    if extra and extra[0].shape != shape:
        wanted = shape_text(np.broadcast_to(0, shape))
        raise InputError(f"the addend must have the result's shape, {wanted}, but is {shape_text(extra[0])}")
    parts_axis = None
    if any(parts and parts[1] is not None for parts in (left, right, extra)):
        parts_axis = 0 if left[1] is not None and right[1] is None else 1
    left, right = _reshaped(left, rows, inner), _reshaped(right, inner, columns)
    return Problem(left, right, extra and _reshaped(extra, rows, columns), options, shape, parts_axis)


def solve(
    problem: Problem,
    operands: Operands,
    limits: Limits,
    rounds: "int | None",
    result_format: Format,
    multiply: Callable[[Operands, Options], Words],
    sample: Sampler = scattered_sample,
) -> Result:
    """`multiply` gives the words of a real product. It is called for a probe first, where that is worth its time."""

    def probe(part: Operands) -> int:
        return int(multiply(part, problem.options._replace(probe=True)).normalizations.sum())

    rounds = choose_rounds(rounds, limits, operands, probe, sample)
    words = multiply(operands, problem.options._replace(rounds=rounds))
    return problem.shaped(replace(words.result(result_format, exact_path=True), rounds=rounds))
