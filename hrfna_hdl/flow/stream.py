"""Long runs of a kernel's Verilog, driven from a file."""

import contextlib
import tempfile
from collections.abc import Callable, Generator, Iterable
from pathlib import Path
from typing import NamedTuple

from ..errors import ToolError
from ..model.beats import Beat
from .rtl import Rtl
from .simulators import bench_command
from .tools import tool_lines


class Output(NamedTuple):
    data: int
    last: bool
    cycle: int  # counted from the first input beat, both included


def run_stream(
    rtl: Rtl,
    simulator: str,
    beats: Iterable[Beat],
    outputs: int,
    *,
    patience: int = 100_000,
    gaps: float = 0,
    stalls: float = 0,
    seed: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Generator[Output, None, None]:
    """Yield that many output beats, as the simulator produces them.

    `patience` is how many cycles may pass without a transfer. The source idles in the share `gaps` of all
    cycles, and the sink in `stalls`. `progress` gets the beats sent and the cycles so far.
    """
    ports = rtl.component.ports()
    widths = {"IN_WIDTH": ports["s_axis_tdata"].width, "OUT_WIDTH": ports["m_axis_tdata"].width}
    arguments = {
        "outputs": outputs,
        "patience": patience,
        "gaps": int(256 * gaps),
        "stalls": int(256 * stalls),
    }
    arguments |= {"seed": seed % 2**31, "report": 255 if simulator == "icarus" else 16383}
    received = 0
    with tempfile.TemporaryDirectory(prefix="hrfna-") as scratch:
        folder = Path(scratch)
        command = bench_command(rtl.sources | rtl.models, "stream_bench", simulator, {"TOP": rtl.top} | widths, folder)
        with (folder / "beats.hex").open("w") as file:
            file.writelines(f"{beat.last:d} {beat.keep:x} {beat.data:x}\n" for beat in beats)
        command += [f"+{name}={value}" for name, value in arguments.items()]
        with contextlib.closing(tool_lines(command, folder)) as lines:
            for line in lines:
                match line.split():
                    case ["O", cycle, last, data]:
                        if set(last + data) & set("xXzZ"):
                            raise ToolError(f"{rtl.top} sent undefined bits in cycle {cycle}: {data}")
                        received += 1
                        yield Output(int(data, 16), last == "1", int(cycle))
                    case ["P", sent, cycles] if progress:
                        progress(int(sent), int(cycles))
    if received < outputs:
        raise ToolError(f"{rtl.top} stopped after {received} of {outputs} results")
