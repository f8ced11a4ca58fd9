"""The panel: many series at one frequency, held as flat arrays and offsets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np

from seriesdata.calendars import Calendar
from seriesdata.preprocessing import Preprocessing


@dataclass(frozen=True, eq=False)
class Covariates:
    """Named columns of numbers that go with a panel. Labels arrive here coded as numbers.

    Attributes:
        names: The name of each column.
        values: (rows, columns) of float64, with NaN where a value is missing. Static covariates
            have a row for each series.
        levels: For each column of labels, the number that stands for each label. An empty cell
            among labels is -1. Columns of numbers are not listed.
    """

    names: tuple[str, ...]
    values: np.ndarray
    levels: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> "Covariates":
        """The same columns, with only the rows at these indices."""
        return replace(self, values=self.values[rows])


@dataclass(frozen=True, eq=False)
class Panel:
    """Many series at one frequency, laid end to end in one array. It is what a model is given.

    Series i is `values[offsets[i]:offsets[i + 1]]` and begins at `starts[i]` on the calendar. A row
    is one step of one series. `len(panel)` counts the series, and iterating gives each one's
    values. A forecast continues from the end of each series, which may be a gap. Never write to a
    panel's arrays: they are shared.

    Attributes:
        ids: (series,) names, as text.
        values: (rows,) of float64, with NaN in gaps and never inf.
        offsets: (series + 1,) the row at which each series begins, and then the number of rows.
        starts: (series,) the position on the calendar of each series' first value.
        calendar: The frequency, and the time at each position.
        known: Covariates whose future is known, such as a planned price, with a row for each row.
        future: (series, steps, known covariates) the values of `known` after each series' end.
        past: Covariates known only up to now, with a row for each row.
        static: Covariates that never change, with a row for each series.
        family: For data from the corpus, its family, so that nothing trained on it can score it.
        withheld: (rows,) true where a value may be read as an input, but not learned as a target.
        countries: (series,) codes such as DE or US-CA, and "" where unknown.
        preprocessing: What the user said about bounds, outliers and the calendar.

    Examples:
        >>> from seriesdata.panel import Panel
        >>> panel = Panel.from_series([[1, 2, 3], [10, 20]], ids=["tea", "coffee"])
        >>> len(panel), panel.lengths.tolist(), panel.series(1).tolist()
        (2, [3, 2], [10.0, 20.0])
        >>> panel.recent(3).tolist()
        [[1.0, 2.0, 3.0], [nan, 10.0, 20.0]]
    """

    ids: np.ndarray
    values: np.ndarray
    offsets: np.ndarray
    starts: np.ndarray
    calendar: Calendar = field(default_factory=Calendar)
    known: Covariates | None = None
    future: np.ndarray | None = None
    past: Covariates | None = None
    static: Covariates | None = None
    family: str | None = None
    withheld: np.ndarray | None = None
    countries: np.ndarray | None = None
    preprocessing: Preprocessing = field(default_factory=Preprocessing)

    @classmethod
    def from_series(cls, series: Sequence[Any] | np.ndarray, **fields: Any) -> "Panel":
        """Make a panel from separate series.

        Args:
            series: The values of each series, or a (series, steps) array.
            **fields: Other attributes. By default the ids are 0, 1 … and all series start at 0.

        Returns:
            The panel.
        """
        arrays = [np.asarray(values, np.float64) for values in series]
        fields["ids"] = np.array(fields.get("ids", [str(i) for i in range(len(arrays))]), object)
        fields["starts"] = np.asarray(fields.get("starts", np.zeros(len(arrays))), np.int64)
        offsets = offsets_of(np.array([len(values) for values in arrays], np.int64))
        return cls(values=np.concatenate(arrays), offsets=offsets, **fields)

    def __getstate__(self) -> dict[str, Any]:
        """A worker is not sent what is cached, which would double the size."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.series(i) for i in range(len(self)))

    def series(self, i: int) -> np.ndarray:
        """The values of the series at index `i`."""
        return self.values[self.offsets[i] : self.offsets[i + 1]]

    @cached_property
    def lengths(self) -> np.ndarray:
        """(series,) the number of steps in each series, gaps included."""
        return np.diff(self.offsets)

    @property
    def ends(self) -> np.ndarray:
        """(series,) the position of each series' first forecast step."""
        return self.starts + self.lengths

    @cached_property
    def owners(self) -> np.ndarray:
        """(rows,) the index of the series that each row belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @property
    def ages(self) -> np.ndarray:
        """(rows,) the number of steps since each row's series began."""
        return np.arange(len(self.values)) - self.offsets[self.owners]

    @cached_property
    def counts(self) -> np.ndarray:
        """(series,) the number of values that are not missing."""
        gaps = np.flatnonzero(np.isnan(self.values))
        return self.lengths - np.diff(np.searchsorted(gaps, self.offsets))

    def recent(self, width: int, series: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The last values of each series, as a matrix.

        Args:
            width: How many values to take.
            series: The indices of the series wanted; by default, all.

        Returns:
            (series, width), with NaN on the left where a series is shorter.
        """
        rows = self.offsets[1:][series, None] + np.arange(-width, 0)
        inside = rows >= self.offsets[:-1][series, None]
        matrix = np.full(rows.shape, np.nan)
        matrix[inside] = self.values[rows[inside]]
        return matrix

    def take(self, series: np.ndarray) -> "Panel":
        """A panel of some of the series, with their covariates.

        Args:
            series: Their indices, or a (series,) mask.
        """
        series = np.flatnonzero(series) if series.dtype == bool else series
        return self._gather(series, 0, self.offsets[series + 1] - self.offsets[series])

    def blocks(
        self, rows: int, chosen: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, "Panel"]]:
        """Go through a large panel in parts, to bound the memory used.

        Args:
            rows: About how many rows a part should have. A series is never cut.
            chosen: A (series,) mask of the series wanted; by default, all.

        Yields:
            The indices of a part's series, and their panel.
        """
        series = np.arange(len(self)) if chosen is None else np.flatnonzero(chosen)
        cuts = np.flatnonzero(np.diff(np.cumsum(self.lengths[series]) // rows)) + 1
        for part in np.split(series, cuts) if len(series) else ():
            yield part, self if len(part) == len(self) else self.take(part)

    def drawn(self, most: int, seed: int = 0) -> np.ndarray:
        """The indices of at most this many series, drawn at random and kept in order."""
        return np.sort(np.random.default_rng(seed).choice(len(self), min(most, len(self)), False))

    def sample(self, most: int, seed: int = 0) -> "Panel":
        """A panel of at most this many series, drawn at random and kept in order."""
        return self if len(self) <= most else self.take(self.drawn(most, seed))

    def tail(self, steps: int | np.ndarray) -> "Panel":
        """A panel with only the end of each series.

        Args:
            steps: How many steps to keep: one number, or (series,).
        """
        kept = np.minimum(self.lengths, steps)
        return self._gather(np.arange(len(self)), self.lengths - kept, kept)

    def split(self, back: int | np.ndarray, horizon: int) -> tuple["Panel", np.ndarray]:
        """Hold out the end of each series, to test a forecast on it.

        Args:
            back: How many steps to take off: one number, or (series,).
            horizon: How many of those steps to give back.

        Returns:
            The panel as it was `back` steps ago, and the (series, horizon) values that came next.
            The known covariates of those steps are its `future`. Series too short come back empty.
        """
        kept = np.maximum(self.lengths - back, 0)
        history = self._gather(np.arange(len(self)), 0, kept)
        rows = (self.offsets[1:] - back)[:, None] + np.arange(horizon)
        inside = (rows >= self.offsets[:-1, None]) & (rows < self.offsets[1:, None])
        actual = np.full(rows.shape, np.nan)
        actual[inside] = self.values[rows[inside]]
        if self.known is not None:
            future = np.full((*rows.shape, len(self.known.names)), np.nan)
            future[inside] = self.known.values[rows[inside]]
            history = replace(history, future=future)
        return history, actual

    def fingerprint(self) -> str:
        """A short digest of the values, their times and the covariates."""
        digest = sha256(self.calendar.freq.encode())
        covariates = [c.values for c in (self.known, self.past, self.static) if c is not None]
        for array in (self.offsets, self.starts, self.values, *covariates):
            digest.update(np.where(np.isnan(array), np.nan, array).tobytes())
        return digest.hexdigest()[:16]

    def _gather(self, series: np.ndarray, skip: int | np.ndarray, lengths: np.ndarray) -> "Panel":
        offsets = offsets_of(lengths)
        shifts = self.offsets[series] + skip - offsets[:-1]
        rows = np.arange(offsets[-1]) + np.repeat(shifts, lengths)
        return replace(
            self,
            ids=self.ids[series],
            values=self.values[rows],
            offsets=offsets,
            starts=self.starts[series] + skip,
            known=self.known and self.known.take(rows),
            future=None if self.future is None else self.future[series],
            past=self.past and self.past.take(rows),
            static=self.static and self.static.take(series),
            withheld=None if self.withheld is None else self.withheld[rows],
            countries=None if self.countries is None else self.countries[series],
        )


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where each of several consecutive stretches begins, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
