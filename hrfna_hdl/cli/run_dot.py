"""`hrfna run dot`."""

from functools import partial
from pathlib import Path

import click

from ..compute import DOT_KERNELS, dot
from ..errors import InputError
from .applicable import DesignCommand
from .common import PATH
from .products import Request, product_options, shape_of


@click.command("dot", cls=DesignCommand, designs=DOT_KERNELS)
@click.argument("x_file", type=PATH, metavar="X")
@click.argument("y_file", type=PATH, metavar="Y")
@click.option("--columns", is_flag=True, help="Of two matrices, give a result for each column instead of each row.")
@click.option(
    "--kernel",
    type=click.Choice(DOT_KERNELS),
    default="dot",
    show_default=True,
    help="exact_dot rounds every result correctly, however its terms cancel.",
)
@product_options
def command(x_file: Path, y_file: Path, columns: bool, kernel: str, request: Request) -> None:
    """The dot product of two vectors, or of each row of two matrices of one shape.

    X and Y are text, Matrix Market, .npy, .npz, .mat or .xlsx files; FILE:NAME picks one of several arrays.
    One row or one column is a vector.
    """
    stored = request.read(x_file, y_file)
    x, y = (array.ravel() if array.size in array.shape or not array.ndim else array for array in stored)
    if x.shape != y.shape:
        raise InputError(
            f"the shapes do not match: {x_file} is {shape_of(x)} and {y_file} is {shape_of(y)}; "
            "dot takes two vectors of one length, or two matrices of one shape"
        )
    if columns:
        x, y = x.T, y.T
    request.answer(partial(dot, kernel=kernel), x, y)
