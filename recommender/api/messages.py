"""Messages in the library's terms. All are written with flags, and here get keywords."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from recommender.backtesting.request import BacktestRequest
from recommender.forecasting.request import ForecastRequest
from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.options import declared
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import ReadOptions
from trainers.base.process_settings import filters_restored

KEYWORDS = {
    *declared(ReadOptions, Preprocessing, ForecastRequest, BacktestRequest),
    *("features", "fidelity", "point", "quantiles", "study", "cumulative", "total_by"),
}
RENAMED = {
    "max": "limits=",
    "weight": "weights=",
    "dayfirst": "dayfirst=True",
    "monthfirst": "dayfirst=False",
    "save": "save()",
    "load": "load()",
    "explain": "explain()",
    "samples": "sample()",
}
# The words that are an option's value when they follow its flag. Others go on with the sentence.
CHOICES = {
    "absent": "zero|missing",
    "aggregate": "sum|mean|median|min|max|first|last|count",
    "by": "series|step",
    "calendar": "auto|none",
    "device": "cpu|cuda",
    "freq": r"\d*(?:[A-Z]+(?:-[A-Z]{3})?|h|min|s|ms|us|ns)|step",
    "country": "[A-Z]{2}(?:-[A-Z0-9]+)?",
    "id": "none",
    "lower": "none",
    "outliers": "ignore|keep",
    "point": "mean|median",
    "select": "advice|validation|greedy|tdaub",
    "time": "rows",
    "total_by": "all",
}
NUMBER = r"-?\d+(?:\.\d+)?"
QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""
PLACEHOLDER = "FILE|NAME|COLUMN|CODE|ZONE"
# A command in backticks and a user's own text in quotes are matched only to be left alone.
FLAG = re.compile(
    rf"`[^`]*`|{QUOTED}|(?<![\w-])--(?P<flag>[a-z]+(?:-[a-z]+)*)"
    rf"(?: (?P<next>{QUOTED}|[\w-]+(?:\.\d+)?))?"
)


@contextmanager
def library_call() -> Iterator[None]:
    """Decorates a public function: its errors name keywords, and warning filters are kept."""
    try:
        with filters_restored():
            yield
    except InputError as error:
        error.args = (with_keywords(str(error)),)
        raise


def library_notes(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(Note(note.code, with_keywords(note), note.series) for note in notes)


def with_keywords(message: str) -> str:
    """The message with `--point mean` as `point='mean'`, and `--value` as `value=`."""
    return FLAG.sub(_keyword, message)


def _keyword(match: re.Match[str]) -> str:
    flag, following = match["flag"], match["next"]
    if flag is None:
        return match[0]
    rest = "" if following is None else f" {following}"
    if flag in RENAMED:
        return RENAMED[flag] + rest
    name = flag.replace("-", "_")
    if name not in KEYWORDS:
        return match[0]
    if following is None or re.fullmatch(PLACEHOLDER, following):
        return f"{name}="
    if re.fullmatch(f"{QUOTED}|{NUMBER}", following):
        return f"{name}={following}"
    if name in CHOICES and re.fullmatch(CHOICES[name], following):
        return f"{name}={following!r}"
    return f"{name}={rest}"
