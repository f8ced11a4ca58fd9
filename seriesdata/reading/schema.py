"""What the reading of a history decided, so that plans, updates and partitions are read alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from seriesdata.calendars import Calendar

Levels = Mapping[str, float]  # the number of each label of a text covariate
SAMPLED_NUMBERS = 2000


@dataclass(frozen=True)
class Magnitude:
    """How large a column's numbers are, to a power of ten. That tells 1.208 from 1208."""

    least: float
    most: float
    whole: bool

    @classmethod
    def of(cls, columns: Sequence[np.ndarray]) -> "Magnitude | None":
        """None if the columns hold no numbers."""
        samples = [column[:: len(column) // SAMPLED_NUMBERS + 1] for column in columns]
        sizes = np.abs(np.concatenate(samples))
        sizes = sizes[sizes < 1e300]
        if not len(sizes):
            return None
        least, most = float(sizes.min()), float(sizes.max())
        return cls(
            10.0 ** math.floor(math.log10(least)) if least else 0.0,
            10.0 ** math.ceil(math.log10(most)) if most else 0.0,
            bool(np.all(sizes % 1 == 0)),
        )

    def admits(self, numbers: np.ndarray) -> bool:
        return bool(np.all((self.least / 3 <= numbers) & (numbers <= 3 * self.most)))


@dataclass(frozen=True)
class CovariateType:
    """Whether a covariate holds labels or amounts, and which."""

    levels: Levels | None = None  # None for amounts
    magnitude: Magnitude | None = None


@dataclass(frozen=True)
class TimeFormat:
    """How the history wrote its times.

    Whether 202405 is a month or a week, or 01/02/24 a day in January, shows only in a whole column.
    Some of the history's own cells are therefore kept, and later cells are read beside them.
    """

    columns: Sequence[str]
    steps: bool = False  # whether they are plain numbers, not dates or years
    dayfirst: bool | None = None
    examples: Sequence[Sequence[str | None]] = ()  # for each column; none if any cell is plain
    ticks: Sequence[int] = ()  # what the examples stand for


@dataclass(frozen=True)
class Schema:
    """The roles, types, formats, labels and frequency of a history.

    Whatever is None or empty was not decided, and is found from the later rows.
    """

    ids: Sequence[str] = ()
    values: Sequence[str] = ()
    covariates: Mapping[str, CovariateType] = field(default_factory=dict)
    blank_is_zero: Sequence[str] = ()  # covariates
    times: TimeFormat | None = None
    calendar: Calendar | None = None  # without its zone, which comes with the times
    binned: bool = False  # as in `TimeGrid`
    span: tuple[int, int] | None = None  # the first position, and the one after the last value
    ends_in_plan: bool = False  # whether the last rows hold only known covariates
    absent: str | None = None  # what a period without a row means
    codes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # for no value, by column
    magnitude: Magnitude | None = None  # of the values
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None  # if it was guessed
    # Whether the rows to be read are the history's own: one partition, or all with an update. They
    # then take its calendar whatever they show by themselves, and may be few.
    same_table: bool = False

    def for_own_rows(self) -> "Schema":
        return replace(self, same_table=True)

    def completed_by(self, found: "Schema") -> "Schema":
        """What a later reading `found`, with the formats that it could not show taken from this."""
        first, second = (self, found) if self.same_table else (found, self)
        names = ("magnitude", "decimal", "separator", "encoding")
        return replace(found, **{n: getattr(first, n) or getattr(second, n) for n in names})

    def document(self) -> dict[str, Any]:
        """The schema as JSON can hold it."""
        return {name: value for name, value in asdict(self).items() if name != "same_table"}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Schema":
        def part(kind: type, fields: Mapping[str, Any] | None) -> Any:
            return None if fields is None else kind(**fields)

        nested = {
            "covariates": {
                name: CovariateType(fields["levels"], part(Magnitude, fields["magnitude"]))
                for name, fields in document["covariates"].items()
            },
            "times": part(TimeFormat, document["times"]),
            "calendar": part(Calendar, document["calendar"]),
            "span": document["span"] and tuple(document["span"]),
            "codes": {name: tuple(codes) for name, codes in document["codes"].items()},
            "magnitude": part(Magnitude, document["magnitude"]),
        }
        return cls(**{**document, **nested})
