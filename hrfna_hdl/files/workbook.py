"""Excel's .xlsx workbooks. A sheet becomes CSV with a line for each row, and so follows the rules for text tables."""

import math
import re
from collections.abc import Iterator
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from ..spec.formats import Format
from .cells import Notation, is_number
from .limits import check_expanded_size, check_shape
from .members import choose_member, member_path
from .table import read_table
from .text import refusal, remark

_GAP = re.compile(r"^,*+-?\d.*\n(?=(?:,*+\n)++,*+-?\d)", re.MULTILINE)


def is_workbook(archive: ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheet_as_csv(archive: ZipFile, stream: BinaryIO, file: Path, name: str | None) -> tuple[str, Path]:
    """The sheet of that name, or the only one with numbers, and what messages call it."""
    from openpyxl import load_workbook

    check_expanded_size(archive, file)
    with (
        closing(load_workbook(stream, read_only=True, keep_links=False)) as formulas,
        closing(load_workbook(stream, read_only=True, keep_links=False, data_only=True)) as results,
    ):
        for sheet in formulas.worksheets + results.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        if name not in [sheet.title for sheet in formulas.worksheets]:
            filled = [sheet.title for sheet in formulas.worksheets if _has_numbers(sheet)]
            if not filled:
                raise refusal(file, None, "holds no numbers")
            name = choose_member(filled, name, file, "sheet")
        path = member_path(file, str(name))
        rows: list[tuple[str, int]] = []
        width = 1
        for row in _rows(formulas[name], results[name], path):
            rows.append((",".join(map(_cell_text, row)), max(len(row), 1)))
            width = max(width, len(row))
            check_shape((len(rows), width), path)
    return "".join(text + "," * (width - cells) + "\n" for text, cells in rows), path


def read_sheet(text: str, path: Path, format: Format) -> NDArray[np.float64]:
    """The table in what `sheet_as_csv` gave, rounded to the format."""
    table = read_table(text, path, format, separator=",", notation=Notation())
    if gap := _GAP.search(text):
        remark(path, text.count("\n", 0, gap.end()) + 1, "empty rows are skipped; write nan for a missing value")
    return table


def _has_numbers(sheet: Any) -> bool:
    """A formula may give one."""
    cells = (cell for row in sheet.iter_rows() for cell in row if cell.value is not None)
    return any(cell.data_type == "f" or is_number(str(cell.value)) for cell in cells)


def _rows(formulas: Any, results: Any, path: Path) -> Iterator[list[Any]]:
    """The values of each row. A workbook holds a formula's result only if a spreadsheet has computed it."""
    stored = enumerate(results.iter_rows(), 1)  # read only as far as there are formulas
    for number, written in enumerate(formulas.iter_rows(), 1):
        row = written
        if any(cell.data_type == "f" for cell in written):
            row = next(cells for line, cells in stored if line == number)
        for formula, cell in zip(written, row, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str":  # which is the result ""
                cause = f"the formula in {cell.coordinate} has no stored result; open and save the workbook first"
                raise refusal(path, number, cause)
        yield _trimmed([cell.value for cell in row])


def _trimmed(values: list[Any]) -> list[Any]:
    while values and values[-1] in (None, ""):
        values.pop()
    return values


def _cell_text(value: Any) -> str:
    if type(value) in (int, float):
        # A double of few bits may be a tie between two values of a format, which only its exact digits show.
        few_bits = isinstance(value, float) and (math.frexp(value)[0] * 2**25).is_integer()
        return str(Decimal(value)) if few_bits and Decimal(repr(value)) != value else repr(value)
    text = " ".join(("" if value is None else str(value)).replace('"', "'").split())
    return text and f'"{text}"'
