"""Area, clock rate, power, and how many multiply-accumulates fit a ZCU104."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from ..config import Config
from ..designs import DESIGNS
from ..errors import InputError
from ..flow.figures import ZCU104_CAPACITY
from ..flow.nextpnr import harnessed, route_verilog
from ..flow.rtl import Rtl, build_rtl
from ..flow.vivado.reports import read_reports
from ..flow.yosys import synthesize
from ..resources import SHIPPED
from .plan import Plan
from .steps import Row, Step, select

_SMALL_ARRAY = (1, 1, 4)


def _identity(name: str, config: Config, dense: bool = False) -> Row:
    arithmetic = {"float": config.format.upper(), "bfp": "BFP"}.get(name.partition("_")[0], "HRFNA")
    macs = None if name == "rk4" else DESIGNS[name].component(config).macs_per_cycle  # type: ignore[attr-defined]
    shape = {"dot": f"{config.lanes} lane" + "s" * (config.lanes > 1), "matmul": "x".join(map(str, config.array))}
    label = "dense " * dense + ", ".join(filter(None, [name, shape.get(name.rpartition("_")[2])]))
    names = {"design": label, "name": name, "dense": dense, "arithmetic": arithmetic}
    return names | {"format": config.format, "macs_per_cycle": macs}


def _area(identity: Row, family: str, rtl: Rtl) -> list[Row]:
    figures = synthesize(rtl.sources, rtl.top, family)
    measured = {key: getattr(figures, key) for key in (*ZCU104_CAPACITY, "depth")}
    source = "synthesis, in which Yosys lost bits" if figures.undriven else "synthesis"
    return [identity | {"family": family, **measured, "source": source}]


def _dense_pair(format: str) -> list[Config]:
    """The densest configuration that is shipped, with half its rows and with all."""
    config = Config.load(SHIPPED / "examples" / f"dense_{format}.toml")
    rows, columns, depth = config.array
    return [replace(config, array=(rows // 2, columns, depth)), config]


def area_steps(plan: Plan, config: Config) -> Iterator[Step]:
    wanted = [(name, config, plan.families, False) for name in plan.synthesized]
    for format in plan.dense:
        wanted += [("matmul", dense, ("xc7",), True) for dense in _dense_pair(format)]
        if format != config.format:
            wanted.append(("float_mac", Config(format=format), ("xc7",), False))
    for name, variant, families, dense in wanted:
        identity, rtl = _identity(name, variant, dense), cache(partial(build_rtl, DESIGNS[name], variant))
        for family in families:
            title = f"area of {identity['design']} in {variant.format} on {family}"
            yield Step(title, "area", partial(_area, identity, family), rtl)


def _clock(identity: Row, seeds: Sequence[int], source: str) -> list[Row]:
    routings = route_verilog(source, seeds)
    rates, slowest = [routing.mhz for routing in routings], min(routings, key=lambda routing: routing.mhz)
    measured = {"mhz": statistics.median(rates), "seeds": rates, "critical_path": [net for net, _ in slowest.path]}
    return [identity | measured | {"source": "routing"}]


def clock_steps(plan: Plan, config: Config) -> Iterator[Step]:
    small = replace(config, lanes=1, array=_SMALL_ARRAY)
    for name in ("matmul", "float_mac", "bfp_mac", "dot", "float_dot", "bfp_dot") if plan.seeds else ():
        identity, source = _identity(name, small), partial(harnessed, DESIGNS[name].component(small))
        yield Step(f"clock rate of {identity['design']}", "clock", partial(_clock, identity, plan.seeds), source)


def _copies(row: Row) -> Row:
    copies = {key: int(most // row[key]) for key, most in ZCU104_CAPACITY.items() if row.get(key)}
    bound = min(copies, key=lambda key: ZCU104_CAPACITY[key] / row[key])
    return {"fit": copies[bound] * row["macs_per_cycle"], "bound_by": bound, "method": f"{copies[bound]} copies"}


def _extrapolated(small: Row, large: Row) -> Row:
    """Each resource follows the line through two sizes."""
    limits, added = {}, large["macs_per_cycle"] - small["macs_per_cycle"]
    for key, most in ZCU104_CAPACITY.items():
        if large[key] > small[key]:
            limits[key] = large["macs_per_cycle"] + (most - large[key]) * added / (large[key] - small[key])
    bound = min(limits, key=lambda key: limits[key])
    sizes = f"{small['macs_per_cycle']} and {large['macs_per_cycle']}"
    return {"fit": int(limits[bound]), "bound_by": bound, "method": f"one array, on the line through {sizes}"}


def fit_rows(areas: Sequence[Row]) -> list[Row]:
    """For each array and element, the multiply-accumulates in a ZCU104 that is filled to the last cell."""
    rows = []
    for row in sorted(select(areas, family="xc7"), key=lambda row: row["format"]):
        if row["arithmetic"] == "peer" or row["name"] in ("matmul", "float_mac", "bfp_mac"):
            base = {key: row[key] for key in ("design", "arithmetic", "format")}
            base["source"] = "synthesis, extrapolated"
            each = {f"{key}_per_mac": row.get(key, 0) / row["macs_per_cycle"] for key in ("lut", "dsp", "bram36")}
            rows.append(base | each | _copies(row) | {"built": True})
            pair = select(areas, format=row["format"], dense=True)
            if pair and row is pair[-1]:
                rows.append(base | {"design": "dense matmul, grown"} | _extrapolated(*pair) | {"built": False})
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
