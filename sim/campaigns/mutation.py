"""Whether the benches notice a fault in the Verilog."""

from dataclasses import replace

from hrfna_hdl.designs import DESIGNS
from hrfna_hdl.errors import ToolError
from hrfna_hdl.flow.cosim import cosimulate
from hrfna_hdl.flow.rtl import Rtl, build_rtl
from hrfna_hdl.kernels.rk4.ode import System
from hrfna_hdl.spec.config import Config

from .faults import Fault

# Faults for each design. A kernel also has them in the blocks that it is made of.
SHARES = {name: 32 if design.kind == "kernel" else 12 for name, design in DESIGNS.items() if design.kind != "baseline"}

# Kernels are small, so that their benches are quick and reach every limit. Blocks have the default configuration.
_SMALL = Config(
    format="bf16", lanes=2, max_length=1000, array=(2, 2, 4), buffer_depth=8, accumulators=3, trajectories=4
)
# It has every kind of operator that the solver builds for a function.
_SYSTEM = {
    "step": 2.0**-7,
    "initial": {"x": 1, "y": 1},
    "derivatives": {"x": "sin(x)/y + abs(y)", "y": "tanh(x) - log(y) + sqrt(y)"},
}
_TIMEOUT = 900


def subject(name: str) -> Rtl:
    return build_rtl(DESIGNS[name], _SMALL if DESIGNS[name].kind == "kernel" else Config(), System.from_table(_SYSTEM))


def catcher(rtl: Rtl, fault: Fault | None, seed: int = 1) -> str | None:
    """The first test of the design's bench that fails. A mutant that does not even run is an error, not a catch."""
    if fault:
        rtl = replace(rtl, sources={file: fault.put_into(text) for file, text in rtl.sources.items()})
    outcome = cosimulate(rtl, "icarus", seed, timeout=_TIMEOUT, fail_fast=True)
    failed = next((case for case in outcome.cases if case.failure), None)
    if failed and failed.name == "start":
        raise ToolError(f"{rtl.top} with {fault} did not run: {failed.failure}")
    return failed.name if failed else None
