"""`hrfna_hdl.dot`, `matmul` and `rk4`: from arrays to results, on the golden model or on the simulated Verilog."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from numpy.typing import ArrayLike

from .errors import InputError
from .flow.simulators import SIMULATORS
from .model.result import Result
from .model.states import States
from .spec.config import Config

if TYPE_CHECKING:  # a kernel is slow to import, so each function imports its own
    from .kernels.rk4.ode import System
    from .kernels.rk4.solution import Observer, Solution

BACKENDS = (*SIMULATORS, "model")
DOT_KERNELS = ("dot", "exact_dot")
MATMUL_KERNELS = ("matmul", "gemm")

Progress: TypeAlias = Callable[[float, float], None] | None


def checked_config(config: Config | None) -> Config:
    if not isinstance(config, Config | None):
        raise InputError(f"config is {config!r}, but must be a hrfna_hdl.Config, such as Config(format='fp16')")
    return config or Config()


def _choice(name: str, value: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"{name} is {value!r}, but must be one of {', '.join(choices)}")
    return value.lower()


def dot(
    x: ArrayLike,
    y: ArrayLike,
    config: Config | None = None,
    *,
    backend: str = "model",
    kernel: str = "dot",
    progress: Progress = None,
) -> Result:
    """The dot product of two vectors, or of each row of two matrices. Values are rounded to the format first.

    `backend` is "model", or the simulator that runs the Verilog: "icarus" or "verilator". All give the same bits.
    `kernel="exact_dot"` rounds every result correctly. A simulation calls `progress(done, total)` now and then.
    """
    from .kernels.dot.run import run_dot
    from .kernels.exact_dot.run import run_exact_dot

    run = run_dot if _choice("kernel", kernel, DOT_KERNELS) == "dot" else run_exact_dot
    return run(x, y, checked_config(config), _choice("backend", backend, BACKENDS), progress)


def matmul(
    a: ArrayLike,
    b: ArrayLike,
    config: Config | None = None,
    *,
    backend: str = "model",
    progress: Progress = None,
    addend: ArrayLike | None = None,
    negate: bool = False,
    direction: str = "nearest",
    rounds: int | None = None,
    kernel: str = "matmul",
) -> Result:
    """`a @ b` or `addend + a @ b`, with each element exact and then rounded once. `negate` subtracts the product.

    Either operand may be a vector, and any of the three complex. `direction` is "nearest", "down" or "up". `rounds`
    fixes the precision, 1 or 2, which is otherwise chosen from the values: it changes the time, and no result.
    `kernel="gemm"` gives the same values from memory to memory. The other arguments are those of `dot`.
    """
    from .kernels.gemm.run import run_gemm
    from .kernels.matmul.run import run_matmul

    run = run_matmul if _choice("kernel", kernel, MATMUL_KERNELS) == "matmul" else run_gemm
    return run(
        a,
        b,
        checked_config(config),
        _choice("backend", backend, BACKENDS),
        progress,
        addend=addend,
        negate=negate,
        direction=direction,
        rounds=rounds,
    )


def rk4(
    system: "System | str | PathLike[str]",
    steps: int,
    *,
    every: int | None = None,
    initial: States | None = None,
    config: Config | None = None,
    backend: str = "model",
    progress: Progress = None,
    observer: "Observer | None" = None,
) -> "Solution":
    """Take `steps` Runge-Kutta steps of a system, or of the one in a TOML file.

    The state is reported after every `every` steps, and after the last. `initial` is one state, or has a row for each
    trajectory. The values of a dict, a DataFrame or a Series go to the variables by name.

    `observer(first, time, states)` gets each report as it comes, for the trajectories from number `first` on; the
    solution then keeps only the first and last states, so a run of any length fits in memory.
    """
    from .kernels.rk4.model import Problem
    from .kernels.rk4.ode import System
    from .kernels.rk4.run import Run
    from .kernels.rk4.solution import solution_of

    config, backend = checked_config(config), _choice("backend", backend, BACKENDS)
    if isinstance(system, str | PathLike):
        system = System.load(Path(system))
    elif not isinstance(system, System):
        raise InputError(f"system is {system!r}, but must be a hrfna_hdl.ode.System or the path of its TOML file")
    run = Run(Problem.of(system, config.ieee, steps, every, initial), config, backend, progress or (lambda *_: None))
    return solution_of(run, initial, observer)
