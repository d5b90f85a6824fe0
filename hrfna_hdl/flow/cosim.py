"""Running a design's cocotb bench on its Verilog."""

import json
import os
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import find_libpython
from cocotb_tools import config as cocotb_config

from ..errors import ToolError
from ..files.output import atomic_file
from ..resources import SHIPPED
from .rtl import Rtl
from .simulators import compile_icarus, compile_verilator, require_simulator
from .tools import check_not_stopped, run_tool

# All that a simulation inherits: what finds programs, libraries and folders, and the locale. Any other variable might
# be one by which cocotb, Python or the simulator runs fewer tests, reads an X as 0 or drops assertions.
_INHERITED = re.compile(
    r"PATH|HOME|USER|TMPDIR|(DY)?LD_\w+|LANG|LC_\w+|PYTHON(HOME|DONTWRITEBYTECODE|PYCACHEPREFIX)"
    r"|SYSTEM(ROOT|DRIVE)|WINDIR|COMSPEC|PATHEXT|TE?MP|USER(NAME|PROFILE)|(LOCAL)?APPDATA"  # their like on Windows
)


@dataclass(frozen=True)
class Case:
    """One cocotb test. `failure` is empty if it passed."""

    name: str
    seconds: float
    failure: str = ""


@dataclass(frozen=True)
class Outcome:
    design: str
    simulator: str
    seed: int
    cases: list[Case]
    waves: Path | None = None

    @property
    def passed(self) -> bool:
        return not any(case.failure for case in self.cases)

    @property
    def failures(self) -> str:
        return "\n".join(f"{case.name}: {case.failure}" for case in self.cases if case.failure)


def _library_paths() -> dict[str, str]:
    """Where the linker and the loader find cocotb. A cached simulator then holds no path of this installation."""
    names = ("LIBRARY_PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
    return {name: os.pathsep.join(filter(None, [str(cocotb_config.libs_dir), os.getenv(name)])) for name in names}


def _command(rtl: Rtl, simulator: str, folder: Path, waves: bool) -> list[str | Path]:
    if simulator == "icarus":
        dump = f'module waves; initial begin $dumpfile("dump.vcd"); $dumpvars(0, {rtl.top}); end endmodule\n'
        sources = rtl.sources | rtl.models | ({"waves.v": dump} if waves else {})
        program = compile_icarus(sources, [rtl.top] + ["waves"] * waves, folder)
        return ["vvp", "-n", "-m", cocotb_config.lib_entry("vpi", "icarus"), program]
    main = f"// cocotb {version('cocotb')}\n" + (cocotb_config.share_dir / "lib/verilator/verilator.cpp").read_text()
    # Benches read only the top and the solver's datapaths, which leaves Verilator free to optimize the rest.
    public = f'`verilator_config\npublic_flat_rw -module "{rtl.top}" -var "*"\n'
    public += f'public_flat_rd -module "{rtl.top}__datapath" -var "*"\n'
    sources = {"public.vlt": public} | rtl.sources | rtl.models | {"main.cpp": main}
    trace = ["--trace"] * waves
    options = ["--vpi", "-LDFLAGS", "-lcocotbvpi_verilator", *trace]
    # The bench's Python sets the pace, so an optimizing compiler would only double the build's time.
    return [compile_verilator(sources, rtl.top, options, _library_paths(), optimize=False), *trace]


def _cases(results: Path) -> list[Case]:
    cases = []
    for case in ElementTree.parse(results).iter("testcase"):
        if case.find("skipped") is None:
            problems = [problem for problem in case if problem.tag in ("failure", "error")]
            texts = [p.get("error_msg") or p.get("message") or p.get("type") or "failed" for p in problems]
            cases.append(Case(case.get("name", ""), float(case.get("time", 0)), "\n".join(texts)))
    return cases


def _not_run(listing: Path, only: str, cases: list[Case]) -> list[Case]:
    """A failure for each test that the bench holds and that has no result. `sim/bench.py` writes the listing."""
    tests = json.loads(listing.read_text())
    due = [test["name"] for test in tests if (re.search(only, test["fullname"]) if only else not test["on_request"])]
    missing = Counter(due) - Counter(case.name for case in cases)
    return [Case(name, 0.0, "the bench holds this test, but it did not run") for name in missing.elements()]


def cosimulate(
    rtl: Rtl,
    simulator: str = "icarus",
    seed: int = 1,
    waves: Path | None = None,
    only: str = "",
    timeout: float | None = None,
    fail_fast: bool = False,
) -> Outcome:
    """Run the bench, or its tests that match `only`. A missing tool raises; all else is in the outcome.

    `timeout` is the seconds that the simulation may take: Verilog with a combinational loop may never end.
    With `fail_fast`, the first failure ends the run.
    """
    if (libpython := find_libpython.find_libpython()) is None:
        raise ToolError("cocotb needs Python's shared library; install it, e.g. sudo apt-get install libpython3-dev")
    require_simulator(simulator)
    job = {"design": rtl.design.name, "config": rtl.config.to_table(), "seed": seed, "generator": rtl.generator}
    job["system"] = rtl.system.to_table() if rtl.system else None
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="hrfna-") as scratch:
        folder = Path(scratch)
        (folder / "job.json").write_text(json.dumps(job))
        variables: dict[str, str | None] = {name: None for name in os.environ if not _INHERITED.fullmatch(name)}
        variables |= {
            "GPI_USERS": f"{libpython};{cocotb_config.pygpi_entry_point()}",
            "PYGPI_PYTHON_BIN": sys.executable,
            "PYTHONPATH": os.pathsep.join([str(SHIPPED), *filter(None, sys.path)]),
            "PYTHONHASHSEED": "0",
            "COCOTB_TOPLEVEL": rtl.top,
            "COCOTB_TEST_MODULES": "sim.bench",
            "COCOTB_RESULTS_FILE": "results.xml",
            "COCOTB_RANDOM_SEED": str(seed),
            "COCOTB_MAX_FAILURES": str(int(fail_fast)),
            "COCOTB_ANSI_OUTPUT": "0",
            "COCOTB_REWRITE_ASSERTION_FILES": "",
            "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator == "verilator")),
            "OPENBLAS_NUM_THREADS": "1",
        } | ({"COCOTB_TEST_FILTER": only} if only else {})
        if simulator == "verilator":
            variables |= _library_paths()
        try:
            log = run_tool(_command(rtl, simulator, folder, waves is not None), folder, variables, timeout)
            cases = _cases(folder / "results.xml") if (folder / "results.xml").exists() else []
            if not cases:  # cocotb exits with 0 even then
                raise ToolError(f"no test ran:\n{log[-3000:]}")
            cases += _not_run(folder / "tests.json", only, cases)
        except ToolError as error:
            check_not_stopped()  # half a dump must not replace earlier waves
            cases = [Case("start", time.monotonic() - started, str(error))]
        if waves and (folder / "dump.vcd").exists():
            with (folder / "dump.vcd").open("rb") as dump, atomic_file(waves, binary=True) as target:
                shutil.copyfileobj(dump, target)
        else:
            waves = None
    return Outcome(rtl.design.name, simulator, seed, cases, waves)
