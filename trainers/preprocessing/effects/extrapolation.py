"""Notes on labels and values ahead that are unlike anything in the history."""

from dataclasses import dataclass

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.wording import listed, quoted
from trainers.preprocessing.effects.dates import Events
from trainers.preprocessing.effects.terms import Columns, Variable
from trainers.preprocessing.effects.variables import Labels, Number, label_texts


@dataclass(frozen=True, eq=False)
class Novelty:
    """The strange values ahead of one known covariate, in some series."""

    variable: int
    series: np.ndarray  # indices into the panel
    values: np.ndarray  # distinct


def find_novelties(columns: Columns) -> list[Novelty]:
    grid, found = columns.grid, []
    for index, variable in enumerate(columns.variables):
        known = grid.panel.known and variable.name in grid.panel.known.names
        if not known or isinstance(variable, Events):  # a column may have a calendar driver's name
            continue
        strange = columns.reading(index).strange
        if not strange.any():
            continue
        raw = grid.covariate(variable.name)
        history, ahead = raw[:, : grid.width], raw[:, grid.width :]
        if isinstance(variable, Number):
            # The fit saw a sample, and this series may have been there before.
            low, high = (edge.reduce(history, axis=1, keepdims=True) for edge in (np.fmin, np.fmax))
            strange = strange & ~((low <= ahead) & (ahead <= high))
        if strange.any():
            found.append(
                Novelty(index, grid.series[strange.any(axis=1)], np.unique(ahead[strange]))
            )
    return found


def novelty_notes(
    panel: Panel, variables: tuple[Variable, ...], novelties: list[Novelty]
) -> tuple[Note, ...]:
    """One note for each covariate."""
    notes = []
    for index in sorted({novelty.variable for novelty in novelties}):
        assert panel.known is not None
        variable, own = variables[index], [n for n in novelties if n.variable == index]
        series = np.sort(np.concatenate([novelty.series for novelty in own]))
        values = np.unique(np.concatenate([novelty.values for novelty in own]))
        name = quoted(variable.name)
        if isinstance(variable, Labels):
            texts = label_texts(panel.known.levels[variable.name])
            labels = listed([texts.get(code, f"{code:g}") for code in values])
            reference = quoted(variable.reference) if variable.reference else "a blank"
            text = (
                f"{name} has {labels} ahead, which the history never had, so its effect is not "
                f"known. Those steps are forecast as for {reference}. Check the spelling, or use "
                "the most similar label that the history has."
            )
            notes.append(Note("unseen-label", text, panel.ids[series]))
            continue
        history = panel.take(series).known
        assert history is not None
        column = history.values[:, history.names.index(variable.name)]
        seen = column[~np.isnan(column)]
        had = f"{seen.min():.6g} to {seen.max():.6g}" if len(seen) else "no value"
        farthest = values[np.abs(values - (seen.mean() if len(seen) else 0)).argmax()]
        text = (
            f"{name} is {farthest:.6g} ahead, far outside the history, which had {had}. Any effect "
            "is continued only a little past that range. Check the value and its units."
        )
        notes.append(Note("covariate-out-of-range", text, panel.ids[series]))
    return tuple(notes)
