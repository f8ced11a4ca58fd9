"""Finding the header and the body in rows of text, among titles, units and blank lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice, takewhile, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.formats.blocks import COMMENT, first_table
from seriesdata.reading.formats.kinds import DATE, EMPTY, NUMBER, SAMPLED_COLUMNS, TEXT, kind_of
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.reshaping import time_label
from seriesdata.reading.sense import (
    BEYOND_DOUBT,
    BLANK,
    CODE,
    WORD,
    Sense,
    most_sensible,
    naming_of,
)
from seriesdata.reading.table import NoTable, RawTable, check_width, named_columns, words_of
from seriesdata.reading.times.numerals import SERIAL_DATES
from seriesdata.reading.times.patterns import fitting
from seriesdata.reading.trial import sense_of
from seriesdata.reading.vocabulary import DESCRIBING_WORDS, NAME_WORDS, TIME_WORDS, UNITS
from seriesdata.reading.wording import counted, listed, quoted

SAMPLED_ROWS = 300
BLANKS = " \t\r\n\x00\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
MIN_SERIES_ROWS = 8
MAX_CANDIDATES = 20
MAX_TRIED = 6
RIVAL = 0.75  # of the best naming
# What is left of a row's naming: by what it says above the times, and by its faults.
WEIGHTS = {"time": 1.0, "timely": 0.9, "name": 0.85, "other": 0.8, "description": 0.4}
WEIGHTS |= {"figures": 0.9, "joined": 0.9, "narrow": 0.45}
_NO_NAME = re.compile(r"[(\[].*[)\]]|[-–=]+")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and where its body begins."""

    names: list[str]  # one for each column of the body; blank where there is none
    body: int  # the first row after the header
    notes: tuple[Note, ...] = ()
    facts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outline:
    """The first rows of a table, and what the body's rows look like among them."""

    rows: list[list[str]]
    filled: list[int]  # the rows that are not blank
    kinds: np.ndarray  # (rows, columns)
    data: np.ndarray  # (columns,) whether a column holds figures or dates
    dates: np.ndarray  # (columns,)
    width: float  # of a usual row
    solid: int  # the first of several rows that all look like the body
    heads: list[int]  # the rows up to that which look nothing like it

    @classmethod
    def of(cls, sample: Rows, time_format: str | None) -> "Outline":
        rows = [[cell.strip(BLANKS) for cell in row] for row in sample[:SAMPLED_ROWS]]
        rows = _without_asides(rows)
        filled = [i for i, row in enumerate(rows) if any(row)]
        if not filled:
            raise NoTable("There is nothing but blank rows. Give a table of times and values.")
        check_width(max(map(len, rows)))
        kinds = np.zeros((len(rows), min(max(map(len, rows)), SAMPLED_COLUMNS)), np.int8)
        for i in filled:
            kinds[i, : len(rows[i])] = [kind_of(cell) for cell in rows[i][:SAMPLED_COLUMNS]]
        if time_format:
            worded = np.argwhere(kinds == TEXT)
            fit = fitting([rows[row][column] for row, column in worded], time_format)
            kinds[tuple(worded[fit].T)] = DATE
        with_data = [i for i in filled if np.any(kinds[i] >= NUMBER)] or filled
        # The body is what most rows with figures look like; titles and footnotes are narrower.
        lengths = np.array([len(rows[i]) for i in with_data])
        typical = kinds[with_data][lengths >= np.median(lengths)]
        texts, numbers, times = (np.sum(typical == kind, axis=0) for kind in (TEXT, NUMBER, DATE))
        data = numbers + times > texts
        dates = data & (times > numbers) & (times >= min(len(typical), 2))
        # A short history may have more rows that describe it than rows of its own.
        dates |= np.sum(typical[-MIN_SERIES_ROWS:] == DATE, axis=0) == MIN_SERIES_ROWS
        data |= dates
        words = np.sum(kinds[:, data] == TEXT, axis=1)
        figures = np.sum(kinds[:, data] >= NUMBER, axis=1)
        dated = np.any(kinds[:, dates] >= NUMBER, axis=1)
        fits = (words == 0) & (figures > 0) & (dated | ~dates.any())
        runs = (filled[k : k + 3] for k in range(len(filled)))
        width = float(np.median([_width(rows[i]) for i in with_data]))
        starts = [run for run in runs if fits[run[0]] and _width(rows[run[0]]) >= width / 2]
        solid = next((run for run in starts if fits[run].all()), (starts or [filled[-1:]])[0])[0]
        unlike = ~dated if dates.any() else words >= figures
        heads = [i for i in filled if i <= solid and not fits[i] and unlike[i] and data.any()]
        return cls(rows, filled, kinds, data, dates, width, solid, heads)

    def count(self, row: int, *kinds: int) -> int:
        """How many of a row's cells in the columns of figures and dates are of these kinds."""
        return int(np.isin(self.kinds[row, self.data], kinds).sum())

    @property
    def time(self) -> int:
        """The column that has the body's dates; the first, if none has."""
        return int(self.dates.argmax())

    def corner(self, row: int) -> set[str]:
        """The words that a row has in that column."""
        return set(words_of("".join(self.rows[row][self.time : self.time + 1])))

    def describes(self, row: int) -> bool:
        """Whether a row has a word such as Unit or Source where the body has its time."""
        return bool(self.data[self.time] and DESCRIBING_WORDS & self.corner(row))

    def body_below(self, header: int) -> int:
        """The first row of the body, after those that describe the columns."""
        across = not self.dates.any() and sum(map(_has_digit, self.rows[header])) > self.width / 2
        time = self.time
        timed = self.dates.any() or (not across and bool(time_label(self.rows[self.solid][0])))

        def is_above_body(row: int) -> bool:
            if row in self.heads and not self.count(row, NUMBER, DATE):
                return not across or self.count(row, TEXT) > 0  # or it heads a group of series
            # Or it has a word where the body has its time.
            worded = self.kinds[row, time] == TEXT and not _has_digit(self.rows[row][time])
            return timed and row < self.solid and worded

        below = (row for row in self.filled if row > header)
        return max(takewhile(is_above_body, below), default=header) + 1


def find_header(sample: Rows, options: ReadOptions) -> Header:
    """The header among a table's first rows. Under --header, it is the first of them."""
    outline = Outline.of(sample, options.time_format)
    if options.header is not None:
        if outline.filled[0]:
            raise NoTable(
                f"{flag('header')} is {options.header}, but that row is empty. Rows count from 1, "
                "blank ones too."
            )
        return _header(outline, 0, joining=False)
    headers = [(_header(outline, row), row) for row in _candidates(outline, options)]
    if len(headers) == 1:
        return headers[0][0]
    # Of equals, the header is the nearest to the body, unless a block of descriptions lies between.
    described = any(outline.describes(row) for _, row in headers[1:] if row)
    headers = headers if described and outline.width > 2 else headers[::-1]
    namings = {row: _naming(outline, header, row, described) for header, row in headers}
    # A title may spare a refusal that the true header brings, so far worse names get no trial.
    least = RIVAL * max((namings[row] for row in namings if row in outline.heads), default=0)
    rivals = [pair for pair in headers if pair[1] not in outline.heads or namings[pair[1]] >= least]
    rivals.sort(key=lambda pair: -namings[pair[1]])

    def judge(pair: tuple[Header, int | None]) -> Sense:
        header, row = pair
        sense = sense_of(_sample_table(outline, header), options)
        return replace(sense, naming=sense.naming * namings[row], figures=1)

    enough = BEYOND_DOUBT * max(namings.values())
    return most_sensible(rivals[:MAX_TRIED], judge, enough)[0]


def _candidates(outline: Outline, options: ReadOptions) -> list[int | None]:
    """The rows that could be the header, from the top; None for a table without one."""
    rows, width = outline.rows, outline.width
    if not outline.data.any():
        return [outline.filled[0]]
    spanning = [i for i in outline.heads if _spans(rows[i], width)]
    del spanning[MAX_CANDIDATES:-MAX_CANDIDATES]
    above = [i for i in outline.filled if i <= outline.solid and not outline.dates.any()]
    if not spanning and (counting := [i for i in above if _counts(rows[i])]):
        return [counting[0]]
    times = [i for i in above if _are_times(outline, i, options.time_format)][:MAX_CANDIDATES]
    # The same times may come again lower down, as they do over the totals.
    times = sorted({tuple(filter(_has_digit, rows[i][1:])): i for i in reversed(times)}.values())
    if spanning:
        return [*sorted({*spanning, *times})]
    # A row that is narrower than the body is a title, unless it has words over several columns.
    last = outline.heads[-1] if outline.heads else None
    worded = last is not None and (outline.count(last, TEXT) > 1 or last == outline.filled[-1])
    return [last if worded else None, *times]


def _header(outline: Outline, row: int | None, joining: bool = True) -> Header:
    """The header, if it is this row."""
    rows, filled = outline.rows, outline.filled
    if row is None:
        start = outline.heads[-1] + 1 if outline.heads else filled[0]
    else:
        start = outline.body_below(row)
    body = [rows[i] for i in filled if i >= start]
    widths = Counter(map(_width, body[:100]))
    usual = widths.most_common(1)[0][0] if body else 0
    above = [i for i in filled if i < (start if row is None else row)]
    facts = (f"{counted(len(above), 'title row')} skipped",) if above else ()
    if row is None:
        width = max(width for width, count in widths.items() if count > 1 or width <= usual)
        text = (
            "There is no header, so the columns are called column1, column2 and so on. If there "
            f"is one, give its row with {flag('header')}."
        )
        return Header([""] * width, start, (Note("no-header", text),), facts)
    beside = [i for i in filled if row - 1 <= i < start and i != row]
    names = _names(rows[row], [rows[i] for i in beside if joining])
    if usual == len(names) + 1 and _has_row_names(names, body):
        names.insert(0, "")
    below = [i for i in beside if i > row]
    if not any(outline.count(i, NUMBER, DATE) for i in below):
        return Header(names, start, (), facts)
    text = (
        f"Left out {counted(len(below), 'row')} between the header and the first time: "
        f"{listed((rows[i][0] for i in below), 3)}. {flag('header')} chooses another row for the "
        "names."
    )
    return Header(names, start, (Note("rows-left-out", text),), facts)


def _naming(outline: Outline, header: Header, row: int | None, described: bool) -> float:
    """How well this row names the columns, by its names and by what it calls the time.

    Only in a `described` table, whose header has a block of descriptions, do words beat codes.
    """
    if row is None:
        return BLANK
    cells = outline.rows[row]
    # The times often have nothing above them. Anywhere else, a blank is a missing name.
    places = [i for i in range(min(int(outline.width), SAMPLED_COLUMNS)) if i != outline.time]
    names = ["".join(header.names[i : i + 1]) for i in places or [0]]
    has_figures = outline.count(row, NUMBER, DATE) > 0
    if has_figures and not outline.dates.any() and all(map(time_label, names[-2:-1])):
        naming = 1.0  # times across
    else:
        naming = naming_of(names, CODE if described else WORD)
        naming *= WEIGHTS["figures"] if has_figures else 1.0
    if header.names[1:] != cells[1:]:
        naming *= WEIGHTS["joined"]
    if _width(cells) < outline.width:
        naming *= WEIGHTS["narrow"]
    return naming * WEIGHTS[_corner_kind(outline, row, described)]


def _corner_kind(outline: Outline, row: int, described: bool) -> str:
    """What a row says above the times."""
    cells, corner = outline.rows[row], outline.corner(row)
    unnamed = [not cell or bool(_NO_NAME.fullmatch(cell)) for cell in cells]
    if unnamed[0] and all(no or c.lower() in UNITS for no, c in zip(unnamed, cells, strict=True)):
        return "description"
    places = np.flatnonzero(outline.dates) if outline.dates.any() else range(8)
    names = [words_of(cells[i]) for i in places if i < len(cells) and cells[i][-1:] != ":"]
    names = [words for words in names if names.count(words) == 1]
    has_figures = outline.count(row, NUMBER, DATE) > 0
    exact = any(len(words) == 1 and len(words[0]) > 2 and words[0] in TIME_WORDS for words in names)
    if exact and not outline.count(row, DATE):
        return "time"
    if not has_figures and any(TIME_WORDS.intersection(words) for words in names):
        return "timely"
    if outline.describes(row) or outline.kinds[row, outline.time] >= NUMBER:
        return "description"
    return "name" if described and (not corner or corner & NAME_WORDS) else "other"


def _sample_table(outline: Outline, header: Header) -> RawTable:
    body = [outline.rows[i] for i in outline.filled if i >= header.body]
    names = header.names[:SAMPLED_COLUMNS]
    cells = ([row[i] or None if i < len(row) else None for row in body] for i in range(len(names)))
    return RawTable(named_columns(names, (pa.array(column, pa.string()) for column in cells)), 1)


def _without_asides(rows: list[list[str]]) -> list[list[str]]:
    """With comments below the header blanked, and nothing after a first table of dated rows."""
    widest, dated = 0, 0
    for i, row in enumerate(rows):
        if not any(row):
            if dated >= MIN_SERIES_ROWS:
                return rows[:i]
        elif not COMMENT.match(row[0]):
            widest = max(widest, _width(row))
            if dated < MIN_SERIES_ROWS:
                kinds = [kind_of(cell) for cell in row[:SAMPLED_COLUMNS]]
                dated = dated + 1 if DATE in kinds and NUMBER in kinds else 0
        elif widest >= max(_width(row), 2) and all(kind_of(cell) < NUMBER for cell in row[1:]):
            rows[i] = [""]
    return rows


def table_of_rows(
    rows: Rows, lines: np.ndarray, line_word: str, separator: str | None, options: ReadOptions
) -> RawTable:
    """The first table in these rows of text. `lines` (rows,) says where each is in the source."""
    if options.header is not None:
        first = int(np.searchsorted(lines, options.header))
        if not any("".join(row).strip() for row in rows[first:]):
            raise NoTable(
                f"{flag('header')} is {options.header}, but there is nothing from that "
                f"{line_word} on. Give the number of the row with the columns' names, counting "
                "from 1."
            )
        rows, lines = rows[first:], lines[first:]
    header = find_header(rows, options)
    body, lines = rows[header.body :], lines[header.body :]
    width = len(header.names)
    wider = {line: row for row, line in zip(body, lines, strict=True) if len(row) > width}
    cells = list(islice(zip_longest(*body, fillvalue=""), width if separator else None))
    names = header.names + [""] * (len(cells) - width)
    cells += [("",) * len(body)] * (len(names) - len(cells))
    arrays = (trimmed(pa.array(column, pa.string())) for column in cells)
    columns = named_columns(names, arrays)
    table = RawTable(columns, lines, line_word, separator, header.facts, header.notes)
    table = first_table(replace(table, has_header_row=True))
    if separator and wider:
        kept = {line: wider[line] for line in table.lines[np.isin(table.lines, list(wider))]}
        table = table.with_notes(*_remark_notes(table, kept, separator))
    return replace(table, columns=[c for c in table.columns if not c.unnamed or len(c.distinct)])


def _remark_notes(table: RawTable, wider: dict[int, Sequence[str]], separator: str) -> list[Note]:
    """A row of data may be wider than the header only by a remark. A footnote may be any width."""
    width = len(table.columns)
    plain = np.flatnonzero(~np.isin(table.lines, list(wider)))[:SAMPLED_ROWS]
    samples = (column.cells.take(plain).to_pylist() for column in table.columns[:SAMPLED_COLUMNS])
    usual = [{kind_of(cell or "") for cell in cells} for cells in samples]
    remarks = {}
    for line, row in wider.items():
        extra = [cell.strip() for cell in row[width:] if cell.strip()]
        kinds = [kind_of(cell.strip()) for cell in row[:SAMPLED_COLUMNS]] if extra else [EMPTY]
        if not (DATE in kinds or kinds[0] == NUMBER or kinds.count(NUMBER) >= 2):
            continue
        # A separator inside a value moves the later cells into columns of another kind.
        pairs = zip(kinds, usual, strict=False)
        moved = len(plain) and any(kind != EMPTY and kind not in seen for kind, seen in pairs)
        if moved or kind_of(extra[0]) >= NUMBER:
            raise InputError(
                f"Line {line} has {_width(row)} fields, but the table has "
                f"{counted(width, 'column')}: {quoted(separator.join(row))}. Put quotes round any "
                f"value that contains {quoted(separator)}, or name every column in the header."
                + table.layout_hint
            )
        remarks[line] = separator.join(extra)
    if not remarks:
        return []
    line, remark = next(iter(remarks.items()))
    text = (
        f"Passed over remarks after the last column in {counted(len(remarks), 'row')}, such as "
        f"{quoted(remark)} in line {line}."
    )
    return [Note("remarks", text)]


def trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, BLANKS)
    if pc.any(pc.starts_with(cells, "=")).as_py():  # ="007" keeps a spreadsheet from seeing 7
        cells = pc.replace_substring_regex(cells, '^="(.*)"$', r"\1")
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _spans(row: list[str], width: float) -> bool:
    """Whether a row has names across the body, as a title has not."""
    names = [name for name in row if name]
    wide = _width(row) >= width - 1 and len(names) >= max(width / 2 - 1, 1 + (width > 2))
    return wide and (len(row) > 1 or width == 1 or names[0].lower() in TIME_WORDS | {"y"})


def _are_times(outline: Outline, row: int, time_format: str | None) -> bool:
    """Whether all of a row's figures could be times. Years must be in order, unlike amounts."""
    cells = outline.rows[row]
    figures = [c for c, kind in zip(cells, outline.kinds[row], strict=False) if kind >= NUMBER]
    if len(figures) < 2 or len(cells) < outline.width:
        return False
    if time_format and fitting(figures, time_format).all():
        return True
    labels = [time_label(figure) or "" for figure in figures]
    steps = np.diff([int(label) for label in labels if len(label) == 4 and label.isdecimal()])
    in_order = np.all(steps >= 0) or np.all(steps <= 0)
    return all(labels) and bool(in_order) and (len(labels) > 2 or np.abs(steps).tolist() == [1])


def _counts(row: list[str]) -> bool:
    """The 0, 1, 2 … of columns without names; or, beside a name, steps or serial dates."""
    numbers = [int(cell) for cell in row[1:] if cell.isdecimal() and len(cell) < 7]
    if row[0] == "" and row[1:2] == ["0"]:
        return numbers == list(range(len(numbers)))
    if len(numbers) < 8 or kind_of(row[0]) >= NUMBER:
        return False
    steps = np.diff(numbers)
    serial = numbers[0] in SERIAL_DATES and 0 < steps.max() <= 1.11 * steps.min()
    return serial or numbers == list(range(1, len(numbers) + 1))


def _names(header: list[str], others: list[list[str]]) -> list[str]:
    """The header's names; joined with those of a row beside it, if that tells them apart."""
    names = [" ".join(name.split()) for name in header]
    names[0] = re.sub(r"^#\s*(?=\w)", "", names[0])
    for other in others:
        if other[0].lower() in TIME_WORDS and names[0].lower() not in TIME_WORDS:
            names[0] = other[0]
        spans = accumulate(other[1 : len(names)], _merged)
        joined = [f"{span} {name}".strip() for span, name in zip(spans, names[1:], strict=False)]
        if len(set(names[1:])) < len(set(joined)) == len(names) - 1 and any(other[1:]):
            names[1:] = joined
    return names


def _merged(left: str, cell: str) -> str:
    return cell or left


def _has_row_names(names: list[str], body: list[list[str]]) -> bool:
    """R writes no name above its row names, so the header is one field short."""

    def is_time(cell: str) -> bool:
        return kind_of(cell) == DATE or bool(re.match(r"\d{4}", cell))

    if len({row[0] for row in body}) < len(body) or len(body[0]) < 2:
        return False
    if TIME_WORDS.intersection(words_of(names[0])):
        return is_time(body[0][1]) and (kind_of(body[0][1]) == DATE or not is_time(body[0][0]))
    return True


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _width(row: Sequence[str]) -> int:
    return next((i + 1 for i in range(len(row) - 1, -1, -1) if row[i].strip()), 0)
