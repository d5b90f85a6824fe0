"""`hrfna run`: the kernels that compute on users' data."""

import click

from .lazy import LazyGroup

KERNELS = {
    "dot": "The dot product of two vectors, or of each row of two matrices.",
    "matmul": "The product of two matrices.",
    "rk4": "The trajectory of an ODE system.",
}


@click.group("run", cls=LazyGroup, table=KERNELS, prefix="run_")
def command() -> None:
    """Compute on the simulated hardware, or on its golden model."""
