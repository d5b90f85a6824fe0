"""Compiling Verilog for Icarus and Verilator."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from ..errors import ToolError
from .cache import cached
from .tools import find_tool, run_tool

SIMULATORS = ("icarus", "verilator")

_VERILATOR = [
    "-Wno-fatal",
    "-Wno-lint",
    "-Wno-style",
    "--x-initial",
    "fast",
    "-CFLAGS",
    "-std=c++20",
    "-Mdir",
    "objects",
]
_MAKE = ["CFG_CXXFLAGS_PCH_I=-include", "OPT_FAST=-O1", "OPT_GLOBAL=-O1", "OPT_SLOW=-O0"]


def _write(folder: Path, sources: Mapping[str, str]) -> list[str]:
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")
    return list(sources)


def compile_icarus(sources: Mapping[str, str], tops: Sequence[str], folder: Path, options: Sequence[str] = ()) -> Path:
    """The program for `vvp`, from sources given by file name."""
    roots = [word for top in tops for word in ("-s", top)]
    run_tool(["iverilog", "-g2005", "-o", "program.vvp", *roots, *options, *_write(folder, sources)], folder)
    return folder / "program.vvp"


@cache
def _verilator_version() -> str:
    for tool in ("perl", "make", "g++"):
        find_tool(tool)
    return run_tool(["verilator", "--version"], Path(tempfile.gettempdir()))


def compile_verilator(sources: Mapping[str, str], top: str, options: Sequence[str]) -> Path:
    """The executable, from the cache if it was built before."""

    def build(result: Path) -> None:
        with _plain_folder() as scratch:
            folder = Path(scratch)
            command = ["verilator", "--cc", "--exe", *_VERILATOR, "--top-module", top, "--prefix", "Vtop"]
            run_tool([*command, *options, *_write(folder, sources)], folder)
            run_tool(["make", "-C", "objects", "-f", "Vtop.mk", f"-j{os.cpu_count() or 1}", *_MAKE], folder)
            shutil.move(folder / "objects" / "Vtop", result / "simulator")

    ingredients = [_verilator_version(), top, *_VERILATOR, *_MAKE, *options, *sources.values()]
    return cached("verilator", ingredients, build) / "simulator"


def _plain_folder() -> tempfile.TemporaryDirectory[str]:
    """Make cannot work in a folder whose path has a space."""
    for parent in (tempfile.gettempdir(), "/tmp", "/var/tmp"):
        if " " not in parent and os.access(parent, os.W_OK):
            return tempfile.TemporaryDirectory(prefix="hrfna-", dir=parent)
    raise ToolError("Verilator needs a temporary folder without spaces in its path; set TMPDIR to one")
