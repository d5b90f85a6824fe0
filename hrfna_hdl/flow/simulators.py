"""Compiling Verilog for Icarus and Verilator."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from ..errors import ToolError
from ..resources import SHIPPED
from .cache import cached
from .tools import find_tool, processors, run_tool

# `verilator` is a Perl script around `verilator_bin`, and Perl may be missing.
TOOLS = {"icarus": ("iverilog", "vvp"), "verilator": ("verilator_bin", "make", "c++")}
SIMULATORS = tuple(TOOLS)

_VERILATOR = "--cc --exe --no-MMD -Wno-fatal -Wno-lint -Wno-style --x-initial fast -CFLAGS -std=c++20".split()
_MAKE = ["CFG_CXXFLAGS_PCH_I=-include", "OPT_GLOBAL=-O1", "OPT_SLOW=-O0"]
# A compiler that is killed then leaves its temporary files in the working folder, which is removed.
_TEMPORARY_HERE = {"TMP": ".", "TMPDIR": "."}


def require_simulator(simulator: str) -> None:
    """Name a missing tool, with its install command, before any work."""
    for tool in TOOLS[simulator]:
        find_tool(tool)


def _write(folder: Path, sources: Mapping[str, str]) -> list[str]:
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")
    return list(sources)


def compile_icarus(sources: Mapping[str, str], tops: Sequence[str], folder: Path, options: Sequence[str] = ()) -> Path:
    """The program for `vvp`, from sources given by file name."""
    roots = [word for top in tops for word in ("-s", top)]
    command = ["iverilog", "-g2005", "-o", "program.vvp", *roots, *options, *_write(folder, sources)]
    run_tool(command, folder, _TEMPORARY_HERE)
    return folder / "program.vvp"


@cache
def _versions() -> str:
    require_simulator("verilator")
    return "".join(run_tool([tool, "--version"], Path(tempfile.gettempdir())) for tool in ("verilator_bin", "c++"))


def compile_verilator(
    sources: Mapping[str, str],
    top: str,
    options: Sequence[str],
    env: Mapping[str, str] | None = None,
    optimize: bool = True,
) -> Path:
    """The executable, from the cache if it was built before. `env` is added for the compiler and the linker."""
    settings = [*_MAKE, f"OPT_FAST=-O{optimize:d}"]

    def build(result: Path) -> None:
        with _plain_folder() as scratch:
            folder = Path(scratch)
            names = ["--top-module", top, "--prefix", "Vtop", "-Mdir", "objects"]
            run_tool(["verilator_bin", *_VERILATOR, *names, *options, *_write(folder, sources)], folder)
            # Make cannot spell a path with a space, which Verilator's own may have.
            root = run_tool(["verilator_bin", "--getenv", "VERILATOR_ROOT"], folder).rstrip("\n")
            (folder / "root").symlink_to(root)
            make = ["make", "-f", "Vtop.mk", f"-j{processors()}", "VERILATOR_ROOT=../root", 'PYTHON3="$$PYTHON"']
            variables = {"PYTHON": sys.executable, "MAKEFLAGS": "", "MAKELEVEL": ""} | _TEMPORARY_HERE | dict(env or {})
            _add_runtime(folder / "objects", make + settings, variables)
            run_tool(make + settings, folder / "objects", variables)
            shutil.move(folder / "objects" / "Vtop", result / "simulator")

    ingredients = [_versions(), top, *_VERILATOR, *settings, *options, *sources.values()]
    return cached("verilator", ingredients, build) / "simulator"


def bench_command(
    sources: Mapping[str, str], bench: str, simulator: str, defines: Mapping[str, object], folder: Path
) -> list[str | Path]:
    """What runs `sim/<bench>.v` around the sources, with no Python in the loop."""
    options = [f"-D{name}={value}" for name, value in defines.items()]
    sources = {**sources, f"{bench}.v": (SHIPPED / "sim" / f"{bench}.v").read_text()}
    if simulator == "icarus":
        return ["vvp", "-n", compile_icarus(sources, [bench], folder, options)]
    sources["bench_main.cpp"] = (SHIPPED / "sim" / "bench_main.cpp").read_text()
    return [compile_verilator(sources, bench, ["-O3", *options])]


def _add_runtime(objects: Path, make: Sequence[str], env: Mapping[str, str]) -> None:
    """Verilator's own library takes longer to compile than most designs, so all designs share its objects."""
    listing = (objects / "Vtop_classes.mk").read_text()
    names = [f"{name}.o" for name in re.findall(r"^\s+(verilated\w*) \\$", listing, re.MULTILINE)]

    def build(result: Path) -> None:
        run_tool([*make, *names], objects, env)
        for name in names:
            shutil.move(objects / name, result / name)

    commands = run_tool([*make, "--dry-run", *names], objects, env).splitlines()
    runtime = cached("verilator-runtime", [_versions(), *sorted(commands)], build)
    for name in names:
        shutil.copyfile(runtime / name, objects / name)


def _plain_folder() -> tempfile.TemporaryDirectory[str]:
    """Make cannot work in a folder whose path has a space."""
    for parent in (tempfile.gettempdir(), "/tmp", "/var/tmp"):
        if not re.search(r"\s", os.path.realpath(parent)) and os.access(parent, os.W_OK):
            return tempfile.TemporaryDirectory(prefix="hrfna-", dir=parent)
    raise ToolError("Verilator needs a temporary folder without spaces in its path; set TMPDIR to one")
