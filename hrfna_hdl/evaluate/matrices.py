"""The kinds of matrix product that the ZCU104 arrays are rated on: those for which people want correct rounding."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from ..errors import InputError
from ..kernels.baselines.models import Array
from ..spec.formats import Format
from .workloads import operands

Shape = tuple[int, int, int]  # M, K and N

_SEED = 7
_LAYERS = 48  # of rotations, after which an orthogonal matrix's entries are as good as normal
_CONDITION = 1000.0  # of the matrix that is inverted, about
_DIMENSIONS = 16  # of the kernel's points, which puts a typical entry at 2^-45 of the diagonal
_REACHES = (1, 5, 23)  # how far apart the masses are that a spring joins; the last is the bandwidth
_STIFFNESS_SPREAD = 4.0  # the standard deviation of a spring's natural logarithm


def _rounded(values: Array, ieee: Format) -> Array:
    return ieee.from_bits(ieee.to_bits(values))


def _part(a: Array, b: Array, shape: Shape) -> tuple[Array, Array]:
    """As many evenly spaced rows of `a` and columns of `b` as the shape has."""
    rows, _, columns = shape
    return a[np.arange(rows) * len(a) // rows], b[:, np.arange(columns) * b.shape[1] // columns]


def _rotated(matrix: Array, rng: Generator) -> Array:
    """A random orthogonal matrix times this one. Each layer turns random pairs of rows by random angles."""
    matrix, pairs = matrix.copy(), len(matrix) // 2
    for _ in range(_LAYERS):
        first, second = rng.permutation(len(matrix))[: 2 * pairs].reshape(2, pairs)
        angles = rng.uniform(0, 2 * np.pi, (pairs, 1))
        cos, sin, x, y = np.cos(angles), np.sin(angles), matrix[first], matrix[second]
        matrix[first], matrix[second] = cos * x - sin * y, sin * x + cos * y
    return matrix


def _springs(size: int, rng: Generator) -> Array:
    """The banded stiffness matrix of a row of masses, joined by very unequal springs and each tied to the ground."""
    joints = np.zeros((size, size))
    for reach in _REACHES:
        near = np.arange(size - reach)
        joints[near, near + reach] = joints[near + reach, near] = rng.lognormal(0, _STIFFNESS_SPREAD, len(near))
    return np.diag(joints.sum(axis=1) + rng.uniform(0.5, 2, size)) - joints


def _normal(shape: Shape, ieee: Format) -> tuple[Array, Array]:
    rows, inner, columns = shape
    return operands("normal", (rows, inner), ieee)[0], operands("normal", (inner, columns), ieee, 1)[1]


def _orthogonality(shape: Shape, _: Format, rng: Generator) -> tuple[Array, Array]:
    """Orthogonal columns, normalized last: the small entries that a sum leaves end in zeros, and are too easy."""
    columns = _rotated(np.diag(rng.uniform(1, 2, shape[1])), rng)
    q = columns / np.linalg.norm(columns, axis=0)
    return _part(q.T, q, shape)


def _inverse(shape: Shape, _: Format, rng: Generator) -> tuple[Array, Array]:
    """`D U S V` and its inverse, the transpose of `D^-1 U S^-1 V`. D scales the rows, which fills their last bits."""
    v, singular = _rotated(np.eye(shape[1]), rng), np.geomspace(1, _CONDITION, shape[1])[:, None]
    a, inverse_transposed = np.hsplit(_rotated(np.hstack([v * singular, v / singular]), rng), 2)
    scales = rng.uniform(1, 2, (shape[1], 1))
    return _part(a * scales, (inverse_transposed / scales).T, shape)


def _residual(shape: Shape, _: Format, rng: Generator) -> tuple[Array, Array]:
    """A and X of `B - A X`. `request` gives B."""
    rows, inner, columns = shape
    return rng.uniform(-1, 1, (rows, inner)), rng.laplace(size=(inner, columns))


def _kernel(shape: Shape, _: Format, rng: Generator) -> tuple[Array, Array]:
    """A Gaussian kernel on normal points, times uniform weights."""
    inner, columns = shape[1:]
    squared_distances = np.zeros((inner, inner))
    for coordinate in rng.standard_normal((_DIMENSIONS, inner)):
        squared_distances += np.subtract.outer(coordinate, coordinate) ** 2
    return _part(np.exp(-squared_distances), rng.uniform(-1, 1, (inner, columns)), shape)


def _factor(shape: Shape, _: Format, rng: Generator) -> tuple[Array, Array]:
    """A banded Cholesky factor times its transpose, in which all that was filled in cancels."""
    lower = np.linalg.cholesky(_springs(shape[1], rng)).astype(np.float64)
    return _part(lower, lower.T, shape)


def _modes(shape: Shape, _: Format, rng: Generator) -> tuple[Array, Array]:
    """A test of orthogonality of eigenvectors, each of which dies away over many decades."""
    vectors = np.linalg.eigh(_springs(shape[1], rng)).eigenvectors
    return _part(vectors.T, vectors, shape)


_BUILDERS: dict[str, Callable[[Shape, Format, Generator], tuple[Array, Array]]] = {
    "orthogonality": _orthogonality,
    "inverse": _inverse,
    "residual": _residual,
    "kernel": _kernel,
    "factor": _factor,
    "modes": _modes,
}
_NORMAL = ("plain", "directed", "long", "longest", "short", "narrow", "vector")
KINDS = (*_NORMAL, *_BUILDERS)


def matrices(kind: str, shape: Shape, ieee: Format) -> tuple[Array, Array]:
    """A and B, of the format's values. Those of `factor` and `modes` can differ in their last bits with LAPACK."""
    if kind in _NORMAL:
        return _normal(shape, ieee)
    if kind not in _BUILDERS:
        raise InputError(f"there is no product of the kind {kind!r}; the kinds are {', '.join(KINDS)}")
    rng = np.random.default_rng([_SEED, *kind.encode()])
    a, b = _BUILDERS[kind](shape, ieee, rng)
    return _rounded(a, ieee), _rounded(b, ieee)


def request(kind: str, a: Array, b: Array, ieee: Format) -> dict[str, Any]:
    """The keywords of `matmul` for those matrices. The residual's X solves its system but for rounding."""
    if kind == "residual":
        return {"addend": _rounded(np.einsum("ik,kj", a, b), ieee), "negate": True}
    return {"direction": "down"} if kind == "directed" else {}
