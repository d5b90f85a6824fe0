"""Finding Vivado, and running a design's batch flow with it."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError, ToolError
from ...files.output import check_writable
from ..figures import Figures
from ..folder import locked
from ..tools import tool_lines
from .reports import read_reports
from .scripts import build_folder, script_path

_STAGES = ("synthesis", "placement", "routing", "reports")  # as scripts/vivado/flow.tcl announces them


def find_vivado(given: Path | None = None) -> Path | None:
    """`given` is the program or the folder of its installation. Without it, look on PATH, then in XILINX_VIVADO."""
    if given is not None:
        candidates = [given.absolute(), given / "bin" / "vivado", given.absolute() / "vivado"]
    else:
        home = os.environ.get("XILINX_VIVADO")
        candidates = [Path("vivado"), *([Path(home, "bin", "vivado")] if home else [])]
    # An installation for Windows has a shell script too, beside the program.
    names = [f"{path}{suffix}" for path in candidates for suffix in ((".bat", "") if os.name == "nt" else ("",))]
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None and given is not None:
        raise InputError(f"{given} is neither the vivado program nor a folder that holds bin/vivado")
    return Path(found).absolute() if found else None


@contextmanager
def reserved(folder: Path, top: str) -> Iterator[Path]:
    """The design's build folder. Another run of that design waits, so its sources stay those that Vivado reads."""
    build = folder / build_folder(top)
    check_writable(build / "vivado.log")
    build.mkdir(parents=True, exist_ok=True)
    with locked(build):
        yield build


def implement(vivado: Path, folder: Path, top: str, progress: Callable[[int, int], None]) -> Figures:
    """Run the flow in a generated folder. Failed timing is in the figures; any other failure raises."""
    log = f"{build_folder(top)}/vivado.log"
    arguments = ["-mode", "batch", "-notrace", "-nojournal", "-log", log, "-source", script_path(top)]
    errors, judged = [], False
    try:
        for line in tool_lines([vivado, *arguments], folder):
            if (stage := line.removeprefix("hrfna stage:").strip()) in _STAGES:
                progress(_STAGES.index(stage), len(_STAGES))
            elif line.startswith(("hrfna: timing is met", "ERROR: hrfna: timing is not met")):
                judged = True
            elif line.startswith("ERROR:"):
                errors.append(line.rstrip())
    except ToolError:
        if not errors and not judged:
            raise
    if not judged:  # any reports there are those of an earlier run
        raise ToolError("\n".join([f"Vivado did not finish; its log is {folder / log}", *errors[:10]]))
    try:
        return read_reports(folder / build_folder(top))
    except InputError as error:
        raise ToolError(str(error)) from None
