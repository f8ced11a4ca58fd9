"""Filling the cells ahead that a known covariate leaves blank."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Covariates, Panel
from seriesdata.reading.encoders import BLANK
from seriesdata.reading.table import words_of
from seriesdata.reading.vocabulary import EVENT_WORDS
from seriesdata.reading.wording import counted, quoted

BLANK_LABEL_SHARE = 0.05  # of the history: then a blank is a label of its own
BLANK_ZERO_SHARE = 0.3  # of the history: then a flag's blank is zero
USUAL_SHARE = 0.6
TRIED_ROWS = 5000
CYCLES_BACK = 3
# The share of the plain rule's error that the seasonal value must stay below.
SEASONAL_GAIN = {"states": 0.2, "amounts": 0.8}

# From series (cells,) and ages (cells,), the values (cells,).
Rule = Callable[[np.ndarray, np.ndarray], np.ndarray]


def with_blanks_filled(
    panel: Panel, given: np.ndarray, zeroed: Collection[str] = ()
) -> tuple[Panel, tuple[str, ...], list[Note]]:
    """The panel with a value for every known covariate at the steps ahead that have rows.

    Args:
        panel: With known covariates, and perhaps their future.
        given: (series, horizon) true up to each series' last row ahead.
        zeroed: The covariates whose blanks an earlier reading took as 0.

    Returns:
        The panel, the covariates whose blanks are 0, and notes.
    """
    assert panel.known is not None
    known, future, notes = panel.known, panel.future, []
    for place, name in enumerate(known.names):
        ahead = np.empty(given.shape) if future is None else future[:, :, place]
        blank = given & np.isnan(ahead)
        labelled = name in known.levels
        past = known.values[:, place]
        if name in zeroed or (not labelled and _blank_is_zero(panel, past, name, blank.any())):
            if blank.any() or np.isnan(past).any():
                text = f"Blank cells of {quoted(name)} are taken as 0."
                notes.append(Note("blank-is-zero", text))
            known, zeroed = _with_zeros(known, place), (*zeroed, name)
            ahead[blank] = 0.0
            continue
        if labelled and np.mean(past == BLANK) < BLANK_LABEL_SHARE:
            blank |= given & (ahead == BLANK)
        if not blank.any():
            continue
        history = CovariateHistory(panel, past, labelled)
        values, how = history.guesses(ahead, blank)
        ahead[blank] = values
        if not np.isnan(values).all():
            text = (
                f"Filled {counted(blank.sum(), 'blank cell')} ahead in {quoted(name)} with {how}. "
                "Fill them in if you know better."
            )
            notes.append(Note("future-filled", text, panel.ids[blank.any(axis=1)]))
    return replace(panel, known=known), tuple(dict.fromkeys(zeroed)), notes


def _blank_is_zero(panel: Panel, values: np.ndarray, name: str, blank_ahead: bool) -> bool:
    """Whether a column is written only when something happens: 1 or blank, a discount or blank."""
    missing = np.isnan(values)
    if not missing.any() or np.mean(missing[~np.isnan(panel.values)]) < BLANK_ZERO_SHARE:
        return False
    written = values[~missing]
    if not len(written) or np.any(written == 0):
        return False
    words = set(words_of(name))
    is_event = bool(words & EVENT_WORDS) and "price" not in words
    return bool(np.all(written == 1)) or (blank_ahead and is_event)


def _with_zeros(known: Covariates, place: int) -> Covariates:
    values = known.values.copy()
    values[:, place] = np.nan_to_num(values[:, place])
    return replace(known, values=values)


class CovariateHistory:
    """One covariate's past, and the rules by which it suggests values ahead."""

    def __init__(self, panel: Panel, values: np.ndarray, labelled: bool) -> None:
        self.panel, self.values = panel, values
        self.seen = np.flatnonzero(~np.isnan(values))
        count = min(len(self.seen), TRIED_ROWS)
        self.tried = np.random.default_rng(0).choice(self.seen, count, replace=False)
        sample = values[self.tried]
        rests_at_zero = count > 0 and np.mean(sample == 0) >= 0.5
        # Labels, flags and discounts are right or wrong; prices and temperatures are near or far.
        self.is_state = labelled or rests_at_zero or bool(np.isin(sample, (0, 1)).all())

    def guesses(self, ahead: np.ndarray, blank: np.ndarray) -> tuple[np.ndarray, str]:
        """Values for the `blank` cells of `ahead`, both (series, horizon), and how they came."""
        series, steps = np.nonzero(blank)
        written = np.where(blank | np.isnan(ahead), -1, np.arange(ahead.shape[1]))
        before = np.maximum.accumulate(written, axis=1)[blank]  # -1 is the end of the history
        last = np.where(before >= 0, ahead[series, before], self._last_values[series])
        if not len(self.seen):
            return last, "its last value"
        lag = int(np.median(steps - before))
        values, how = last, "its last value"
        error = self._error(lambda series, ages: self._at(series, ages - lag))
        usual_error = (
            self._error(lambda series, _: self._usual[series]) if self.is_state else np.inf
        )
        if self.is_state and usual_error <= max(1 - USUAL_SHARE, error):
            values, how, error = self._usual[series], "its usual value", usual_error
        error *= SEASONAL_GAIN["states" if self.is_state else "amounts"]
        for season in self.panel.calendar.cycles:
            if (own := self._error(partial(self._seasonal, season))) < error:
                ages = self.panel.lengths[series] + steps % season
                seasonal = self._seasonal(season, series, ages)
                values = np.where(np.isnan(seasonal), values, seasonal)
                how, error = f"its value at that point of the season of {season} steps", own
        typical = np.quantile(self.values[self.tried], 0.5, method="lower")
        return np.where(np.isnan(values), typical, values), how

    def _error(self, rule: Rule) -> float:
        """How far a rule is from the history's own values; infinite if it can seldom be tried."""
        series = self.panel.owners[self.tried]
        misses = rule(series, self.tried - self.panel.offsets[series]) - self.values[self.tried]
        misses = misses[~np.isnan(misses)]
        if len(misses) < max(0.1 * len(self.tried), 3):
            return np.inf
        return float(np.mean(misses != 0 if self.is_state else np.abs(misses)))

    def _at(self, series: np.ndarray, ages: np.ndarray) -> np.ndarray:
        rows = self.panel.offsets[series] + np.maximum(ages, 0)
        return np.where(ages >= 0, self.values[rows], np.nan)

    def _seasonal(self, season: int, series: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """The median of the last few cycles at these ages; always a value that occurred."""
        earlier = [self._at(series, ages - season * (back + 1)) for back in range(CYCLES_BACK)]
        ordered = np.sort(earlier, axis=0)  # NaN comes last
        middle = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=0) - 1, 0) // 2
        return ordered[middle, np.arange(len(series))]

    @cached_property
    def _last_values(self) -> np.ndarray:
        last = np.full(len(self.panel), np.nan)
        last[self.panel.owners[self.seen]] = self.values[self.seen]
        return last

    @cached_property
    def _usual(self) -> np.ndarray:
        """(series,) the commonest value of each."""
        distinct, codes = np.unique(self.values[self.seen], return_inverse=True)
        keys = self.panel.owners[self.seen] * np.int64(len(distinct)) + codes
        keys, counts = np.unique(keys, return_counts=True)
        keys = keys[np.lexsort([-keys, counts])]  # the commonest, and then the least, comes last
        usual = np.full(len(self.panel), np.nan)
        usual[keys // len(distinct)] = distinct[keys % len(distinct)]
        return usual
