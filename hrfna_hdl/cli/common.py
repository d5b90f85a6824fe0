"""What the commands share: their options, and how they print."""

import functools
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..compute import BACKENDS
from ..spec.config import Config
from .applicable import CONFIG_KEYS, DesignCommand

Command = Callable[..., Any]

# Files are judged where they are read or written, which can name the cause.
PATH = click.Path(path_type=Path, readable=False)


class Integers(click.ParamType):
    name = "N,N,..."

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[int, ...]:
        try:
            return tuple(int(word) for word in re.split(r"\s*[,x\s]\s*", value.strip("[], ")))
        except ValueError:
            self.fail(f"{value!r} is not a list of whole numbers, such as 251,253,255", param, ctx)


_FLAGS: dict[str, tuple[Any, str, str]] = {
    "format": (str, "fp32|fp64|fp16|bf16", "The IEEE format of inputs and results.  [default: fp32]"),
    "moduli": (Integers(), "M,M,...", "Pairwise coprime moduli, each from 2 to 2^24."),
    "exponent_width": (int, "BITS", "Width of a hybrid number's exponent."),
    "threshold": (int, "BITS", "Normalize when a magnitude reaches 2^BITS."),
    "step": (int, "BITS", "The room that a normalization leaves below the threshold."),
    "rounding": (str, "nearest|floor", "How a normalization rounds.  [default: nearest]"),
    "lanes": (int, "N", "Values in a beat of the input stream.  [default: 4]"),
    "lut_width": (int, "BITS", "Channels up to this width multiply in LUTs, wider ones in DSPs."),
    "dsp_width": (int, "BITS", "The wide port of a DSP's multiplier."),
    "floor_bits": (int, "BITS", "The accuracy floor: a product may lose 2^-BITS of the sum."),
    "accumulators": (int, "N", "Accumulators of core."),
    "max_length": (int, "N", "The longest dot product."),
    "array": (Integers(), "R,C,D", "Rows, columns and depth of matmul's array."),
    "max_inner": (int, "N", "The largest inner dimension of matmul."),
    "buffer_depth": (int, "N", "Words in an operand buffer of matmul."),
    "trajectories": (int, "N", "Trajectories that each pipeline of rk4 interleaves."),
    "pipelines": (int, "N", "Datapaths of rk4, behind the same ports."),
    "mode": (str, "exact|fast", "Whether matmul rounds every element correctly, or only bounds it.  [default: exact]"),
    "primitives": (str, "none|dsp48e2", "Instantiate AMD's DSP where that saves LUTs.  [default: none]"),
    "matmul_moduli": (Integers(), "M,M,...", "Moduli of matmul alone."),
    "max_columns": (int, "N", "The most columns of B in one packet of matmul."),
    "exact_lanes": (int, "N", "Products a cycle in matmul's exact path."),
    "buffer_ram": (str, "block|ultra", "The kind of RAM in which matmul keeps B.  [default: block]"),
    "result_format": (str, "fp32|fp64", "A wider format for matmul's results and addends.  [default: the same]"),
    "max_rounds": (int, "1|2", "Whether matmul has a second round, for products that cancel.  [default: 2]"),
    "converters": (int, "N", "Values a cycle that matmul turns into residues.  [default: lanes]"),
    "block_inner": (int, "N", "The longest sum at which matmul uses all rows of its array."),
    "power_lut_width": (int, "BITS", "A modulus up to 2^BITS that is a power of two multiplies in LUTs."),
}


def flag(key: str) -> str:
    """The flag that sets a key of the configuration."""
    return "--" + key.replace("_", "-")


def config_options(command: Command) -> Command:
    """Add `--config` and a flag for each field of Config. The command gets them as one argument, `config`."""

    @functools.wraps(command)
    def configured(*, config_file: Path | None, **arguments: Any) -> Any:
        overrides = {key: arguments.pop(key) for key in CONFIG_KEYS}
        config, context = Config.load(config_file, **overrides), click.get_current_context()
        if isinstance(context.command, DesignCommand):
            for warning in context.command.warnings(context):
                note(warning)
        return command(config=config, **arguments)

    for key in reversed(CONFIG_KEYS):
        kind, metavar, text = _FLAGS.get(key, (int, "N", ""))
        click.option(flag(key), key, type=kind, metavar=metavar, help=text)(configured)
    text = "A TOML configuration; the flags below override it."
    return click.option("--config", "config_file", type=PATH, metavar="FILE", help=text)(configured)


def given_config() -> dict[str, Any]:
    """The keys of the configuration that the running command's flags set, and `config_file` if it was named."""
    values = click.get_current_context().params
    return {key: values[key] for key in ("config_file", *CONFIG_KEYS) if values.get(key) is not None}


def system_option(command: Command) -> Command:
    """Add `--system`. The command gets `system`: the loaded System, or None."""

    @functools.wraps(command)
    def with_system(*, system_file: Path | None, **arguments: Any) -> Any:
        if system_file is None:
            return command(system=None, **arguments)
        from ..kernels.rk4.ode import System

        return command(system=System.load(system_file), **arguments)

    text = "The ODE system of rk4, in TOML."
    return click.option("--system", "system_file", type=PATH, metavar="FILE", help=text)(with_system)


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else.")
backend_option = click.option(
    "--backend",
    type=click.Choice(BACKENDS, case_sensitive=False),
    default="icarus",
    show_default=True,
    help="What computes the result.",
)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "biuf" and np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def print_json(table: Mapping[str, Any]) -> None:
    """Print one object. It may hold NumPy values and paths; what is not finite is "inf", "-inf" or "nan"."""
    click.echo(json.dumps(_plain(table), allow_nan=False))


def say(text: str = "") -> None:
    """Print a line of the result as it is, never wrapped."""
    print(text, flush=True)


def note(text: str) -> None:
    """Print a remark on standard error, where `--json` allows it."""
    print(text, file=sys.stderr, flush=True)  # through sys.stderr, which a progress bar redirects above itself


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print aligned columns, those of numbers to the right. None is shown as a dash."""
    cells = [[Text("-" if cell is None else str(cell)) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(headers):
        numeric = all(re.fullmatch(r"[-+]?([\d.,]+(e[-+]?\d+)?[%x]?|inf|nan)|-?", row[column].plain) for row in cells)
        table.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    if title:
        say(title)
    console = Console(width=None if sys.stdout.isatty() else 1000, highlight=False)
    with console.capture() as capture:
        console.print(table)
    say("\n".join(line.rstrip() for line in capture.get().splitlines()))


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """A bar on standard error, if that is a terminal. It pulses until `update(done, total)` is called."""
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True, markup=False, highlight=False, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
