"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.reading.formats.headers import SAMPLED_ROWS, table_of_rows
from seriesdata.reading.formats.kinds import DATE, NUMBER, kind_of
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.table import RawTable
from seriesdata.reading.wording import quoted

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SNIFFED_CHARACTERS = 2**18
# Spaces separate fields, except within quotes and between a date and its clock.
_SPACED_FIELD = re.compile(r'"([^"]*)"|(\d[\d./-]{5,9} \d\d?:\d\d\S*(?: [AP]M)?|\S+)')
_SEVERAL_NUMBERS = re.compile(r"-?\d{4,},\d+[.,]\d")  # no number is written as 2015,1,202.7


@dataclass(frozen=True)
class Dialect:
    """How a text file separates and quotes its fields."""

    separator: str
    quote: str = '"'

    def rows(self, text: str) -> Iterator[tuple[int, list[str]]]:
        """Each row, with the number of the line on which it ends."""
        lines = io.StringIO(text, newline=None)
        if self.separator == " ":
            in_body = False
            for number, line in enumerate(lines, 1):
                if in_body and line.startswith("#"):
                    yield number, [line.strip()]
                    continue
                fields = [a or b for a, b in _SPACED_FIELD.findall(line.removeprefix("#"))]
                # Above the figures, a comment may be the header.
                in_body = in_body or (not line.startswith("#") and _are_figures(fields))
                yield number, fields
            return
        reader = csv.reader(
            lines, delimiter=self.separator, quotechar=self.quote, skipinitialspace=True
        )
        try:
            for row in reader:
                yield reader.line_num, row
        except csv.Error as error:
            raise InputError(
                f"Line {reader.line_num} cannot be split into fields ({error}). Look above it for "
                f"a quotation mark that is never closed, or give {flag('sep')}."
            ) from error

    @property
    def fact(self) -> str:
        return f"separated by {SEPARATORS.get(self.separator, repr(self.separator))}"


def _are_figures(fields: list[str]) -> bool:
    return len(fields) > 1 and sum(kind_of(field) >= NUMBER for field in fields) > len(fields) / 2


def delimited_table(text: str, options: ReadOptions) -> RawTable:
    dialect, text = dialect_of(text, options)
    numbered = list(dialect.rows(text))
    rows = [row for _, row in numbered]
    lines = np.array([line for line, _ in numbered])
    _check_quotes(rows, lines, dialect)
    if _lines_are_quoted(rows[(options.header or 1) - 1 :], dialect):
        return delimited_table("\n".join("".join(row) for row in rows), options)
    table = table_of_rows(rows, lines, "line", dialect.separator, options)
    return replace(table, facts=(dialect.fact, *table.facts))


def dialect_of(text: str, options: ReadOptions) -> tuple[Dialect, str]:
    """How the table in a text is written; and the text, with the lines above --header emptied."""
    declared = re.match(r'"?sep=(.)"?[,;]*\s*[\r\n]', text)
    above = list(islice(re.finditer(r"\r\n?|\n|\Z", text), (options.header or 1) - 1))
    table = text[above[-1].end() :] if above else text
    head = table[:SNIFFED_CHARACTERS]
    if options.sep is not None and head.strip() and options.sep not in head:
        raise InputError(
            f"{flag('sep')} is {quoted(options.sep)}, but the text has no such character. It "
            f"begins {quoted(head.strip().splitlines()[0])}. Give the one that separates its "
            "columns."
        )
    single = len(re.findall(r"(?m)(?:^|[,;\t|])'[^'\n]*'(?=[,;\t|\r]|$)", head[:5000]))
    quote = "'" if single >= 2 and '"' not in head[:5000] else '"'
    separator = options.sep or (declared[1] if declared else _likeliest_separator(head, quote))
    return Dialect(separator, quote), "\n" * len(above) + table


def _lines_are_quoted(rows: list[list[str]], dialect: Dialect) -> bool:
    """Whether a spreadsheet saved each whole line as one quoted cell."""
    first = rows[:20]
    unsplit = sum(len(row) == 1 and dialect.separator in row[0] for row in first)
    if unsplit <= len(first) / 2 or dialect.separator == " ":
        return False
    return not rows[-1] or kind_of(rows[-1][0]) != NUMBER


def _likeliest_separator(text: str, quote: str) -> str:
    """The one that gives rows of one width, with the most cells that mean something."""
    dialects = [Dialect(separator, quote) for separator in SEPARATORS if separator in text]
    scores = {dialect: _score(dialect, text) for dialect in dialects}
    alone = ";" if ";" not in text else "\x1f"
    head = text[: text.find("\n", 5000)] if "\n" in text[5000:] else text[:10_000]
    lines = [line.strip() for line in head.splitlines()[:SAMPLED_ROWS] if line.strip()]
    # One column of 1,5 under a header without a comma; or of dates, which hold spaces.
    figures = [kind_of(line) >= NUMBER and not _SEVERAL_NUMBERS.match(line) for line in lines[1:]]
    mostly = sum(figures) > 0.9 * len(figures)
    one_name = mostly and not re.search("[,;\t|]", lines[figures.index(True)])
    if one_name and (kind_of(lines[-1]) == DATE or " " not in lines[-1]):
        return alone
    if scores.get(Dialect("\t", quote), 0) > 0.4:  # tabs are white space too
        scores.pop(Dialect(" ", quote), None)
    best = max(scores, key=lambda dialect: scores[dialect], default=None)
    return best.separator if best and scores[best] > 0 else ","


def _score(dialect: Dialect, text: str) -> float:
    try:
        rows = [row for _, row in islice(dialect.rows(text), SAMPLED_ROWS) if any(row)]
    except InputError:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.0
    width, count = widths.most_common(1)[0]
    usual = [row for row in rows if len(row) == width]
    kinds = [kind_of(cell.strip()) for row in usual[:: len(usual) // 8 + 1] for cell in row[:30]]
    meaningful = float(np.mean([kind >= NUMBER for kind in kinds])) + 0.5 * (DATE in kinds)
    spaced = dialect.separator == " "
    if spaced and (
        meaningful < 0.3 or any(re.search("[;|]|,.*,", c) for c in usual[len(usual) // 2])
    ):
        return 0.0
    share = (count + sum(widths.values())) / (2 * len(rows))
    if dialect.separator == "," and all(";" in "".join(row) for row in usual):
        # The commas are likelier to be decimal marks; far likelier if the header has none.
        share *= 0.5 if any(len(row) == 1 and ";" in row[0] for row in rows) else 0.8
    return share * (0.25 + meaningful) * (0.5 if spaced else 1)


def _check_quotes(rows: list[list[str]], lines: np.ndarray, dialect: Dialect) -> None:
    """A quotation mark that is never closed would swallow the rows after it."""
    spans = np.diff(lines, prepend=0)
    for i in np.flatnonzero(spans > 1):
        for cell in rows[i]:
            inside = [line.split(dialect.separator) for line in cell.split("\n")[1:6]]
            if any(
                len(row) > 1 and all(kind_of(c.strip('"')) >= NUMBER for c in row[-2:])
                for row in inside
            ):
                raise InputError(
                    f"A quotation mark in line {lines[i] - spans[i] + 1} is not closed, so the "
                    "lines after it run together. Close or remove it."
                )
