"""Area, clock rate, power, and how many multiply-accumulates fit a ZCU104."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..designs import DESIGNS
from ..errors import InputError
from ..flow.figures import ZCU104_CAPACITY
from ..flow.nextpnr import harnessed, route_verilog
from ..flow.rtl import Rtl, build_rtl
from ..flow.vivado.reports import read_reports
from ..flow.yosys import synthesize
from ..resources import SHIPPED
from ..spec.config import Config
from .plan import Plan
from .steps import Row, Step, select

_SMALL_ARRAY = (1, 1, 4)
_ECP5_DSP_WIDTH = 18
_DENSE_ROWS = (1, 2)  # Yosys takes too long over an array that fills the part


def _identity(name: str, config: Config) -> Row:
    arithmetic = {"float": config.format.upper(), "bfp": "BFP"}.get(name.partition("_")[0], "HRFNA")
    macs = None if name == "rk4" else DESIGNS[name].component(config).macs_per_cycle  # type: ignore[attr-defined]
    shape = {"dot": f"{config.lanes} lane" + "s" * (config.lanes > 1), "matmul": "x".join(map(str, config.array))}
    label = ", ".join(filter(None, [name, shape.get(name.rpartition("_")[2])]))
    return {"design": label, "name": name, "arithmetic": arithmetic, "format": config.format, "macs_per_cycle": macs}


def _area(identity: Row, family: str, rtl: Rtl) -> list[Row]:
    figures = synthesize(rtl.sources, rtl.top, family)
    measured = {key: getattr(figures, key) for key in (*ZCU104_CAPACITY, "depth")}
    source = "synthesis, in which Yosys lost bits" if figures.undriven else "synthesis"
    return [identity | {"family": family, **measured, "source": source}]


def _area_step(name: str, config: Config, family: str, /, **more: object) -> Step:
    identity = _identity(name, config) | more
    title = f"area of {identity['design']} in {config.format} on {family}"
    return Step(title, "area", partial(_area, identity, family), partial(build_rtl, DESIGNS[name], config))


def area_steps(plan: Plan, config: Config) -> Iterator[Step]:
    for format in plan.dense:
        full = Config.load(SHIPPED / "examples" / f"dense_{format}.toml")
        for rows in _DENSE_ROWS:
            part = replace(full, array=(rows, *full.array[1:]))
            label = f"dense {_identity('matmul', part)['design']}"
            yield _area_step("matmul", part, "xc7", design=label, name="dense", full_array=full.array)
        if format != config.format:
            yield _area_step("float_mac", Config(format=format), "xc7")
    yield from (_area_step(name, config, family) for family in plan.families for name in plan.synthesized)


def _clock(identity: Row, seeds: Sequence[int], source: str) -> list[Row]:
    routings = route_verilog(source, seeds)
    rates, slowest = [routing.mhz for routing in routings], min(routings, key=lambda routing: routing.mhz)
    measured = {"mhz": statistics.median(rates), "seeds": rates, "critical_path": [net for net, _ in slowest.path]}
    return [identity | measured | {"source": "routing"}]


def clock_steps(plan: Plan, config: Config) -> Iterator[Step]:
    small = replace(config, lanes=1, array=_SMALL_ARRAY)
    wanted = [(name, small) for name in ("matmul", "float_mac", "bfp_mac", "dot", "float_dot", "bfp_dot")]
    wanted += [(name, replace(small, dsp_width=_ECP5_DSP_WIDTH)) for name in ("matmul", "dot")]
    for name, variant in dict.fromkeys(wanted) if plan.seeds else ():
        identity, source = _identity(name, variant), partial(harnessed, DESIGNS[name].component(variant))
        identity["design"] += f", dsp_width {variant.dsp_width}" * (variant != small)
        yield Step(f"clock rate of {identity['design']}", "clock", partial(_clock, identity, plan.seeds), source)


def _fit(area: Row, copies: int, method: str) -> Row:
    row = {key: area[key] for key in ("design", "arithmetic", "format")}
    row |= {f"{key}_per_mac": area.get(key, 0) / area["macs_per_cycle"] for key in ("lut", "dsp", "bram36")}
    shares = {key: copies * area.get(key, 0) / most for key, most in ZCU104_CAPACITY.items()}
    row |= {"fit": copies * area["macs_per_cycle"], "shares": shares, "method": method}
    return row | {"source": "synthesis, extrapolated"}


def _copies(area: Row) -> Row:
    copies = min(int(most // area[key]) for key, most in ZCU104_CAPACITY.items() if area.get(key))
    return _fit(area, copies, f"{copies} copies")


def _grown(small: Row, large: Row) -> Row:
    """The dense array with all its rows, or as many as fit. Each resource follows the line through two sizes."""
    (most, columns, depth), (few, more) = large["full_array"], _DENSE_ROWS
    for rows in range(most, 0, -1):
        area = {key: large[key] + (rows - more) * (large[key] - small[key]) / (more - few) for key in ZCU104_CAPACITY}
        if all(area[key] <= ZCU104_CAPACITY[key] for key in area):
            break
    area |= {"design": f"dense matmul, {rows}x{columns}x{depth}", "macs_per_cycle": rows * columns * depth}
    return _fit(large | area, 1, f"the line through {few} and {more} rows")


def fit_rows(areas: Sequence[Row]) -> list[Row]:
    """For each array and element, the multiply-accumulates in a ZCU104 that is filled to the last cell."""
    rows = []
    for format in sorted({row["format"] for row in areas}):
        own = select(areas, family="xc7", format=format)
        if pair := select(own, name="dense"):
            rows.append(_grown(*pair))
        rows += [_copies(row) for row in own if row["arithmetic"] == "peer" or row["name"].endswith(("matmul", "mac"))]
    return rows


def power_row(folder: Path, config: Config) -> Row:
    """From the reports of a design that was generated with this configuration."""
    figures = read_reports(folder)
    name = figures.top.removeprefix("hrfna_")
    if name not in DESIGNS or not name.endswith(("dot", "matmul", "mac")):
        raise InputError(
            f"{folder}: the reports are of {figures.top}, but energy is compared for dot, matmul and the baselines"
        )
    if figures.dynamic_power_w is None or not figures.clock_mhz:
        raise InputError(f"{folder}: energy needs the reports of report_power and report_timing_summary")
    row = _identity(name, config) | {key: getattr(figures, key) for key in ("dynamic_power_w", "clock_mhz")}
    energy = 1e6 * figures.dynamic_power_w / (figures.clock_mhz * row["macs_per_cycle"])
    return row | {"pj_per_mac": energy, "fmax_mhz": figures.fmax_mhz, "source": f"{figures.tool}, {figures.stage}"}
