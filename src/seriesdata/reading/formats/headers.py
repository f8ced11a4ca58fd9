"""Finding the header and the body in rows of text, among titles, units and blank lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.errors import InputError
from seriesdata.reading.numbers import DRESSED
from seriesdata.reading.reshaping import are_time_labels, time_label
from seriesdata.reading.table import Table, check_width, named_columns, words_of
from seriesdata.reading.times.spellings import is_date
from seriesdata.reading.vocabulary import MISSING, TIME_WORDS
from seriesdata.reading.wording import counted, quoted

SAMPLED_ROWS = 300
SAMPLED_COLUMNS = 40
BLANKS = " \t\r\n\x00\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
EMPTY, TEXT, NUMBER, DATE = range(4)
_PLAIN = re.compile(r"[-+]?\d*[.,]?\d+")
_NUMBER = re.compile(DRESSED)
_ISO_OR_CLOCK = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.+Z-]+)?|\d\d?:\d\d[\d:.]*")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    names: list[str]  # one for each column of the body; blank where there is none
    body: int  # the first row after the header
    notes: tuple[str, ...] = ()
    facts: tuple[str, ...] = ()


def kind_of(cell: str) -> int:
    if _PLAIN.fullmatch(cell):
        return NUMBER
    if len(cell) > 80:
        return TEXT
    if cell.lower() in MISSING:
        return EMPTY
    if _ISO_OR_CLOCK.fullmatch(cell) or is_date(cell):
        return DATE
    return NUMBER if _NUMBER.match(cell) or cell.lower() in ("inf", "-inf") else TEXT


def find_header(sample: Rows) -> Header:
    rows = [[cell.strip(BLANKS) for cell in row] for row in sample[:SAMPLED_ROWS]]
    filled = [i for i, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError("There is nothing but blank rows. Give a table of times and values.")
    check_width(max(map(len, rows)))
    kinds = np.zeros((len(rows), min(max(map(len, rows)), SAMPLED_COLUMNS)), np.int8)
    for i in filled:
        kinds[i, : len(rows[i])] = [kind_of(cell) for cell in rows[i][:SAMPLED_COLUMNS]]
    start, header = _boundary(rows, filled, kinds)
    body = [rows[i] for i in filled if i >= start]
    widths = Counter(_width(row) for row in body[:100])
    usual = widths.most_common(1)[0][0] if body else 0
    above = [i for i in filled if i < (start if header is None else header)]
    facts = [f"{counted(len(above), 'title row')} skipped"] if above else []
    if header is None:
        width = max(width for width, count in widths.items() if count > 1 or width <= usual)
        note = "There is no header, so the columns are called column1, column2 and so on."
        return Header([""] * width, start, (note,), tuple(facts))
    names = [" ".join(name.split()) for name in rows[header]]
    names[0] = re.sub(r"^#\s*(?=\w)", "", names[0])
    for other in (rows[i] for i in filled if header < i < start):  # "Date" may be a row lower
        names[0] = names[0] if other[0].lower() not in TIME_WORDS else other[0]
    if usual == len(names) + 1 and _has_row_names(names, body):
        names.insert(0, "")
    return Header(names, start, (), tuple(facts))


def table_of_rows(rows: Rows, lines: np.ndarray, line_word: str, separator: str | None) -> Table:
    header = find_header(rows)
    body, lines = rows[header.body :], lines[header.body :]
    width = len(header.names)
    for row, line in zip(body, lines, strict=True):
        if len(row) > width and separator:
            check_extra_fields(row, width, f"Line {line}", separator)
    cells = list(zip_longest(*body, fillvalue=""))
    names = header.names + ([] if separator else [""] * (len(cells) - width))
    cells = cells[: len(names)] + [("",) * len(body)] * (len(names) - len(cells))
    arrays = (trimmed(pa.array(column, pa.string())) for column in cells)
    columns = [c for c in named_columns(names, arrays) if not c.unnamed or len(c.distinct)]
    return Table(columns, lines, line_word, separator, header.facts, header.notes)


def check_extra_fields(row: Sequence[str], width: int, where: str, separator: str) -> None:
    """A row of data must not be wider than the header. A footnote may be."""
    kinds = [kind_of(cell.strip()) for cell in row[:SAMPLED_COLUMNS]]
    data = DATE in kinds or kinds[0] == NUMBER or kinds.count(NUMBER) >= 2
    if data and any(cell.strip() for cell in row[width:]):
        raise InputError(
            f"{where} has {_width(row)} fields, but the table has {counted(width, 'column')}: "
            f"{quoted(separator.join(row))}. Put quotes round any value that contains "
            f"{quoted(separator)}, or name every column in the header."
        )


def trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, BLANKS)
    if pc.any(pc.starts_with(cells, "=")).as_py():  # ="007" keeps a spreadsheet from seeing 7
        cells = pc.replace_substring_regex(cells, '^="(.*)"$', r"\1")
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _boundary(
    rows: list[list[str]], filled: list[int], kinds: np.ndarray
) -> tuple[int, int | None]:
    """The first row of the body, and the header's row if there is one."""
    with_data = [i for i in filled if np.any(kinds[i] >= NUMBER)]
    if not with_data:
        return filled[0] + 1, filled[0]
    # The body is what most rows with figures look like; titles and footnotes are narrower.
    widths = np.array([len(rows[i]) for i in with_data])
    typical = kinds[with_data][widths >= np.median(widths)]
    counts = np.stack([np.sum(typical == kind, axis=0) for kind in (TEXT, NUMBER, DATE)])
    data = counts[1] + counts[2] > counts[0]
    dates = data & (counts[2] > counts[1])
    words = np.sum(kinds[:, data] == TEXT, axis=1)
    figures = np.sum(kinds[:, data] >= NUMBER, axis=1)
    dated = np.any(kinds[:, dates] >= NUMBER, axis=1) | (not dates.any())
    fits = (words == 0) & (figures > 0) & dated
    ends = (filled[k : k + 3] for k in range(len(filled)))
    solid = next((run[0] for run in ends if fits[run].all()), filled[-1] + 1)

    if solid <= filled[-1] and not dates.any() and _is_header_of_numbers(rows[solid], kinds[solid]):
        return solid + 1, solid
    for i in reversed([i for i in filled if i <= solid and not (dates.any() and fits[i])]):
        if np.sum(kinds[i] == DATE) > 2 * dates.sum() + 1 and are_time_labels(rows[i]):
            return i + 1, i
    lacks_date = ~np.any(kinds[:, dates] == DATE, axis=1) if dates.any() else words >= figures
    timely = [bool(row) and row[0].lower() in TIME_WORDS for row in rows]
    heads = [i for i in filled if i < solid and not fits[i] and (lacks_date[i] or timely[i])]
    if not heads:
        return (filled[0], None) if data.any() else (filled[0] + 1, filled[0])
    width = np.median([_width(rows[i]) for i in with_data])

    def merit(i: int) -> tuple[bool, bool, bool, int]:
        names = [name for name in rows[i] if name]
        named_time = any(TIME_WORDS.intersection(words_of(name)) for name in names[:8])
        labels = sum(not re.fullmatch(r"[(\[].*[)\]]", name) for name in set(names))
        wide = _width(rows[i]) >= width - 1 and len(names) >= width / 2
        full = labels >= min(width, SAMPLED_COLUMNS) * 0.7
        return wide, full, named_time and not names[0].endswith(":") and figures[i] == 0, i

    # Units and the like follow a header closely; what lies further up is a preamble.
    header = max(heads[-4:], key=merit)
    title = len([name for name in rows[header] if name]) == 1 and width > 2
    if (
        not merit(header)[0]
        or title
        or (len(rows[header]) == 1 < width and header + 1 not in filled)
    ):
        header = max(heads, key=merit)
        if not merit(header)[0] and not np.any(words[header] >= 2):
            return heads[-1] + 1, None
    return max(i for i in heads if i == header or figures[i] == 0 or i < header) + 1, header


def _is_header_of_numbers(row: list[str], kinds: np.ndarray) -> bool:
    """Years across, or the 0, 1, 2 … that pandas writes for columns without names."""
    numbers = [cell for cell, kind in zip(row, kinds, strict=False) if kind == NUMBER]
    if row[0] == "" and numbers == [str(i) for i in range(len(numbers))]:
        return True
    across = sum(time_label(cell) is not None for cell in numbers) >= max(len(numbers) - 1, 3)
    steps = np.diff([float(cell) for cell in numbers if cell.isdecimal() and len(cell) == 4])
    even = not len(steps) or np.mean(steps == np.median(steps)) >= 0.6
    counting = len(numbers) >= 8 and numbers == [str(i + 1) for i in range(len(numbers))]
    return (across and bool(even) and are_time_labels(row)) or (counting and kinds[0] == TEXT)


def _has_row_names(names: list[str], body: list[list[str]]) -> bool:
    """R writes no name above its row names, so the header is one field short."""
    firsts = [row[0] for row in body]
    return len(set(firsts)) == len(firsts) and not (
        TIME_WORDS.intersection(words_of(names[0]))
        and kind_of(body[0][1]) != DATE
        and (kind_of(firsts[0]) == DATE or firsts[0] not in ("0", "1"))
    )


def _width(row: Sequence[str]) -> int:
    return next((i + 1 for i in range(len(row) - 1, -1, -1) if row[i].strip()), 0)
