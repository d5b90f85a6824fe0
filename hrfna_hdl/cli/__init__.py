"""The `hrfna` command: its table of subcommands, and how each failure becomes an exit status."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

import click

from .. import __version__
from ..errors import InputError, ToolError
from .lazy import LazyGroup
from .signals import Signalled, raising_signals

COMMANDS = {
    "list": "Show the designs and their latencies.",
    "generate": "Write Verilog, constraints and Vivado scripts.",
    "cosim": "Check the Verilog against the golden model.",
    "run": "Compute dot, matmul or rk4 on the simulated hardware.",
    "synth": "Synthesize a design with Yosys or Vivado.",
    "report": "Read Vivado's reports.",
    "prove": "Prove properties of the Verilog.",
    "evaluate": "Compare with floating-point and block-floating-point baselines.",
    "explore": "Search for the configuration that suits your data.",
}


@click.group(
    cls=LazyGroup, table=COMMANDS, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, message="hrfna-hdl %(version)s")
def hrfna() -> None:
    """Generate, check and run hardware for the Hybrid Residue-Floating Numerical Architecture.

    Exit status: 0 done, 1 a check or a tool failed, 2 the input was refused.
    """


def _fail(status: int, message: str) -> int:
    with suppress(OSError):  # the terminal may be gone
        click.echo(f"hrfna: {message}", err=True)
    return status


def _abandon_output() -> None:
    """Keep the interpreter from failing again, at exit, on what standard output could not take."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a path that the locale cannot spell
    try:
        with raising_signals():
            status = hrfna.main(arguments, prog_name="hrfna", standalone_mode=False)
            sys.stdout.flush()
        return status if type(status) is int else 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except InputError as error:
        return _fail(2, f"error: {error}")
    except ToolError as error:
        return _fail(1, f"error: {error}")
    except Signalled as signalled:
        return _fail(128 + signalled.args[0], "interrupted")
    except click.Abort:
        return _fail(128 + signal.SIGINT, "interrupted")
    except MemoryError:
        return _fail(1, "error: out of memory")
    except OSError as error:
        _abandon_output()
        if isinstance(error, BrokenPipeError):
            return 1
        place = f"{error.filename}: " if error.filename else ""
        return _fail(1, f"error: {place}{error.strerror or error}")
