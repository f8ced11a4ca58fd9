"""Turning a covariate's cells into numbers, alike in the history and in whatever follows it."""

from dataclasses import dataclass

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.labels import label_key
from seriesdata.notes import Note
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.schema import CovariateType, Levels, Magnitude
from seriesdata.reading.table import Column, RawTable, by_row
from seriesdata.reading.wording import listed, quoted

BLANK = -1.0  # an empty cell among labels is a label too: no holiday, no promotion
NO = ("false", "f", "no", "n", "off", "0", "0.0", "nein", "falsch", "non", "faux", "nee")
YES = ("true", "t", "yes", "y", "on", "1", "1.0", "x", "ja", "wahr", "oui", "vrai", "si", "sí")
TRUTHS = dict.fromkeys(NO, 0.0) | dict.fromkeys(YES, 1.0)
MAX_NUMBERED_LABELS = 12  # more numbers than this, beside a stray word, are amounts


@dataclass(frozen=True, eq=False)
class EncodedColumn:
    """One covariate as numbers. Labels are numbered in sorted order, and yes and no as 1 and 0."""

    name: str
    values: np.ndarray  # (rows,)
    type: CovariateType
    notes: tuple[Note, ...] = ()

    @property
    def levels(self) -> Levels | None:
        return self.type.levels


def encode(
    table: RawTable,
    column: Column,
    numbers: NumberParser,
    known: CovariateType | None = None,
    static: bool = False,
) -> EncodedColumn:
    """The column as the type that it is `known` to have, or else as its cells show."""
    if known is not None and known.levels is not None:
        return _as_labels(column, numbers, known.levels)
    if known is not None or not _holds_labels(column, numbers, static):
        return _as_amounts(table, column, numbers, known)
    is_flag = _spellings(column, numbers).keys() <= TRUTHS.keys()
    notes = []
    if numbers(column).numeric and not is_flag:
        cell = quoted(column.cell(numbers(column).unread[0]))
        text = (
            f"{quoted(column.name)} is read as labels, not amounts, since it holds {cell}. If "
            f"that stands for no value, give {flag('missing', cell)}."
        )
        notes.append(Note("numbers-as-labels", text))
    return _as_labels(column, numbers, {}, tuple(notes))


def _holds_labels(column: Column, numbers: NumberParser, static: bool) -> bool:
    found = numbers(column)
    if found.clean:  # among numbers, an x stands for no value; by itself it is a tick
        return column.is_text and not found.present and "x" in _spellings(column, numbers)
    if not found.numeric:
        return True
    words = int(np.count_nonzero(found.failed))
    return found.whole and (static or len(found.read) - words <= MAX_NUMBERED_LABELS * words)


def _as_labels(
    column: Column, numbers: NumberParser, earlier: Levels, notes: tuple[Note, ...] = ()
) -> EncodedColumn:
    """A label that is not among the `earlier` ones gets a number of its own."""
    levels, spellings = dict(earlier), _spellings(column, numbers)
    by_key = {label_key(label): number for label, number in levels.items()}
    is_flag = spellings.keys() <= TRUTHS.keys()
    if earlier:
        says_yes = is_flag and any(TRUTHS[key] for key in spellings)
        is_flag = all(TRUTHS.get(key) == number for key, number in by_key.items() if number < 2)
        if says_yes and not is_flag and by_key.keys().isdisjoint(spellings):
            raise InputError(
                f"{quoted(column.name)} holds {listed(spellings.values())}, but in the history it "
                f"has the labels {listed(earlier)}. Write them alike."
            )
    unused = max([*levels.values(), 1.0 if is_flag else BLANK]) + 1
    for key, label in sorted(spellings.items(), key=lambda item: item[1]):
        if key in by_key:
            continue
        if is_flag and key in TRUTHS:
            by_key[key] = TRUTHS[key]
        else:
            by_key[key], unused = unused, unused + 1
        if by_key[key] > 1 or by_key[key] not in levels.values():
            levels[label] = by_key[key]
    coded = [by_key.get(label_key(label), BLANK) for label in _labels(column, numbers)]
    values = by_row(np.array(coded, float), column.codes, BLANK)
    return EncodedColumn(column.name, values, CovariateType(levels), notes)


def _as_amounts(
    table: RawTable, column: Column, numbers: NumberParser, known: CovariateType | None
) -> EncodedColumn:
    values, unread = numbers.measured(column), numbers(column).unread
    size = known.magnitude if known else None
    may_be_flag = known is not None and (size is None or (size.whole and size.most <= 1))
    if may_be_flag and column.is_text:  # a plan may say yes where the history has 1
        truths = [TRUTHS.get(label_key(label), np.nan) for label in _labels(column, numbers)]
        words = by_row(np.array(truths, float), column.codes, np.nan)
        values = np.where(np.isnan(words), values, words)
        unread = unread[np.isnan(words[unread])]
    for row in unread[:1]:
        cell = quoted(column.cell(row))
        raise InputError(
            f"{cell} in {table.place(row)} of {quoted(column.name)} is not a number like the "
            f"others. If it stands for no value, give {flag('missing', cell)}; otherwise correct "
            "it."
        )
    values = np.where(np.isinf(values), np.nan, values)
    kind = known or CovariateType(None, Magnitude.of([values]))
    return EncodedColumn(column.name, values, kind, tuple(numbers.notes([column])))


def _labels(column: Column, numbers: NumberParser) -> list[str]:
    """The distinct cells as text; empty where the user says that one means missing."""
    cells = zip(column.distinct.to_pylist(), numbers.says_missing(column), strict=True)
    return ["" if missing else _text(cell) for cell, missing in cells]


def _text(cell: object) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _spellings(column: Column, numbers: NumberParser) -> dict[str, str]:
    """The commonest spelling of each label, by its key."""
    labels = _labels(column, numbers)
    counts = np.bincount(column.codes + 1, minlength=len(labels) + 1)[1:]
    rarest_first = sorted(zip(counts, labels, strict=True))
    return {label_key(label): label for _, label in rarest_first if label.strip()}
