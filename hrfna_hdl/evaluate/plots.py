"""The plots of an evaluation, as SVG."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .steps import Row, Tables, select
from .tables import rate_text

_STYLES = {
    "HRFNA": ("#0072b2", "o"),
    "HRFNA fast": ("#56b4e9", "D"),
    "exact_dot": ("#000000", "+"),
    "FP32": ("#d55e00", "s"),
    "FP64": ("#d55e00", "s"),
    "BFP": ("#009e73", "^"),
    "BFP-17": ("#e69f00", "<"),
    "BFP-25": ("#cc79a7", "v"),
    "peer": ("#777777", "x"),
    "published": ("#bbbbbb", "x"),
}
_FIT = {"products_per_cycle": "Products a cycle on a ZCU104", "lut_per_mac": "LUTs a MAC"}
_KIND_LABELS = {
    "plain": "Normal values",
    "inverse": "A matrix times its inverse",
    "kernel": "A Gaussian kernel matrix",
    "long": "Normal values, sums of 2,048",
    "longest": "Normal values, sums of 4,096",
    "modes": "Eigenvectors: the worst data",
}
_RIVALS = {
    "floating_point": ("Bare floating-point units, never idle", _STYLES["FP32"][0], "-"),
    "exact_lanes": ("Bare exact lanes, never idle", "#555555", "--"),
}
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
_SETTINGS: Any = {"svg.fonttype": "none", "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}


def _distinct(rows: Sequence[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def _errors(axes: Any, rows: Sequence[Row], title: str, size: str) -> None:
    for arithmetic in _distinct(rows, "arithmetic"):
        points, (colour, marker) = select(rows, arithmetic=arithmetic), _STYLES[arithmetic]
        axes.loglog(*zip(*((p["size"], p["rms"]) for p in points), strict=True), color=colour, marker=marker)
        axes.lines[-1].set_label(arithmetic)
    sizes = _distinct(rows, "size")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.set_xticks([], minor=True)
    axes.margins(x=0.12)
    axes.set(title=f"{title} ({', '.join(_distinct(rows, 'source'))})", xlabel=size)
    axes.grid(axis="y", color="#e4e4e4")


def _error_panels(figure: Figure, rows: Sequence[Row], size: str) -> None:
    kinds = _distinct(rows, "data")
    panels = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    for axes, data in zip(panels, kinds, strict=True):
        _errors(axes, select(rows, data=data), data, size)
    panels[0].set_ylabel("relative RMS error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)


def _label(row: Row) -> str:
    notes = ["FP64"] * (row.get("format") == "fp64" and row.get("name") != "device")
    notes += [row["source"]] * (row["arithmetic"] == "published")
    return str(row["design"]) + f" ({', '.join(notes)})" * bool(notes)


def _bars(panels: Sequence[Any], rows: Sequence[Row], titles: dict[str, str]) -> None:
    labels = [_label(row) for row in rows]
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        values, colours = [row[key] for row in rows], [_STYLES[row["arithmetic"]][0] for row in rows]
        bars = axes.barh(range(len(rows)), values, color=colours)
        axes.bar_label(bars, [f"{value:,.0f}" if value >= 20 else f"{value:.2g}" for value in values], padding=2)
        axes.set(title=title, xticks=[], xlim=(0, 1.3 * max(values)), ylim=(len(rows) - 0.4, -0.6))
        axes.set_yticks(range(len(rows)), labels if axes is panels[0] else [""] * len(rows))
        axes.spines.bottom.set_visible(False)


def _summarized(fits: Sequence[Row]) -> list[Row]:
    """In FP32: each whole array, and the best element of every other kind."""
    kinds = (select(fits, format="fp32", arithmetic=kind) for kind in _distinct(fits, "arithmetic"))
    return [max(rows, key=lambda row: row["products_per_cycle"]) for rows in kinds if rows]


def _rates(figure: Figure, tables: Tables) -> None:
    """For each format, a bar for each kind of product, and a line for each rival."""
    formats = _distinct(tables["kinds"], "format")
    for axes, format in zip(figure.subplots(1, len(formats), squeeze=False)[0], formats, strict=True):
        rows = [row for row in select(tables["kinds"], format=format) if row["kind"] in _KIND_LABELS]
        rates = [row["products_per_cycle"] for row in rows]
        bars = axes.barh(range(len(rows)), rates, color=_STYLES["HRFNA"][0], label="matmul, simulated whole")
        axes.bar_label(bars, [rate_text(rate) for rate in rates], padding=2, bbox=_LABEL_BOX)
        quickest = max(rows[0][key] or 0 for key in _RIVALS)
        for key, (label, colour, dashes) in _RIVALS.items():
            if rows[0][key]:
                axes.axvline(rows[0][key], color=colour, linestyle=dashes, label=label, zorder=1.5)
                axes.annotate(
                    rows[0][key],
                    (rows[0][key], len(rows) - 0.4),
                    xytext=(0, -10),
                    textcoords="offset points",
                    ha="left" if rows[0][key] == quickest else "right",
                    color=colour,
                )
        axes.set(title=f"{format.upper()}: products a cycle on a ZCU104", xticks=[], ylim=(len(rows) - 0.4, -0.6))
        axes.set_yticks(range(len(rows)), [_KIND_LABELS[row["kind"]] * (format == formats[0]) for row in rows])
        axes.margins(x=0.12)
        axes.spines.bottom.set_visible(False)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), frameon=False, ncols=3, loc="outside lower center")


def _draw(figure: Figure, name: str, tables: Tables) -> None:
    if name == "fit":
        _bars(list(figure.subplots(1, 3)), tables[name], _FIT | {"dsp_per_mac": "DSPs a MAC"})
    elif name == "clock":
        _bars([figure.subplots()], tables[name], {"mhz": "MHz on ECP5, a stand-in (routing)"})
    elif name == "summary" and tables.get("kinds"):
        _rates(figure, tables)
    elif name == "summary":
        errors, *panels = figure.subplots(1, 3, width_ratios=(2.4, 1.7, 1))
        _errors(errors, select(tables["matmul"], data="normal"), "RMS error of matrix products", "rows and columns")
        figure.legend(frameon=False, ncols=6, loc="outside lower left", columnspacing=1.2)
        _bars(panels, _summarized(tables["fit"]), _FIT)
    else:
        _error_panels(figure, tables[name], {"dot": "length", "matmul": "rows and columns", "rk4": "steps"}[name])


def plots(tables: Tables) -> dict[str, str]:
    """By the name of the table that each shows, and `summary`. The same tables give the same bytes."""
    drawn = {}
    for name in ("summary", "dot", "matmul", "rk4", "clock", "fit"):
        if name == "summary" or tables.get(name):
            height = 0.6 + 0.25 * len(tables[name]) if name in ("clock", "fit") else 2.8
            with matplotlib.rc_context(_SETTINGS | {"svg.hashsalt": name}):
                figure, text = Figure(figsize=(9, height), layout="constrained"), io.StringIO()
                _draw(figure, name, tables)
                figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
            drawn[name] = text.getvalue()[text.getvalue().index("<svg") :]
    return drawn
