"""`hrfna run matmul`."""

from functools import partial
from pathlib import Path

import click

from ..compute import MATMUL_KERNELS, matmul
from ..errors import InputError
from ..files.arrays import read_array
from ..model.ieee import DIRECTIONS
from .applicable import DesignCommand
from .common import PATH
from .products import Array, Request, product_options, shape_of


@click.command("matmul", cls=DesignCommand, designs=MATMUL_KERNELS)
@click.argument("a_file", type=PATH, metavar="A")
@click.argument("b_file", type=PATH, metavar="B")
@click.option("--transpose-a", is_flag=True, help="Use the transpose of A.")
@click.option("--transpose-b", is_flag=True, help="Use the transpose of B.")
@click.option("--addend", "addend_file", type=PATH, metavar="FILE", help="Add this matrix before the one rounding.")
@click.option("--negate", is_flag=True, help="Subtract the product, as in a residual.")
@click.option(
    "--direction",
    type=click.Choice(DIRECTIONS, case_sensitive=False),
    default="nearest",
    show_default=True,
    help="Of the rounding. Down and up enclose the exact value.",
)
@click.option(
    "--rounds", type=click.IntRange(1, 2), metavar="1|2", help="Fix the precision.  [default: chosen from the values]"
)
@click.option(
    "--kernel",
    type=click.Choice(MATMUL_KERNELS),
    default="matmul",
    show_default=True,
    help="gemm runs from memory to memory, through the board's driver.",
)
@product_options
def command(
    a_file: Path,
    b_file: Path,
    transpose_a: bool,
    transpose_b: bool,
    addend_file: Path | None,
    negate: bool,
    direction: str,
    rounds: int | None,
    kernel: str,
    request: Request,
) -> None:
    """The matrix product A times B, which may be complex.

    A and B are text, Matrix Market, .npy, .npz, .mat or .xlsx files; FILE:NAME picks one of several arrays.
    A one-dimensional .npy array is a row as A, and a column as B.
    """
    a, b = request.read(a_file, b_file, allow_complex=True)
    a, b = a if a.ndim == 2 else a.reshape(1, -1), b if b.ndim == 2 else b.reshape(-1, 1)
    a, b = a.T if transpose_a else a, b.T if transpose_b else b
    if a.shape[1] != b.shape[0]:
        fits = {"a": a.shape[0] == b.shape[0] and not transpose_a, "b": a.shape[1] == b.shape[1] and not transpose_b}
        flags = " or ".join(f"--transpose-{name}" for name in fits if fits[name])
        raise InputError(
            f"the shapes do not match: {a_file}{', transposed,' * transpose_a} is {shape_of(a)} and "
            f"{b_file}{', transposed,' * transpose_b} is {shape_of(b)}; A needs as many columns as B has rows"
            + (f", which {flags} would give" if flags else "")
        )
    addend = _read_addend(addend_file, request, (len(a), b.shape[1])) if addend_file else None
    request.answer(
        partial(matmul, addend=addend, negate=negate, direction=direction, rounds=rounds, kernel=kernel), a, b
    )


def _read_addend(path: Path, request: Request, shape: tuple[int, int]) -> Array:
    """In the result's format. Where the result is one row or one column, the file may hold either."""
    addend = read_array(path, request.config.result_ieee, allow_complex=True)
    is_vector = addend.size == max(addend.shape, default=1)
    if addend.shape != shape and not (is_vector and min(shape) == 1 and addend.size == max(shape)):
        raise InputError(f"the addend {path} is {shape_of(addend)}, but the product is {shape[0]} x {shape[1]}")
    return addend.reshape(shape)
