"""Excel and OpenDocument workbooks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import limits
from seriesdata.reading.formats.headers import table_of_rows
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import NoTable, RawTable
from seriesdata.reading.trial import best_table
from seriesdata.reading.wording import listed, quoted


def workbook_table(file: BinaryIO, name: str, options: ReadOptions) -> RawTable:
    """The sheet that the user names or numbers from 1; otherwise the one that makes most sense."""
    with _opened(name):
        book = CalamineWorkbook.from_filelike(file)
    with book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]
        if options.sheet is not None:
            names = [_wanted(names, options.sheet)]
        elif visible := [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]:
            names = visible
        if not names:
            raise InputError(f"{name} has no sheet of cells. Give a table of times and values.")
        chosen, table = best_table(names, partial(_sheet_table, book, name, options), options)
    if others := [sheet for sheet in names if sheet != chosen]:
        text = (
            f"Read sheet {quoted(chosen)}, not {listed(others)}. {flag('sheet')} chooses another."
        )
        table = table.with_notes(Note("sheet", text))
    return table


def _wanted(names: list[str], wanted: str | int) -> str:
    by_name = {str(i): name for i, name in enumerate(names, 1)}
    by_name |= {name.lower().strip(): name for name in names}
    if (chosen := by_name.get(str(wanted).lower().strip())) is None:
        raise InputError(f"There is no sheet {quoted(wanted)}. Choose from: {listed(names, 30)}.")
    return chosen


def _sheet_table(book: Any, name: str, options: ReadOptions, sheet_name: str) -> RawTable:
    with _opened(name), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # on merged cells, which we don't use
        sheet = book.get_sheet_by_name(sheet_name)
        if sheet.height * sheet.width > limits.SHEET_CELLS:
            raise InputError(
                f"Sheet {quoted(sheet_name)} spans more than {limits.SHEET_CELLS:,} cells. Save it "
                "as CSV."
            )
        mark = options.decimal or "."
        rows = [[_text(cell, mark) for cell in row] for row in sheet.to_python()]
    if not rows:
        raise NoTable(
            f"Sheet {quoted(sheet_name)} of {name} is empty. Choose another with {flag('sheet')}."
        )
    rows[:0] = [[] for _ in range(sheet.start[0])]
    table = table_of_rows(rows, np.arange(1, len(rows) + 1), "row", None, options)
    facts = (f"workbook, sheet {quoted(sheet_name)}", *table.facts)
    return replace(table, facts=facts, date_cells=True)


@contextmanager
def _opened(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Save it again as .xlsx or CSV, "
            "without a password."
        ) from error


def _text(cell: Any, mark: str) -> str:
    """A cell as a program would write it, so that a sheet is read as a CSV file is."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a true 1.234 from ever being taken for a thousand and more.
        if text[-4:-3] == "." and "e" not in text:
            text += "0"
        return text.replace(".", mark)
    if isinstance(cell, datetime):  # serial dates are floats, so 10:00 may be 09:59:59.999
        nearest = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
        return str(nearest if abs(nearest - cell) <= timedelta(milliseconds=2) else cell)
    return str(cell)
