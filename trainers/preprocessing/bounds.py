"""The least and the greatest value that a forecast may take."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.wording import ids_of, listed_values, number


def bounds(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest value that each series may take.

    Args:
        panel: The history as given, with the user's bounds in `preprocessing`.

    Returns:
        Two arrays of shape (series,), infinite where there is no bound. Unless the user gave a
        lower bound, it is zero for a series that was never negative.
    """
    given = panel.preprocessing
    upper = np.full(len(panel), np.inf if given.upper is None else given.upper, float)
    if given.lower is not None:
        return np.full(len(panel), given.lower, float), upper
    negatives = np.diff(np.searchsorted(np.flatnonzero(panel.values < 0), panel.offsets))
    return np.where((negatives > 0) | (upper < 0), -np.inf, 0.0), upper


@dataclass(frozen=True, eq=False)
class Bounds(Step):
    """The outermost step, so that the finished forecast keeps to them."""

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        return Bounded(panel, tuple(_outside_notes(panel)))


@dataclass(frozen=True, eq=False)
class Bounded(Transformed):
    """The history as it was given."""

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        lower, upper = (bound[:, None] for bound in bounds(self.panel))
        free = np.sort(forecast.quantiles)
        quantiles = np.clip(free, lower[:, :, None], upper[:, :, None])
        mean = np.clip(forecast.mean, lower, upper)
        # At zero, models' means already allow for the floor, since the history kept to it.
        if np.isfinite(upper).any() or (np.isfinite(lower) & (lower != 0)).any():
            clipped = (quantiles != free).any(axis=2)
            mean = np.where(clipped, _consistent(mean, quantiles, levels, lower, upper), mean)
        return replace(forecast, quantiles=quantiles, mean=mean)


def _consistent(
    mean: np.ndarray,
    quantiles: np.ndarray,
    levels: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """The nearest mean that a distribution with these quantiles and bounds can have."""
    shares = np.diff(levels, prepend=0.0, append=1.0)
    least = shares[0] * lower + quantiles @ shares[1:]
    most = quantiles @ shares[:-1] + shares[-1] * upper
    return np.clip(np.clip(mean, least, most), lower, upper)


def _outside_notes(panel: Panel) -> list[Note]:
    given, notes = panel.preprocessing, []
    sides = (
        (given.lower, np.less, f"below {flag('lower')}"),
        (given.upper, np.greater, f"above {flag('upper')}"),
    )
    for bound, beyond, words in sides:
        if bound is None:
            continue
        rows = np.flatnonzero(beyond(panel.values, bound))
        if len(rows):
            text = (
                f"The history has values {words} {number(bound)}: {listed_values(panel, rows)}. "
                "The forecast keeps to the bound; check that it is in the data's units."
            )
            notes.append(Note("history-outside-bounds", text, ids_of(panel, rows)))
    return notes
