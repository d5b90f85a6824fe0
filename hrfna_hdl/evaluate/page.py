"""An evaluation as one HTML page that loads nothing."""

import base64
import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from .steps import Row
from .tables import LAYOUTS, Layout

_LONG = 30  # rows; a longer table starts folded
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 66rem; margin: auto;
       padding: 1rem }
h2 { margin: 2.2rem 0 .3rem } p, nav { color: #444 } nav a { margin-right: .8rem } img { width: 100% }
summary { cursor: pointer; color: #0072b2 } .scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem .5rem; border-bottom: 1px solid #e4e4e4 }
th { border-bottom-color: #888 } .number { text-align: right }
.holds { color: #00704f; font-weight: 600 } .does-not-hold { color: #b03a00; font-weight: 600; white-space: nowrap }
"""


def _table(layout: Layout, rows: Sequence[Row]) -> str:
    cells = layout.cells(rows)
    numeric = [all(re.fullmatch(r"[-+\d.,e%]+", cell) for cell in column) for column in zip(*cells, strict=True)]

    def line(tag: str, texts: Sequence[str]) -> str:
        parts = []
        for text, number in zip(texts, numeric, strict=True):
            kind = "number" if number else text.replace(" ", "-") if text in ("holds", "does not hold") else ""
            parts.append(f"<{tag}" + f' class="{kind}"' * bool(kind) + f">{escape(text)}</{tag}>")
        return f"<tr>{''.join(parts)}</tr>\n"

    body = line("th", layout.headers) + "".join(line("td", texts) for texts in cells)
    table = f'<div class="scroll"><table>\n{body}</table></div>'
    return table if len(rows) <= _LONG else f"<details><summary>All {len(rows)} rows</summary>{table}</details>"


def _image(svg: str, title: str) -> str:
    return (
        f'<img alt="Plot: {escape(title)}" src="data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}">'
    )


def page(evaluation: Mapping[str, Any], plots: Mapping[str, str]) -> str:
    settings = ", ".join(f"{key} = {value}" for key, value in evaluation["config"].items() if key != "version")
    tools = ", ".join(f"{tool} {version}" for tool, version in evaluation["tools"].items())
    parts = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">',
        f"<title>HRFNA evaluation</title>\n<style>{_STYLE}</style>",
        "<h1>HRFNA against FP32 and block floating point</h1>",
        "<p>Each figure names its source: a bit-accurate <b>model</b>, <b>simulation</b> of the Verilog, "
        "<b>synthesis</b> by Yosys, or <b>routing</b> by nextpnr. None was measured on a board.</p>",
    ]
    if evaluation["left_out"]:
        parts.append(f"<p><b>This quick run leaves out</b> {escape('; '.join(evaluation['left_out']))}.</p>")
    links = "\n".join(f'<a href="#{name}">{name}</a>' for name in LAYOUTS)
    parts += [_image(plots["summary"], "summary"), f"<nav>{links}</nav>"]
    for name, layout in LAYOUTS.items():
        rows = evaluation["tables"].get(name)
        parts += [f'<h2 id="{name}">{escape(layout.title)}</h2>', f"<p>{escape(layout.method)}</p>"]
        parts += [_image(plots[name], layout.title)] if name in plots else []
        parts.append(_table(layout, rows) if rows else "<p><i>Not measured in this run.</i></p>")
    parts += ["<h2>Configuration and tools</h2>", f"<p>{escape(settings)}</p>", f"<p>{escape(tools)}</p>", "</html>\n"]
    return "\n".join(parts)
