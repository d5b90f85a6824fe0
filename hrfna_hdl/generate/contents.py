"""The files that belong to one design, and its entry in the manifest."""

from typing import Any

from .. import __version__
from ..flow.rtl import Rtl, emit
from ..flow.vivado import scripts
from ..flow.vivado.limits import largest_variable
from ..flow.vivado.scripts import Target
from ..kernels.gemm.c_header import c_header
from ..kernels.vectors import self_test
from .driver import DRIVERS, driver_path, driver_source
from .manifest import checksum


def describe(rtl: Rtl, target: Target) -> tuple[dict[str, Any], dict[str, str]]:
    """The manifest's entry for a design, and all of its files by path."""
    component = rtl.component
    files = rtl.sources | rtl.models | scripts.fusesoc_core(rtl) | scripts.batch_flow(rtl, component.clock, target)
    has_streams = "s_axis_tdata" in component.ports()
    if has_streams or rtl.design.kind == "kernel":
        files |= scripts.ip_packaging(rtl, target)
    if has_streams and rtl.design.kind == "kernel":
        harness = self_test(rtl.design.name, component, rtl.config, rtl.system)
        files |= scripts.board_flow(rtl, emit(harness, f"{rtl.top}_selftest", {component: rtl.top}), target)
    entry: dict[str, Any] = {"top": rtl.top, "files": list(rtl.sources), "simulation_files": list(rtl.models)}
    entry |= {key: getattr(component, key) for key in ("macs_per_cycle", "latency") if hasattr(component, key)}
    if rtl.design.name in DRIVERS:
        entry["driver"] = driver_path(rtl.top)
        files |= {entry["driver"]: driver_source(rtl)} | scripts.overlay_flow(rtl, entry["driver"], target)
        if has_streams:
            ports = component.ports()
            entry |= {"input_width": ports["s_axis_tdata"].width, "output_width": ports["m_axis_tdata"].width}
        else:
            entry["header"] = f"drivers/{rtl.top}.h"
            files[entry["header"]] = c_header(rtl.top, rtl.config)
    entry["largest_array_bits"] = largest_variable(rtl.sources.values())
    entry |= {"generator": f"hrfna-hdl {__version__}", "part": target.part, "clock_mhz": float(target.clock_mhz)}
    entry["config"] = rtl.config.to_table()
    if rtl.system:
        entry |= {"system": rtl.system.to_table(), "settings": [name for name, _ in rtl.system.settings]}
    entry["sha256"] = {path: checksum(text.encode()) for path, text in sorted(files.items())}
    return entry, files
