"""One date, or one time of day, as text. Which of 01/02 is the day is left to the whole column."""

import re
from datetime import date
from typing import NamedTuple

from seriesdata.reading.table import unaccented
from seriesdata.reading.vocabulary import FILLERS, MONTH_NUMBERS

ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
ZONES |= {"mdt": -6, "pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11}

# Splits lower-case text into a date and what follows it; read alike by re and by Arrow's RE2.
SPLIT = (
    r"^(?P<date>.*?)(?:(?:[ ,_t]+|:)(?P<clock>(?:\d{1,2}[:h]\d\d|\d{1,2} ?[ap]\.?m\b).*)"
    r"|[ t](?P<dotted>\d\d[.-]\d\d[.-]\d\d|\d{6}z?))?$"
)
REWRITES = (
    (r"^(\d{4}-\d\d-\d\d[ t]\d\d)$", r"\1:00"),  # an hour alone
    (r"^(\D+ \d\d?) (\d+:.*) (\d{4})$", r"\1 \3 \2"),  # Unix puts the year after the clock
)
_SPLIT = re.compile(SPLIT)
_CLOCK = re.compile(
    r"(?P<h>\d{1,2})(?:[:h.-]?(?P<m>\d\d)(?:[:.-]?(?P<s>\d\d)(?:[.,:](?P<f>\d{1,9})\d*)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
    rf"(?:(?: ?\(?(?P<first_zone>{'|'.join(ZONES)})\)?)?"
    r"(?P<end>(?: [-–] | to |/)\S* ?\d\d:\d\d(?::\d\d)?))?"  # of a span
    rf" ?\(?(?P<zone>{'|'.join(ZONES)})?\)?"
    r" ?(?:(?P<sign>[-+])(?P<zh>[01]?\d):?(?P<zm>[0-5]\d)?)?(?: utc| ?\[\S+\]| \(.*\))?",
    re.ASCII,
)
_DATE_CHARACTERS = re.compile(r"\w[\w ,./:'’()–—~\u0300-\u036f-]*")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_PERIODS = {"q": 3, "qtr": 3, "quarter": 3, "quartal": 3, "t": 3, "k": 3, "kv": 3, "trimestre": 3}
_PERIODS |= {"h": 6, "s": 6, "m": 1, "mm": 1}
_WEEKS = ("w", "wk", "week", "kw", "cw")

_SPAN_WORDS = ("to", "until", "through", "thru", "till", "til", "bis", "au", "al", "a", "tot")
_SPAN_MARK = re.compile(rf" (?:{'|'.join(_SPAN_WORDS)}|à) | ?(?:\.\.+|[-–—~/]+) ?")
_WORD = re.compile(r"[^\W\d_]+")
_DATE_WORDS = FILLERS.union(MONTH_NUMBERS, _PERIODS, _WEEKS, _SPAN_WORDS)
# What statistics offices write for the whole year, beside its months or quarters.
WHOLE_YEAR = (
    r"(?:m{0,2} ?(?:13|00|99)|0|q ?0?5|[sh]0?3|a0?1?|y|fy|jj00"
    r"|ann\w*|year\w*|jahr\w*|totaa?le?|sum\w*|avg|average|mean|all|(?:ins)?gesamt)"
)
_YEAR_SUMMARY = re.compile(
    rf"(?:(?:{WHOLE_YEAR}|5)[ /-]*){{0,2}}[12]\d{{3}}(?:\.0)?"
    rf"(?:[ /-]*(?:{WHOLE_YEAR}|5)(?:\.0)?){{0,3}}"
)

Triple = tuple[int, int, int]


class ParsedDate(NamedTuple):
    """A date's readings as (year, month, day), under the names ymd, dmy, mdy or any."""

    readings: dict[str, Triple]
    short_year: bool = False
    months: int = 0  # of a named period: 1 for a month, 3 for a quarter, 6 for half a year
    span: int = 0  # the days from one date to another, both counted, if the text gives two


class TimeOfDay(NamedTuple):
    """A time after midnight, and its UTC offset if the text gave one."""

    seconds: int
    nanoseconds: int
    offset: int | None  # seconds east of UTC
    offset_of_end: bool = False  # whether only the end of a span gave it


def is_date(text: str) -> bool:
    text = " ".join(text[:80].lower().split())
    for pattern, replacement in REWRITES:
        text = re.sub(pattern, replacement, text)
    found = _SPLIT.match(text)
    return bool(found and parse_date(found["date"]) and parse_clock(found["clock"] or "0"))


def is_long_period(text: str) -> bool:
    """Whether this names a period that may sum up shorter ones: 2024, 2024 M13, 2024Q1, a span."""
    text = ungrouped(" ".join(text[:80].lower().split())).replace("kw0", "q")
    spelled = parse_date(text)
    if spelled:
        return bool(spelled.months or spelled.span)
    return bool(_YEAR_SUMMARY.fullmatch(text))


def ungrouped(text: str) -> str:
    """2,024 as 2024: a spreadsheet marks the thousands of a year like any others."""
    return re.sub(r"^([12]|[12]\d\d)[,.'\s](\d{3})\b", r"\1\2", text)


def parse_clock(text: str) -> TimeOfDay | None:
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour, minute, second = (int(found[part] or 0) for part in "hms")
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    if hour > 24 or minute > 59 or second > 60:
        return None
    offset = ZONES[found["zone"]] * 3600 if found["zone"] else None
    if found["sign"]:
        offset = int(found["zh"]) * 3600 + int(found["zm"] or 0) * 60
        offset *= -1 if found["sign"] == "-" else 1
    fraction = int((found["f"] or "").ljust(9, "0"))
    seconds = hour * 3600 + minute * 60 + second
    if found["first_zone"]:
        return TimeOfDay(seconds, fraction, ZONES[found["first_zone"]] * 3600)
    return TimeOfDay(seconds, fraction, offset, bool(found["end"]))


def parse_date(text: str) -> ParsedDate | None:
    """The readings of lower-case text, or None if it is no date. A year alone is a number."""
    if len(text) > 60 or not _DATE_CHARACTERS.fullmatch(text):
        return None
    if not _DATE_WORDS.issuperset(_WORD.findall(unaccented(text))):
        return None
    return _single_date(text) or _span(text)


def _span(text: str) -> ParsedDate | None:
    """The start of "2022-01-03 to 2022-01-09", "Jan 3 - Jan 9, 2022" or "3-9 Jan 2022"."""
    if not re.search(r"\d\d", text) or re.search(r"\d,\d{1,3}\b", text):
        return None
    for mark in _SPAN_MARK.finditer(text):
        left, right = text[: mark.start()], text[mark.end() :]
        pair = _ends(left, right)
        if pair is None:
            continue
        start, end = pair
        lengths = [
            _ordinal(last) - _ordinal(first) + max(30 * end.months, 1)
            for order, first in start.readings.items()
            if (last := end.readings.get(order))
        ]
        if forward := [length for length in lengths if length > 0]:
            return start._replace(months=0, span=min(forward))
    return None


def _ends(left: str, right: str) -> tuple[ParsedDate, ParsedDate] | None:
    """Both dates of a span. The year, or the year and the month, may be written only once."""
    start, end = _single_date(left), _single_date(right)
    year = re.search(r"[ ,./-]+([12]\d{3})$", right)
    if start and end and not (year and start.short_year):
        return start, end
    if not year or re.search(r"\d{4}", left):
        return None
    left = left.rstrip(".")
    named = re.match(r"[^\W\d]+", left)
    if named and re.fullmatch(r"\d\d?", right[: year.start()]):  # Jan 3-9, 2022
        end = _single_date(f"{named[0]} {right}")
    elif left.isdecimal() and (day := re.match(r"\d\d?(?=\.? ?[^\W\d]|\.\d)", right)):  # 3-9 Jan
        left += right[day.end() : year.start()]
    start = _single_date(left + year[0])
    if not start or not end or start.months != end.months:
        return None
    readings = {}
    for order, first in start.readings.items():
        crosses_new_year = first > end.readings.get(order, first)
        readings[order] = (first[0] - crosses_new_year, first[1], first[2])
    return start._replace(readings=readings), end


def _ordinal(parts: Triple) -> int:
    """Roughly the number of the day, which need not exist."""
    year, month, day = parts
    return round(365.25 * year + 30.44 * month) + day


def _single_date(text: str) -> ParsedDate | None:
    tokens = [token for token in _TOKEN.findall(unaccented(text)) if token not in FILLERS]
    digits = [token for token in tokens if token.isascii() and token.isdecimal()]
    words = [token for token in tokens if token not in digits]
    if len(words) > 1 or any(len(token) > 8 for token in digits):
        return None
    if not words:
        return _numeric(digits, text)
    if words[0] in MONTH_NUMBERS:
        return _named_month(MONTH_NUMBERS[words[0]], digits)
    return _numbered_period(words[0], digits, tokens)


def _numeric(digits: list[str], text: str) -> ParsedDate | None:
    sizes = [len(token) for token in digits]
    numbers = [int(token) for token in digits]
    if sizes == [8] and text.isdecimal():
        return _fixed(numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100)
    if len(digits) == 2 and not re.search(r"[.,:]|\d \d", text):
        if sizes[0] == 4 and sizes[1] <= 2:
            return _month(numbers[0], numbers[1])
        return _month(numbers[1], numbers[0]) if sizes[1] == 4 and sizes[0] <= 2 else None
    if len(digits) != 3 or sizes[1] > 2 or ":" in text or re.search(r"\d,\d", text):
        return None
    first, middle, last = numbers
    if sizes[0] == 4 and sizes[2] <= 2:
        return _fixed(first, middle, last)
    if sizes[0] > 2 or sizes[2] not in (1, 2, 4):
        return None
    readings = {"dmy": (last, middle, first), "mdy": (last, first, middle)} if sizes[2] > 1 else {}
    if sizes[0] == 2 and sizes[2] <= 2:
        readings["ymd"] = (first, middle, last)
    readings = {order: parts for order, parts in readings.items() if _fixed(*parts)}
    return ParsedDate(readings, sizes[2] <= 2) if readings else None


def _named_month(month: int, digits: list[str]) -> ParsedDate | None:
    sizes = [len(token) for token in digits]
    numbers = [int(token) for token in digits]
    if sizes in ([4], [2]):
        return ParsedDate({"any": (numbers[0], month, 1)}, sizes == [2], months=1)
    if len(digits) != 2 or min(sizes) > 2:
        return None
    if 4 in sizes:
        return _fixed(numbers[sizes.index(4)], month, numbers[1 - sizes.index(4)])
    return ParsedDate({"any": (numbers[1], month, numbers[0])}, True) if sizes[1] == 2 else None


def _numbered_period(word: str, digits: list[str], tokens: list[str]) -> ParsedDate | None:
    """2020Q1, Q1 2020, 1Q20, 2020M01, 2020-W05."""
    sizes = [len(token) for token in digits]
    if word in _WEEKS and sizes == [4, 2, 1]:
        return _week(*map(int, digits))
    short = word == "q" and sorted(sizes) == [1, 2]
    if len(digits) != 2 or not (short or (4 in sizes and min(sizes) <= 2)):
        return None
    year, number = (int(token) for token in sorted(digits, key=len, reverse=True))
    if word in _WEEKS:
        return _week(year, number, 1)
    if word not in _PERIODS or (word in "tkhsm" and tokens[0] == word and not 1900 < year < 2100):
        return None
    month = (number - 1) * _PERIODS[word] + 1
    return (
        ParsedDate({"any": (year, month, 1)}, short, _PERIODS[word]) if 1 <= month <= 12 else None
    )


def _week(year: int, week: int, weekday: int) -> ParsedDate | None:
    try:
        day = date.fromisocalendar(year, week, weekday)
    except ValueError:
        return None
    return _fixed(day.year, day.month, day.day)


def _month(year: int, month: int) -> ParsedDate | None:
    return ParsedDate({"any": (year, month, 1)}, months=1) if 1 <= month <= 12 else None


def _fixed(year: int, month: int, day: int) -> ParsedDate | None:
    return ParsedDate({"any": (year, month, day)}) if 1 <= month <= 12 and 1 <= day <= 31 else None
