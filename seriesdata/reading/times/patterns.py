"""Times in the format that the user gives: strptime's, with quarters and months in any language."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.reading.table import unaccented
from seriesdata.reading.vocabulary import MONTH_NUMBERS
from seriesdata.reading.wording import listed, quoted

LANGUAGES = (
    "af ar az be bg bn bs ca cs cy da de el en es et eu fa fi fr ga gl he hi hr hu hy id is it ka "
    "kk lt lv mk ms nb nl pl pt ro ru sk sl sq sr sr_Latn sv sw ta tr uk ur uz"
)
DIRECTIVES = "YyGmbBqdjUWVaAuwHIMSfpzZ%"
SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y", "%e": "%d"}
_DIRECTIVE = re.compile(r"%[-#]?(.?)")
_LETTERS = r"[^\x00-@\[-`{-\x7f\s]+"
_MONTH_MARK = "\x01"  # stands round a month's number, so that it cannot run into other digits


def format_hint() -> str:
    """The end of a refusal of times that were not understood."""
    return (
        f"give {flag('time_format')}, such as 'FY%y Q%q' for FY24 Q1, '%Y-%j' for 2024-030 or "
        "'%b %Y' for sty 2024."
    )


def iso_times(texts: pa.Array, time_format: str) -> pa.Array:
    """Each text in ISO 8601, or null where it does not fit the format."""
    pattern = _plain(time_format)
    if re.search("%[aAbB]", pattern):
        texts, pattern = _with_numbered_months(texts.to_pylist(), pattern)
    cells = pc.utf8_trim_whitespace(texts)
    if re.fullmatch("(%[dmyY])+", pattern):  # a spreadsheet or a frame holds 01022024 as 1022024
        width = len(pattern) + 2 * pattern.count("%Y")
        cells = pc.replace_substring_regex(cells, rf"^(\d{{{width - 1}}})$", r"0\1")
        cells = pc.if_else(pc.equal(pc.binary_length(cells), width), cells, None)
    if "%V" in pattern:
        pattern = pattern.replace("%Y", "%G")
    if re.search("%[UWV]", pattern) and not re.search("%[uwdj]", pattern):
        # strptime passes over a week's number unless a weekday comes with it.
        first_day = "7" if "%U" in pattern else "1"
        cells, pattern = pc.binary_join_element_wise(cells, first_day, " "), f"{pattern} %u"
    found = pa.nulls(len(cells), pa.string())
    if not re.search("%[qzZUWV]", pattern):  # pandas is many times quicker, for years near ours
        times = pd.to_datetime(cells.to_pandas(), format=pattern, errors="coerce")
        found = pa.array(times.where(cells.to_pandas().str.contains(r"\d", na=False)))
        found = pc.replace_substring_regex(found.cast(pa.string()), r"\.0+$", "")
    rest = found.is_null()
    parsed = [_parsed(text or "", pattern) for text in cells.filter(rest).to_pylist()]
    return pc.replace_with_mask(found, rest, pa.array(parsed, pa.string()))


def fitting(texts: Sequence[str], time_format: str) -> np.ndarray:
    """Which of these texts fit the format."""
    found = iso_times(pa.array(texts, pa.string()), time_format)
    return found.is_valid().to_numpy(zero_copy_only=False)


def gives_only_years(time_format: str) -> bool:
    return set(_DIRECTIVE.findall(_plain(time_format))) <= set("Yy%")


def _plain(time_format: str) -> str:
    """The format, checked, in the directives that Python knows and %q."""
    pattern = _DIRECTIVE.sub(lambda m: SHORTHANDS.get(f"%{m[1]}", f"%{m[1]}"), time_format.strip())
    used = [letter for letter in _DIRECTIVE.findall(pattern) if letter != "%"]
    problem = None
    if strange := [f"%{letter}" for letter in used if not letter or letter not in DIRECTIVES]:
        problem = f"has the unknown code {listed(strange)}"
    elif not set(used) & set("YyG"):
        problem = "has no code for the year"
    elif len(set(used)) < len(used) or len(set(used) & set("mbBq")) > 1:
        problem = "gives one part of the time twice"
    elif "M" in used and not set(used) & set("HI"):
        problem = "has the minute (%M) but no hour"
    elif "d" in used and not set(used) & set("mbB"):
        problem = "has the day but no month"
    if problem:
        raise InputError(
            f"{flag('time_format', quoted(time_format))} {problem}. Write it as in '%d/%m/%Y "
            "%H:%M': %Y or %y is the year, %q the quarter, %m the month, %b its name, %V the "
            "week, %d the day, %j the day of the year, and %H, %M and %S the clock."
        )
    return pattern


def _parsed(text: str, pattern: str) -> str | None:
    for quarter in (1, 2, 3, 4) if "%q" in pattern else (None,):
        with suppress(ValueError):
            time = datetime.strptime(text, pattern.replace("%q", str(quarter)))
            return (time.replace(month=3 * quarter - 2) if quarter else time).isoformat(" ")
    return None


def _with_numbered_months(texts: list[str | None], pattern: str) -> tuple[pa.Array, str]:
    """The texts and their format, with a number for the month's name, and without the weekday's."""
    slots = re.findall(rf"%[aAbBpZ]|(?<!%){_LETTERS}", re.sub("%[^aAbBpZ]", " ", pattern))
    month = next((i for i, slot in enumerate(slots) if slot in ("%b", "%B")), None)
    weekdays = [i for i, slot in enumerate(slots) if slot in ("%a", "%A")]
    # The words are at the odd places, between whatever else a text holds.
    pieces = [re.split(f"({_LETTERS})", text or "") for text in texts]
    whole = [parts for parts in pieces if len(parts) > 2 * len(slots)]
    named: dict[int, dict[str, int]] = {slot: {} for slot in weekdays}
    if month is not None:
        dated = (parts for parts in whole if re.search(r"\d", "".join(parts)))
        named[month] = _month_numbers({parts[2 * month + 1] for parts in dated})
    for parts in whole:
        for slot, numbers in named.items():
            parts[2 * slot + 1] = (
                f"{_MONTH_MARK}{numbers.get(parts[2 * slot + 1], '')}{_MONTH_MARK}"
            )
            parts[2 * slot + 2] = parts[2 * slot + 2].removeprefix(".")
    pattern = re.sub(r"%[bB]\.?", f"{_MONTH_MARK}%m{_MONTH_MARK}", pattern)
    pattern = re.sub(r"%[aA]\.?", 2 * _MONTH_MARK, pattern)
    return pa.array(["".join(parts) for parts in pieces], pa.string()), pattern


def _month_numbers(words: set[str]) -> dict[str, int]:
    """The month that each word names, in the language that knows most of them."""
    keys = {word: unaccented(word.lower()) for word in words}

    def known_in(names: dict[str, int]) -> dict[str, int]:
        return {word: names[key] for word, key in keys.items() if key in names}

    usual = known_in(MONTH_NUMBERS)
    if len(usual) == len(words):
        return usual
    readings = [usual, *(known_in(_month_names(language)) for language in LANGUAGES.split())]
    best = max(readings, key=len)
    for other in (reading for reading in readings if len(reading) == len(best)):
        if unsure := sorted(word for word in best if other.get(word, best[word]) != best[word]):
            raise InputError(
                f"{quoted(unsure[0])} is month {best[unsure[0]]} in one language and month "
                f"{other[unsure[0]]} in another. Give more rows, or write the months as numbers."
            )
    return best


@cache
def _month_names(language: str) -> dict[str, int]:
    """Short and long, alone and within a date, as the Unicode CLDR has them."""
    from babel.dates import get_month_names

    lists = [
        get_month_names(width, context, language)
        for width in ("abbreviated", "wide")
        for context in ("format", "stand-alone")
    ]
    names = [(unaccented(name.lower()).rstrip("."), n) for m in lists for n, name in m.items()]
    starts = [(name[:length], number) for name, number in names for length in (3, 4)]
    unclear = {start for start, number in starts if dict(starts)[start] != number}
    return {start: number for start, number in starts if start not in unclear} | dict(names)
