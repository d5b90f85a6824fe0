"""Numbers that label a table's rows or columns, as pandas and R write them, told apart from its data.

Where labels are the likelier meaning the table is refused. Where data is, it is read, with a remark.
"""

import re
from pathlib import Path

from ..errors import InputError
from .dialect import SPACES, split_cells
from .preamble import Line
from .text import refusal, remark

SAMPLE_ROWS = 100

_WITHOUT_LABELS = "save without them (index=False in pandas, row.names=FALSE in R)"
_SHORT_HEADER = "this line has fewer names than there are columns, so the first column may hold row labels"
_SHORT_HEADER_ADVICE = f"{_WITHOUT_LABELS}, or start the line with # if it is no header"
_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_QUOTED_WHOLE = re.compile(r'\s*"-?\d+"')
_NAME = re.compile(r'"[^"]*"|\S+')
_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")
_RULE = re.compile(r"[-=:|+\s]+")  # under a header in Markdown


def _unnamed_labels(path: Path, line: int) -> InputError:
    return refusal(
        path, line, f"the first column has no name, so it may hold row labels; name it, or {_WITHOUT_LABELS}"
    )


def check_row_labels(above: list[Line], rows: list[Line], separator: str, path: Path) -> None:
    """Refuse a first column that the header leaves unnamed. `rows` are the first few of the table."""
    width = len(_filled(rows[0][1], separator))
    above = [line for line in above if not _RULE.fullmatch(line[1])]
    if width < 2:
        return
    names = _names(above[-1][1], separator) if above else []
    if len(names) == width and names[0] == "Unnamed: 0":  # pandas' name for labels that it once read as data
        raise refusal(path, above[-1][0], f"the column 'Unnamed: 0' holds row labels; {_WITHOUT_LABELS}")
    if len(names) != width and all(_QUOTED_WHOLE.match(row) and row.count('"') == 2 for _, row in rows):
        raise refusal(path, rows[0][0], f"only the first column is quoted, so it holds row labels; {_WITHOUT_LABELS}")
    if not above or (len(names) >= width and rows[0][1].startswith(" ")):
        return
    # pandas puts the name of the labels, if they have one, on a line of its own below the header.
    if len(names) < width and len(above) > 1:
        number, header = above[-2]
        if _starts_late(header, rows[0][1], separator):
            raise _unnamed_labels(path, number)
        if len(_names(header, separator)) == width:  # the last line may give units for some of its columns
            if separator == SPACES and len(names) == width - 1:
                remark(path, above[-1][0], f"{_SHORT_HEADER}, but is read as data; {_SHORT_HEADER_ADVICE}")
            return
    if _starts_late(above[-1][1], rows[0][1], separator):
        raise _unnamed_labels(path, above[-1][0])
    if 0 < len(names) < width and above[-1][0] == rows[0][0] - 1:
        _check_short_header(above, rows, separator, path)


def _starts_late(header: str, row: str, separator: str) -> bool:
    """Whether a header has nothing above the first column, and its last name above the last."""
    if separator != SPACES:
        names, cells = ([bool(cell.strip()) for cell in split_cells(line, separator)] for line in (header, row))
        first, end = cells.index(True), len(cells) - cells[::-1].index(True)
        return not any(names[: first + 1] + names[end:]) and names[end - 1 : end] == [True]
    name_ends = [name.end() for name in _NAME.finditer(header)]
    indent = len(header) - len(header.lstrip())
    ends = [cell.end() for cell in _NAME.finditer(row)]
    named = [end for end in ends if end > indent]
    return 0 < len(named) < len(ends) and set(named) <= set(name_ends) and named[-1] == name_ends[-1]


def _check_short_header(above: list[Line], rows: list[Line], separator: str, path: Path) -> None:
    """A line with fewer names than there are columns is a header above labels, or a title of that many words."""
    number, header = above[-1]
    names = _names(header, separator)
    unnamed = len(_filled(rows[0][1], separator)) - len(names)
    if separator != SPACES and len(split_cells(header, separator)) > len(names):
        return  # a spreadsheet's title, filled up with empty cells
    first = [_filled(row, separator)[0] for _, row in rows]
    like_labels = unnamed == 1 and all(map(_WHOLE.fullmatch, first)) and len(set(first)) == len(first)
    counts = like_labels and (_counts(first, 0) or _counts(first, 1))
    plain = all(map(_PLAIN_NAME.fullmatch, names))
    # R and pandas write nothing above a header, and R quotes both names and labels or neither.
    as_written = len(above) == 1 and ('"' in rows[0][1] if '"' in header else plain)
    separated = plain and separator != SPACES and len(names) > 1 and f"{separator} " not in header and len(above) == 1
    empty_names = re.match(rf'(?:(?:"")? ){{{unnamed}}}\S', header) and not any(row[0] == " " for _, row in rows)
    if (separator == SPACES and empty_names) or (as_written and (counts or (separated and like_labels))):
        raise refusal(path, number, f"{_SHORT_HEADER}; {_SHORT_HEADER_ADVICE}")
    if counts or separated or (plain and like_labels):
        remark(path, number, f"{_SHORT_HEADER}, but is read as data; {_SHORT_HEADER_ADVICE}")


def _counts(column: list[str], start: int) -> bool:
    return len(column) > 1 and column == [str(start + row) for row in range(len(column))]


def check_column_numbers(rows: list[Line], separator: str, path: Path) -> None:
    """Refuse a first row that is more likely a header: 0, 1, 2, ... is how pandas heads unnamed columns."""
    if len(rows) < 2:
        return
    number, header = rows[0]
    first, *rest = (_filled(row, separator) for _, row in rows)
    numbered = first == [str(column) for column in range(len(first))]
    unnamed_first, counted = not header[0].isdigit(), _counts([row[0] for row in rest], 0)
    if numbered and all(len(row) > len(first) for row in rest) and (unnamed_first or counted):
        raise _unnamed_labels(path, number)
    quoted_below = any('"' in row for _, row in rows[1:])
    if header.count('"') == 2 * len(first) and all(map(_WHOLE.fullmatch, first)) and not quoted_below:
        raise refusal(path, number, "only the first row is quoted, so it is a header; start it with #, or remove it")
    rest = [row for row in rest if len(row) == len(first)]
    decimal = [[not _WHOLE.fullmatch(cell) for cell in row] for row in rest]
    if not numbered or not any(map(any, decimal)):
        return
    # pandas writes every value of a column of floats with a point or an exponent, and other programs do not.
    floats = any(map(all, zip(*decimal, strict=True))) or (len(first) > 2 and all(map(all, decimal[:2])))
    counts_on = _counts([row[0] for row in rest], 1)
    row = ", ".join(first[:3] + ["..."] * (len(first) > 2))
    cause = f"the row {row} may number the columns, as pandas' header does"
    advice = "if so, start it with # or save with header=False; if not, write its 0 as 0.0"
    if floats and len(first) > 1 and not counts_on:
        raise refusal(path, number, f"{cause}; {advice}")
    if floats or len(first) > 1:
        remark(path, number, f"{cause}, but is read as data; {advice}")


def _filled(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split_cells(line, separator) if cell.strip()]


def _names(header: str, separator: str) -> list[str]:
    """Unlike a number, a quoted name may have spaces in it."""
    if separator != SPACES:
        return _filled(header, separator)
    return [name.strip('"') for name in _NAME.findall(header) if name != '""']
