"""What any forecast must keep to: the bounds, and no sales for a discontinued item."""

from dataclasses import replace

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import quoted
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.mask.discontinued import find_discontinued
from trainers.preprocessing.wording import (
    MAX_NAMED,
    ids_of,
    listed,
    listed_values,
    number,
    times_of,
)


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


def constrain(forecast: Forecast, panel: Panel, levels: np.ndarray, setup: Setup) -> Forecast:
    """Bring a discontinued item's forecast to zero, and every forecast within its bounds.

    Args:
        forecast: In the data's own units, with quantiles that ascend. It is not changed.
        panel: The history as given, not the screened one.
        levels: The (levels,) of the quantiles.
        setup: The horizon and the seasons.

    Returns:
        The forecast, with any new notes after its own.
    """
    with np.errstate(all="ignore"):
        ended, last_sales, idle_steps = find_discontinued(panel, setup)
    lower, upper = (bound[:, None] for bound in bounds(panel))
    quantiles = np.clip(forecast.quantiles, lower[:, :, None], upper[:, :, None])
    mean = np.clip(forecast.mean, lower, upper)
    # At zero, models' means already allow for the floor, since the history kept to it.
    if np.isfinite(upper).any() or (np.isfinite(lower) & (lower != 0)).any():
        clipped = (quantiles != forecast.quantiles).any(axis=2)
        mean = np.where(clipped, _consistent(mean, quantiles, levels, lower, upper), mean)

    notes = _outside_notes(panel)
    if len(ended):
        idle = np.arange(mean.shape[1]) < idle_steps[:, None]
        nothing = np.clip(0.0, lower[ended], upper[ended])
        quantiles[ended] = np.where(idle[:, :, None], nothing[:, :, None], quantiles[ended])
        mean[ended] = np.where(idle, nothing, mean[ended])
        notes.append(_discontinued_note(panel, ended, last_sales))
    return replace(forecast, quantiles=quantiles, mean=mean, notes=(*forecast.notes, *notes))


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
    sides = ((given.lower, np.less, "below --lower"), (given.upper, np.greater, "above --upper"))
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


def _discontinued_note(panel: Panel, ended: np.ndarray, last_sales: np.ndarray) -> Note:
    named = zip(panel.ids[ended], times_of(panel, last_sales[:MAX_NAMED]), strict=False)
    phrases = [f"{quoted(name)} after {time}" for name, time in named]
    text = (
        "Forecast as discontinued, with zeros for far longer than ever before: "
        f"{listed(phrases, len(ended))}."
    )
    return Note("discontinued", text, panel.ids[ended])
