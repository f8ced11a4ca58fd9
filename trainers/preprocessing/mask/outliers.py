"""Glitches, one-off spikes and unfinished last periods: the odd values that nothing explains."""

from dataclasses import dataclass

import numpy as np

from seriesdata.dates.periods import ranges
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.preprocessing.mask import causes
from trainers.preprocessing.mask.causes import Outliers
from trainers.preprocessing.mask.masked import way_out, without
from trainers.preprocessing.mask.spikes import find_spikes, seasonal_lags
from trainers.preprocessing.mask.unfinished import unfinished_periods
from trainers.preprocessing.step import Step, Transformed
from trainers.preprocessing.windows import owners_of
from trainers.preprocessing.wording import ids_of, listed_values


@dataclass(frozen=True, eq=False)
class OneOffs(Step):
    """Sets them aside, unless the user keeps outliers."""

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        if panel.preprocessing.outliers == "keep" or not len(panel.values):
            return Transformed(panel)
        notes = []
        if len(rows := glitches(panel, setup).rows):
            rows = np.union1d(rows, _hidden_by(rows, panel, setup))
            text = f"Set aside as a glitch or a one-off spike: {listed_values(panel, rows)}."
            notes.append(Note("outlier", f"{text} {way_out()}", ids_of(panel, rows)))
            panel = without(panel, rows)
        if len(rows := unfinished_periods(panel, setup).rows):
            text = (
                f"Set aside as a last period that looks unfinished: {listed_values(panel, rows)}."
            )
            notes.append(Note("unfinished-period", f"{text} {way_out()}", ids_of(panel, rows)))
        return Transformed(without(panel, rows), tuple(notes))


@np.errstate(all="ignore")
def glitches(panel: Panel, setup: Setup) -> Outliers:
    """Glitches and one-off spikes, in the order of their rows."""
    found = Outliers(panel, *find_spikes(panel, setup))
    if not len(found):
        return found
    found = found.take(np.argsort(found.rows))
    real = causes.evenly_spaced(found) | causes.may_be_yearly(found, setup)
    found = found.take(~(real | causes.shared(found, setup)))
    real = causes.recurs(found, setup, seasonal_lags(panel, setup))
    return found.take(~(real | causes.driven(found, panel.past) | causes.planned(found)))


def _hidden_by(found: np.ndarray, panel: Panel, setup: Setup) -> np.ndarray:
    """The rows of spikes right beside those, which passed for a new level at the series' end."""
    owners = owners_of(panel, found)
    series = np.unique(owners[panel.offsets[owners + 1] - found <= 4])
    if not len(series):
        return series
    own = ranges(panel.offsets[series], panel.lengths[series])
    rest = without(panel.take(series), np.flatnonzero(np.isin(own, found)))
    rows = own[find_spikes(rest, setup)[0]]
    return np.intersect1d(rows, np.append(found - 1, found + 1))
