"""Series as `static/series.js` reads them: packed numbers, on one axis of times for them all."""

from base64 import b64encode
from dataclasses import dataclass
from typing import Any

import numpy as np

from recommender.report.page import times_of
from recommender.report.phrases import places_for, step_names
from seriesdata.reading import Reading

MAX_SERIES = 2000  # on a page
MAX_HISTORY = 400  # steps of a series
MAX_PLACES = 300  # ten to a higher power is no float


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of some stretches of series, each time once.

    Attributes:
        times: As plotly reads them.
        labels: The same in words.
        firsts: (stretches,) where each begins in those lists.
    """

    times: list[Any]
    labels: list[str]
    firsts: np.ndarray

    @classmethod
    def of(
        cls, reading: Reading, series: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> "TimeAxis":
        """For stretches of these series, between positions on the calendar."""
        layout, kinds = reading.layout, np.zeros(len(series), int)
        if layout.origins is not None and layout.days is not None:
            anchors = np.stack([layout.origins[series], layout.days[series]], axis=1)
            kinds = np.unique(anchors, axis=0, return_inverse=True)[1].ravel()
        times: list[Any] = []
        labels: list[str] = []
        firsts = np.zeros(len(series), int)
        for kind in np.unique(kinds):
            own = kinds == kind
            spans = set(zip(starts[own], ends[own], strict=True))
            positions = np.unique(np.concatenate([np.arange(*span) for span in spans]))
            firsts[own] = len(times) + np.searchsorted(positions, starts[own])
            one = series[own][0]
            found = times_of(reading, one, positions - reading.panel.ends[one])
            times += (found.astype(str) if reading.panel.calendar.dated else found).tolist()
            labels += step_names(reading, found)
        return cls(times, labels, firsts)

    @property
    def data(self) -> dict[str, Any]:
        return {"times": self.times, "labels": self.labels}


def places_of(*arrays: np.ndarray) -> int:
    """The places after the point that show each array's size and its spread."""
    known = (values[np.isfinite(values)] for values in arrays)
    places = [places_for(values.min(), values.max()) for values in known if values.size]
    return int(np.clip(max(places, default=0), 0, MAX_PLACES))


def packed(values: np.ndarray, places: int) -> list[Any]:
    """Rounded and flattened: the places, the least, and the bytes and base64 of each excess.

    An excess counts from 1, since 0 is a gap. This takes under half the room of plain JSON.
    """
    units = np.round(np.ravel(values) * 10.0**places)
    known = np.isfinite(units)
    least = float(units[known].min()) if known.any() else 0.0
    codes = np.where(known, units - least + 1, 0)
    width = next((width for width in (1, 2, 4) if codes.max(initial=0) < 256**width), 8)
    raw = codes.astype("<f8" if width == 8 else f"<u{width}").tobytes()
    return [places, least, width, b64encode(raw).decode()]
