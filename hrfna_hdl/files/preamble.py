"""The titles and header above a text table, told apart from a first row that has a typo in it."""

import re
from pathlib import Path

from .cells import Notation, is_number
from .dialect import find_separator, split_cells
from .text import quoted, refusal

MAX_TITLE_LINES = 1000
SAMPLE_CHARACTERS = 1 << 12
ROW_LABELS = "the first column has no name, so it may hold row labels; name it, or save without the index"

Line = tuple[int, str]

_LINE = re.compile(r"^.*\S", re.MULTILINE)
_WORD = re.compile(r'[^\s,;|"]+')
_MISSING = re.compile(r"n/?a|null|none|missing|[-?.]|#[a-z/0]+[!?]?|true|false", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}(?:T.*)?|\d\d?:\d\d.*")
_STARTS_AS_NUMBER = re.compile(r"\W{0,3}\d")
_NOT_WHOLE = re.compile(r"[.,eE]")
_DIGIT = re.compile(r"\d")
_MISTYPED_NUMBER = re.compile(r"(?<![\d.])\d*+\.\d++(?![.\d])|^\W*+[OolI]\d++\W*$")


def find_first_row(text: str, path: Path) -> tuple[list[Line], int]:
    """The lines above the first row that holds only numbers, and the offset of that row."""
    above: list[Line] = []
    number, offset, empty_cell = 1, 0, 0
    for line in _LINE.finditer(text):
        number, offset = number + text.count("\n", offset, line.start()), line.start()
        words = _words(line[0])
        if words and all(map(is_number, words)):
            if empty_cell:
                raise refusal(path, empty_cell, f"in column 1, {Notation().fault('')}")
            return above, offset
        if line[0].strip() == '""':  # a missing value in a single column, unless a header follows
            empty_cell = empty_cell or number
        elif words:
            above.append((number, line[0]))
            empty_cell = 0
        if len(above) > MAX_TITLE_LINES:
            break
    for number, row in sorted(above, key=lambda line: not _is_mostly_numbers(line[1])):
        if any(map(_resembles_number, _words(row))):
            raise refusal(path, number, _fault(row, find_separator(row[:SAMPLE_CHARACTERS], row)))
    if len(above) > MAX_TITLE_LINES:
        raise refusal(path, None, f"no row of numbers in the first {MAX_TITLE_LINES:,} lines of text")
    raise refusal(path, None, "holds no numbers")


def find_header(above: list[Line], separator: str, width: int, path: Path) -> Line | None:
    """The last line that names every column. A line that may be a damaged row is refused, not skipped."""
    header = None
    for number, line in reversed(above):
        cells = [cell.strip() for cell in split_cells(line, separator) if cell.strip()]
        if _may_be_row(line, cells, width, above_header=header is not None):
            raise refusal(path, number, f"{_fault(line, separator)}; if the line is a title, start it with #")
        labelled = len(cells) == width + 1 and cells[0].endswith(":")
        if header is None and (len(cells) == width or labelled):
            header = number, line
    return header


def check_numbered_columns(start: str, separator: str, line: int, path: Path) -> None:
    """Refuse a first row of 0, 1, 2, ... above rows of decimals, which is how pandas heads unnamed columns.

    `start` is the text from that row on, and may be cut short.
    """
    first, *rest = (split_cells(row, separator) for row in start.split("\n", 3)[:3])
    labelled = first[:1] == [""]
    names = first[labelled:]
    if len(names) < 3 - labelled or names != [str(number) for number in range(len(names))]:
        return
    if labelled and rest and any(rest[0][:1]):
        raise refusal(path, line, ROW_LABELS)
    if len(rest) == 2 and all(row and all(map(_NOT_WHOLE.search, row)) for row in rest):
        cause = "the row 0, 1, 2, ... may number the columns; start it with # if so, or else write its 0 as 0.0"
        raise refusal(path, line, cause)


def _may_be_row(line: str, cells: list[str], width: int, *, above_header: bool) -> bool:
    fits = len(cells) == width
    if fits and all(map(_is_value, cells)):
        return True
    if not _DIGIT.search(line) and not any(map(is_number, _words(line))):
        return False
    if above_header:  # where an instrument or a report may list its settings
        return fits and _is_mostly_numbers(line) and _resembles_number(cells[0])
    if (fits and any(map(is_number, cells))) or (width == 1 and _MISTYPED_NUMBER.search(line)):
        return True
    return _is_mostly_numbers(line)


def _fault(line: str, separator: str) -> str:
    for column, cell in enumerate(split_cells(line, separator), 1):
        if not is_number(cell):
            return f"in column {column}, {Notation().fault(cell)}"
    return f"{quoted(line)} is not a row of numbers"


def _words(line: str) -> list[str]:
    words = _WORD.findall(line, 0, SAMPLE_CHARACTERS)
    return words[:-1] or words if len(line) > SAMPLE_CHARACTERS else words


def _is_value(cell: str) -> bool:
    """A number, or what programs write in place of one."""
    return is_number(cell) or bool(_MISSING.fullmatch(cell))


def _resembles_number(word: str) -> bool:
    return _is_value(word) or bool(_STARTS_AS_NUMBER.match(word) and not _DATE_OR_TIME.fullmatch(word))


def _is_mostly_numbers(line: str) -> bool:
    """More than half of the words resemble numbers, or just half with the first among them."""
    numeric = [_resembles_number(word) for word in _words(line)]
    return 2 * sum(numeric) + numeric[0] > len(numeric)
