"""Numbers as people write them: 1.234,5 and $1,234.50 and (12) and 7%."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.qualifiers import ALSO_UNITS, POWERS, split_qualifiers
from seriesdata.reading.table import Column, RawTable, by_row, contiguous, matches
from seriesdata.reading.vocabulary import MISSING
from seriesdata.reading.wording import quoted

_CURRENCY = (
    r"(?:(?:US|R|A|C|NZ|HK|CA|AU)?[$€£¥₹₩₽₺₪₫฿₦¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK"
    r"|PLN|BRL|kr\.?|zł|Kč|Rs\.?)"
)
_SPACE = "[ \u00a0\u202f\u2009]"
_GROUP = "[ \u00a0\u202f\u2009'’]"
# Read alike by Python's re and by Arrow's RE2.
FORMATTED = (
    rf"^(?P<before>[-+−–(]?{_SPACE}*(?:{_CURRENCY}{_SPACE}*)?[-+−–(]?{_SPACE}*)"
    rf"(?P<digits>(?:\d{{1,3}}(?:{_GROUP}\d{{3}})+|\d|[.,]\d)[\d.,]*(?:[eE][-+]?\d+)?)"
    rf"(?P<after>{_SPACE}*(?:{_CURRENCY}|[%‰])?{_SPACE}*[-)]?(?:{_SPACE}*{_CURRENCY})?)"
    rf"(?P<unit>{_SPACE}*(?:[*†]+|\([a-z]\)|\[[a-z]\]|°[CF]?)|{_SPACE}[A-Za-zµμ][A-Za-z/²³23]{{0,5}})?$"
)
NIL = rf"^({_CURRENCY} *-|- *{_CURRENCY})$"  # zero, in accounts
INFINITE = r"^[-+]?(?i:inf|infinity|∞)$"
_VALID = {
    ".": r"^(\d*|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?([eE][-+]?\d+)?$",
    ",": r"^(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$",
}
_THOUSANDS = r"^[-+]?([1-9]\d{0,2}\.\d{3}|\d{1,3})$"
# Statistics offices flag a figure as provisional, estimated, revised and so on.
_FLAG = re.compile(r"|[*†]+|[(\[][a-z][)\]]|[bdeprsu]{1,2}|[EPR]")
AMBIGUOUS = r"^[1-9]\d{0,2}[.,]\d{3}$"
NO_CODES = "none"  # as --missing
MOSTLY = 0.6
FEW = 100  # texts, which Python tells from numbers sooner than Arrow compiles the patterns


@dataclass(frozen=True)
class ParsedNumbers:
    """A column as numbers. Most questions need only its distinct cells, so rows come last."""

    read: np.ndarray  # for each distinct cell, or each row if there are no `codes`
    failed: np.ndarray  # likewise: whether it holds something that is neither number nor gap
    codes: np.ndarray | None = None
    padded: bool = False  # has leading zeros, as labels do
    notes: tuple[Note, ...] = ()

    @cached_property
    def values(self) -> np.ndarray:
        """For each row; NaN where it is missing or unreadable."""
        return self.read if self.codes is None else by_row(self.read, self.codes, np.nan)

    @cached_property
    def unread(self) -> np.ndarray:
        """The rows that hold something else."""
        if self.codes is None or self.clean:
            return np.flatnonzero(self.failed)
        return np.flatnonzero(by_row(self.failed, self.codes, False))

    @property
    def clean(self) -> bool:
        return not self.failed.any()

    @cached_property
    def present(self) -> bool:
        return not all(np.isnan(part).all() for part in (self.read[:64], self.read))

    @cached_property
    def numeric(self) -> bool:
        if self.clean or not self.present:
            return self.present
        count = np.count_nonzero(~np.isnan(self.values))
        return bool(count >= MOSTLY * (count + len(self.unread)))

    @cached_property
    def whole(self) -> bool:
        parts = (self.read[:64], self.read)  # the first few usually settle it
        return not any(np.any(np.floor(part) < part) for part in parts)


class NumberParser:
    """Reads a table's columns as numbers, each once, with one view of the file's decimal mark."""

    def __init__(self, table: RawTable, decimal: str | None, missing: Sequence[str] = ()) -> None:
        self._table = table
        self._decimal = decimal
        self.settings = (decimal, missing)
        # "-999,-99" is a list, but "-999,0" may be one number: take it both ways, except for the 0.
        words = [*missing, *(p.strip() for m in missing if _is_list(m) for p in m.split(","))]
        self._words = [word for word in words if word != NO_CODES]
        self.finds_codes = NO_CODES not in words
        self._codes = [code for word in self._words if (code := _as_float(word)) is not None]
        self._read: dict[Column, ParsedNumbers] = {}
        self.marks: dict[Column, str] = {}  # the decimal mark of each column that depends on one

    def __call__(self, column: Column) -> ParsedNumbers:
        if column not in self._read:
            self._read[column] = self._text(column) if column.is_text else _typed(column)
        return self._read[column]

    def measured(self, column: Column) -> np.ndarray:
        """The column's numbers, without those that the user says mean missing."""
        values = self(column).values
        return np.where(np.isin(values, self._codes), np.nan, values) if self._codes else values

    def notes(self, columns: Sequence[Column]) -> list[Note]:
        """What was assumed in reading these columns: the first note of each kind."""
        found = [note for column in columns for note in self(column).notes]
        return list({note.code: note for note in reversed(found)}.values())[::-1]

    def says_missing(self, column: Column) -> np.ndarray:
        """For each distinct cell, whether the user says that it means missing."""
        if not self._words:
            return np.zeros(len(column.distinct), bool)
        texts = (str(cell) for cell in column.distinct.to_pylist())
        return np.array([t in self._words or _as_float(t) in self._codes for t in texts], bool)

    def _text(self, column: Column) -> ParsedNumbers:
        coded = pa.types.is_dictionary(column.cells.type)
        if not coded and (plain := self._plain(column, column.cells)) is not None:
            return ParsedNumbers(plain, np.empty(0, bool), None, _padded(column.cells))
        texts = pc.utf8_trim_whitespace(column.distinct)
        absent = pc.match_substring_regex(texts, MISSING.pattern, ignore_case=True)
        absent = pc.or_(absent, pc.is_in(texts, pa.array(self._words, texts.type)))
        texts = pc.if_else(absent, None, texts)
        values = self._plain(column, texts)
        notes: tuple[Note, ...] = ()
        if values is None:
            values, notes = self._formatted(column, texts)
        failed = np.isnan(values) & ~absent.to_numpy(zero_copy_only=False)
        return ParsedNumbers(values, failed, column.codes, _padded(texts), notes)

    def _plain(self, column: Column, texts: pa.Array) -> np.ndarray | None:
        """The numbers, if a program wrote them and their points cannot be thousands marks."""
        try:
            texts[:16].cast(pa.float64())  # a failing cast is slow, so fail early
            values = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None
        if self._decimal == "." or not pc.any(pc.match_substring(texts, ".")).as_py():
            return values
        doubtful = all(_all_match(part, _THOUSANDS) for part in (texts[:16], texts))
        if doubtful or self._decimal == ",":
            return None
        self.marks[column] = "."
        return values

    def _formatted(self, column: Column, texts: pa.Array) -> tuple[np.ndarray, tuple[Note, ...]]:
        texts = pc.utf8_normalize(texts, "NFKC")  # full-width digits
        qualifiers = split_qualifiers(texts, column.name)
        texts = pc.replace_substring_regex(qualifiers.texts, NIL, "0")
        if len(texts) <= FEW and not any(re.match(FORMATTED, t or "") for t in texts.to_pylist()):
            return np.where(matches(texts, INFINITE), np.inf, np.nan), qualifiers.notes
        before, digits, after, unit = pc.extract_regex(texts, FORMATTED).flatten()
        digits = pc.replace_substring_regex(digits, _GROUP, "")
        mark, note = self._decimal, None
        if mark is None:
            mark, note = self._mark(column, digits, scaled=bool(qualifiers.powers.any()))
        if any(pc.any(pc.match_substring(digits, sign)).as_py() for sign in ".,"):
            self.marks[column] = mark
        usable = pc.and_(pc.match_substring_regex(digits, _VALID[mark]), _same_unit(unit))
        bare = pc.replace_substring(digits, "," if mark == "." else ".", "")
        bare = pc.if_else(usable, pc.replace_substring(bare, ",", "."), None)
        values = bare.cast(pa.float64()).to_numpy(zero_copy_only=False)
        signs = pc.binary_join_element_wise(before, after, pa.scalar("", before.type))
        values = np.where(matches(signs, "[-−–(]"), -values, values)
        scaled = qualifiers.powers > 0  # in whole millionths, since 1.005 * 1000 is not quite 1005
        values[scaled] = np.round(values[scaled] * 1e6) * 10.0 ** qualifiers.powers[scaled] / 1e6
        values[qualifiers.below & (values > 0)] /= 2
        notes = qualifiers.notes if note is None else (note, *qualifiers.notes)
        return np.where(matches(texts, INFINITE), np.inf, values), notes

    def _mark(self, column: Column, digits: pa.Array, scaled: bool) -> tuple[str, Note | None]:
        """The decimal mark, and a note if that is a guess."""
        if mark := _evident_mark(digits):
            return mark, None
        marked = digits.filter(pc.match_substring_regex(digits, AMBIGUOUS))
        if not len(marked):
            return ".", None
        example = pc.min(marked).as_py()
        seen, other = (".", ",") if "." in example else (",", ".")
        separator = self._table.separator
        # Three decimals would be written for every number, and fewer for some if zeros were cut.
        bare = len(marked) < len(digits) - digits.null_count
        grouped = bare and not scaled and (len(marked) >= 20 or matches(marked, "0$").any())
        if self._file_mark:
            mark = self._file_mark
        elif separator in (",", None) and not (grouped and matches(marked, r"\.\d\d0$").any()):
            mark = "."
        else:
            mark = other if grouped or (seen == "," and separator != ";") else seen
        if mark == "." and (separator in (",", None) or self._file_mark):
            return mark, None
        meaning = example.replace(seen, "." if mark == seen else "")
        return mark, Note(
            "number-format",
            f"Numbers such as {example} in {quoted(column.name)} can be read two ways; this one "
            f"is taken as {meaning}. {flag('decimal')} '{',' if mark == '.' else '.'}' reads the "
            "other.",
        )

    @cached_property
    def _file_mark(self) -> str | None:
        """The decimal mark that the other columns show, if they agree."""
        texts = [column for column in self._table.columns[:200] if column.is_text]
        samples = (pc.extract_regex(column.distinct[:500], FORMATTED) for column in texts)
        digits = (sample.flatten()[1] for sample in samples if sample.null_count < len(sample) / 2)
        marks = {_evident_mark(found) for found in digits} - {None}
        return marks.pop() if len(marks) == 1 else None


def decimal_evidence(columns: Sequence[Column]) -> tuple[str | None, dict[Column, list[str]]]:
    """The decimal mark that these columns show; or else their numbers that read in two ways."""
    texts = [column for column in columns if column.is_text]
    for column in texts:  # the first cells usually settle it
        if mark := _evident_mark(_digits(column.cells[:FEW].cast(column.type))):
            return mark, {}
    ambiguous = {}
    for column in texts:
        digits = _digits(column.distinct)
        if mark := _evident_mark(digits):
            return mark, {}
        if found := digits.filter(pa.array(matches(digits, AMBIGUOUS)))[:FEW].to_pylist():
            ambiguous[column] = found
    return None, ambiguous


def _digits(texts: pa.Array) -> pa.Array:
    """Of those cells that are numbers with a point or a comma."""
    texts = contiguous(texts)
    texts = texts.filter(pc.or_(pc.match_substring(texts, "."), pc.match_substring(texts, ",")))
    if not len(texts):
        return texts
    found = pc.extract_regex(pc.utf8_trim_whitespace(texts), FORMATTED).flatten()[1]
    return pc.replace_substring_regex(found, _GROUP, "")


def _evident_mark(digits: pa.Array) -> str | None:
    point, comma = (matches(digits, _VALID[mark]) for mark in ".,")
    lead = int(point.sum()) - int(comma.sum())
    return "." if lead > 0 else "," if lead < 0 else None


def _same_unit(units: pa.Array) -> pa.Array:
    """Where a number has no unit, or the only one in its column: 3 kg and 3 g are not alike."""
    units = pc.utf8_trim_whitespace(units)
    found = pc.unique(units).drop_null().to_pylist()
    flags = [unit for unit in found if _FLAG.fullmatch(unit)]
    real = [unit for unit in found if unit not in flags]
    alone = len(real) == 1 and not ("" in found and real[0] in POWERS and real[0] not in ALSO_UNITS)
    return pc.is_in(units, pa.array(found if alone else flags, units.type))


def _typed(column: Column) -> ParsedNumbers:
    kind, cells = column.type, column.cells
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    if any(test(kind) for test in tests):
        values = cells.cast(kind).cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return ParsedNumbers(values, np.empty(0, bool))
    count = len(column.distinct)
    return ParsedNumbers(np.full(count, np.nan), np.ones(count, bool), column.codes)


def _all_match(texts: pa.Array, pattern: str) -> bool:
    return pc.all(pc.match_substring_regex(texts, pattern)).as_py() is not False


def _padded(texts: pa.Array) -> bool:
    zeros = texts.filter(pc.starts_with(texts, "0"))
    return len(zeros) > 0 and bool(matches(zeros, r"^0\d+$").any())


def _is_list(text: str) -> bool:
    return not re.fullmatch(r"-?\d+,(0+|9|99)", text)


def _as_float(text: str) -> float | None:
    try:
        return float(text if _is_list(text) else text.replace(",", "."))
    except ValueError:
        return None
