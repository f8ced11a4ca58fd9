"""A model's finished forecast, with where it fell back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seriesdata.notes import Note, distinct
from trainers.base.interface import Forecast
from trainers.catalogue import Model
from trainers.fitting.fallbacks import fallback_notes
from trainers.preprocessing.chain import Prepared


@dataclass(frozen=True, eq=False)
class PointForecasts:
    """The two kinds of point forecast, each (series, horizon)."""

    median: np.ndarray
    mean: np.ndarray

    @classmethod
    def of(cls, forecast: Forecast, levels: np.ndarray) -> "PointForecasts":
        middle = int(np.abs(levels - 0.5).argmin())
        return cls(forecast.quantiles[..., middle].copy(), forecast.mean)


@dataclass(frozen=True, eq=False)
class ModelForecast(Forecast):
    """A forecast of every series, which knows where the model itself did not make it."""

    notes: tuple[Note, ...] = ()
    fallbacks: np.ndarray = field(kw_only=True)  # (series,) of `Fallback`
    own_notes: tuple[Note, ...] = field(kw_only=True)  # those that are not about the fallbacks
    # As the drivers' effects left it, which is what explains it. None if no driver acts.
    driven: PointForecasts | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls, forecast: Forecast, fallbacks: np.ndarray, ids: np.ndarray, model: Model
    ) -> "ModelForecast":
        own = notes_of(forecast)
        notes = (*own, *fallback_notes(fallbacks, ids, model))
        return cls(forecast.quantiles, forecast.mean, notes, fallbacks=fallbacks, own_notes=own)

    def inverted(self, prepared: Prepared, levels: np.ndarray, model: Model) -> "ModelForecast":
        """This forecast of `prepared.panel_for(model)`, as one of the history that was given."""
        whole, driven = prepared.inverse_transform(Forecast(self.quantiles, self.mean), levels)
        whole = replace(whole, notes=(*whole.notes, *self.own_notes))
        points = PointForecasts.of(driven, levels) if driven else None
        return replace(self.of(whole, self.fallbacks, prepared.given.ids, model), driven=points)

    @classmethod
    def joined(
        cls, parts: Sequence["ModelForecast"], ids: np.ndarray, model: Model
    ) -> "ModelForecast":
        """The forecast of a panel, from those of its consecutive chunks."""
        whole = Forecast(
            np.concatenate([part.quantiles for part in parts]),
            np.concatenate([part.mean for part in parts]),
            _one_for_each_code([note for part in parts for note in part.own_notes]),
        )
        return cls.of(whole, np.concatenate([part.fallbacks for part in parts]), ids, model)


def notes_of(forecast: Forecast) -> tuple[Note, ...]:
    """Each of its notes once, and with a code: a plug-in may give plain strings."""
    return distinct(n if isinstance(n, Note) else Note("model-remark", n) for n in forecast.notes)


def _one_for_each_code(notes: Sequence[Note]) -> tuple[Note, ...]:
    """The first note of each kind, which takes in the series of the later ones."""
    by_code: dict[str, list[Note]] = {}
    for note in notes:
        by_code.setdefault(note.code, []).append(note)
    merged = []
    for first, *later in by_code.values():
        more = [series for note in later for series in note.series]
        text = f"{first} The like holds for {len(more):,} more series." if more else first
        merged.append(Note(first.code, text, (*first.series, *more)))
    return tuple(merged)
