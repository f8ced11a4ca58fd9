"""What the user may say about how to read their data."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from numbers import Integral
from typing import Annotated, Any
from zoneinfo import available_timezones

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.options import Option, as_list, check_declared, declared
from seriesdata.reading import limits

AGGREGATES = ("sum", "mean", "median", "min", "max", "first", "last", "count")


def _columns(text: str) -> Option:
    return Option(text, "COLUMN", repeatable=True)


@dataclass(frozen=True)
class ReadOptions:
    """The reading options, checked. Each is found from the data where it can be.

    A list may also be one item, or text with commas between; it becomes a tuple.
    Commas in names are resolved against the table, because a column's name may hold one.
    """

    time: Annotated[
        Any, _columns("The time column, or its parts: year,month. `rows` counts the rows.")
    ] = None
    id: Annotated[Any, _columns("The columns that tell the series apart, or `none`.")] = None
    value: Annotated[Any, _columns("The column to forecast. Several make a series each.")] = None
    known: Annotated[Any, _columns("Covariates whose future values are known.")] = None
    past: Annotated[Any, _columns("Covariates known only up to now.")] = None
    static: Annotated[Any, _columns("Covariates that are fixed for each series.")] = None
    future: Annotated[
        Any, Option("Future values of the known covariates.", "FILE", file="read", stored=False)
    ] = None
    freq: Annotated[
        Any, Option("The frequency, such as 15min, h, D, B, W, M, Q or Y.", "ALIAS")
    ] = None
    horizon: Annotated[
        int | None,
        Option("How far ahead to forecast. The default follows the frequency.", "STEPS", parse=int),
    ] = None
    season: Annotated[
        Any,
        Option(
            "One or two seasons, in steps, such as 24,168. 1 means none.",
            "STEPS",
            repeatable=True,
            trains=True,
        ),
    ] = None
    aggregate: Annotated[
        str | None, Option("How to combine the rows of one period.", choices=AGGREGATES)
    ] = None
    absent: Annotated[
        str | None,
        Option(
            "What a period without rows means. The default is found from the data.",
            choices=("zero", "missing"),
        ),
    ] = None
    dayfirst: Annotated[
        bool | None,
        Option("Whether 01/02/2024 is the first of February.", flag="--dayfirst/--monthfirst"),
    ] = None
    time_format: Annotated[
        str | None, Option("How times are written, as for strptime, such as %d.%m.%Y.", "FORMAT")
    ] = None
    missing: Annotated[
        Any,
        Option(
            "A number or word that means missing, such as -999. `none` takes no number for a code.",
            "VALUE",
            repeatable=True,
        ),
    ] = None
    sheet: Annotated[
        str | int | None, Option("The sheet of a workbook, or the file in a zip archive.", "NAME")
    ] = None
    header: Annotated[
        int | None,
        Option("The row with the columns' names, counted from 1.", "ROW", bounds=(1, 1_000_000)),
    ] = None
    sep: Annotated[
        str | None, Option("The character between cells, or `tab` or `space`.", "CHAR")
    ] = None
    decimal: Annotated[
        str | None, Option("The decimal mark, where 1.234 could be either.", choices=(".", ","))
    ] = None
    encoding: Annotated[str | None, Option("The text encoding, such as cp1250.", "NAME")] = None
    country: Annotated[
        str | None,
        Option(
            "Whose public holidays count: a code such as DE or US-CA, or a column of codes.",
            "CODE|COLUMN",
        ),
    ] = None
    timezone: Annotated[
        Any,
        Option("The local clock, such as Europe/Berlin, for times in UTC or with offsets.", "ZONE"),
    ] = None

    def __post_init__(self) -> None:
        check_declared(self)
        tidy: dict[str, Any] = {
            name: tuple(str(item) for item in _listed(getattr(self, name)))
            for name, declaration in declared(ReadOptions).items()
            if declaration.option.repeatable
        }
        tidy["season"] = _seasons(self.season)
        if self.freq is not None:
            tidy["freq"] = str(getattr(self.freq, "freqstr", self.freq))
        if self.horizon is not None:
            tidy["horizon"] = _whole("horizon", self.horizon, limits.HORIZON)
        if self.sep is not None:
            tidy["sep"] = _separator(self.sep)
        if self.timezone is not None:
            tidy["timezone"] = _zone_name(self.timezone)
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if self.country is not None and not (
            isinstance(self.country, str) and self.country.strip()
        ):
            raise InputError(
                f"{flag('country')} is {self.country!r}. Give one code, such as DE or US-CA, or "
                "the name of a column that holds each series' code."
            )
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst is {self.dayfirst!r}. Give True, False or None.")


def _separator(given: Any) -> str:
    sep = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(given).lower(), given)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n':
        raise InputError(
            f"{flag('sep')} is {given!r}. Give one character such as ; or |, or tab or space."
        )
    return sep


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in available_timezones()}


def _zone_name(given: Any) -> str:
    """The IANA name of a zone that is given in any case, or as an object."""
    name = str(getattr(given, "key", given)).strip()
    zones = _zones()
    key = name.lower().replace(" ", "_")
    if key in zones:
        return zones[key]
    near = [zone for zone in sorted(zones) if zone.endswith(f"/{key}")]
    near += get_close_matches(key[:100], zones, n=1, cutoff=0.8)
    hint = f" Did you mean {zones[near[0]]!r}?" if near else ""
    raise InputError(
        f"Unknown time zone {name[:100]!r}.{hint} Give {flag('timezone')} a name such as "
        "Europe/Berlin or America/New_York."
    )


def _check_encoding(name: Any) -> None:
    try:
        b"text".decode(name, "ignore")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown encoding {name!r}. Give one such as utf-8, utf-16, cp1252 or shift_jis."
        ) from None


def _listed(given: Any) -> list[Any]:
    return [] if given is None else as_list(given)


def _seasons(given: Any) -> tuple[int, ...]:
    parts = [
        part
        for item in _listed(given)
        for part in (item.split(",") if isinstance(item, str) else [item])
    ]
    seasons = tuple(dict.fromkeys(_whole("season", part, 1_000_000) for part in parts))
    if len(seasons) > 2:
        raise InputError(f"There are {len(seasons)} seasons. Give one or two, the main one first.")
    return seasons


def _whole(name: str, value: Any, most: int) -> int:
    if isinstance(value, str) and value.strip().isdecimal() and len(value) < 20:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"The {name} is {value!r}. Give a whole number of steps, 1 to {most:,}.")
    return int(value)
