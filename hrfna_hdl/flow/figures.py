"""What a design costs on an FPGA, whichever tool says so."""

from dataclasses import asdict, dataclass, field
from typing import Any

ZCU104_PART = "xczu7ev-ffvc1156-2-e"
ZCU104_CAPACITY = {"lut": 230_400, "ff": 460_800, "dsp": 1_728, "bram36": 312}


@dataclass(frozen=True)
class Area:
    """`lut` includes LUTs used as shift registers or RAM. A RAMB18 is half a `bram36`."""

    lut: int = 0
    ff: int = 0
    dsp: int = 0
    bram36: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Figures(Area):
    """What one tool reports of a design; None for what it does not measure.

    `blocks` maps instance paths, such as `decode.crt`, to their area with all that is below them.
    `deepest_path` names signals, from the register at its start to the one at its end.
    `undriven` names signals, or lines of the source, that the tool left without a driver: the area is then too low.
    """

    tool: str
    top: str
    target: str  # a family for Yosys, a device for Vivado
    stage: str
    uram: int | None = None
    latch: int | None = None
    depth: float | None = None
    clock_mhz: float | None = None
    slack_ns: float | None = None
    hold_slack_ns: float | None = None
    fmax_mhz: float | None = None
    timing_met: bool | None = None
    power_w: float | None = None
    dynamic_power_w: float | None = None
    blocks: dict[str, Area] = field(default_factory=dict)
    deepest_path: tuple[str, ...] = ()
    undriven: tuple[str, ...] = ()

    def to_table(self) -> dict[str, Any]:
        return asdict(self)
