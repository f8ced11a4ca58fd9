"""Scoring any forecaster on a case, and comparing two forecasters over many cases."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import holidays
import numpy as np

from benchmarks.split import Case
from seriesdata.calendars import DAY
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.scoring import metrics

MIN_ERROR = 1e-3  # added to both sides of a ratio, since a task of zeros can be scored as 0
MAX_EVENT_LEVELS = 2


@dataclass(frozen=True)
class Score:
    """One forecaster's result on one case. A coverage is the 80% interval's; NaN without steps."""

    case: str
    family: str
    frequency: str
    sql: float
    seconds: float  # of CPU, for all windows
    coverage: float
    event_coverage: float  # on the steps of a promotion or another planned event
    event_steps: int
    holiday_coverage: float  # on public holidays, in daily and finer data
    holiday_steps: int


@dataclass(frozen=True)
class Comparison:
    """One forecaster's quantile loss ÷ another's, with each family counted once."""

    mean: float  # geometric
    standard_error: float
    median: float
    wins: int
    families: int

    def __str__(self) -> str:
        if self.families == 1:  # which has no standard error
            return f"{self.mean:.3f}, on one family"
        return f"{self.mean:.3f} ±{self.standard_error:.3f}"


def score_model(case: Case, model: str) -> Score:
    """Scores a model of the catalogue, fitted once before the first window. Fitting is timed."""
    task = case.task
    setup = Setup(task.horizon, task.seasons)
    started = time.process_time()
    fitted = FittedModel(catalogue.find(model), setup, task.training)
    quantiles = np.concatenate([fitted.predict(history).quantiles for history, _ in task.tests()])
    return score_quantiles(case, quantiles, time.process_time() - started)


def score_cases(cases: Sequence[Case], model: str) -> list[Score]:
    """A model's score on each case. A first run is left out, so that imports are not timed."""
    score_model(min(cases, key=lambda case: len(case.task.panel.values)), model)
    return [score_model(case, model) for case in cases]


def score_quantiles(case: Case, quantiles: np.ndarray, seconds: float) -> Score:
    """Scores the deciles of all windows, end to end, of shape (rows, horizon, 9).

    Errors are scaled over the calendar's shortest cycle, so that stored scores stay comparable
    when the detection of seasons changes.
    """
    if not np.isfinite(quantiles).all():
        raise ValueError(f"The forecast of {case.name} is not finite.")
    histories, windows = zip(*case.task.tests(), strict=True)
    actual = np.concatenate(windows)
    season = min(case.task.panel.calendar.cycles, default=1)
    scale = np.concatenate([metrics.seasonal_scale(history, season) for history in histories])
    errors = metrics.errors_of(actual, quantiles, quantiles[..., metrics.MEDIAN], scale)

    def covered(steps_of: Callable[[Panel, int], np.ndarray]) -> tuple[float, int]:
        steps = np.concatenate([steps_of(history, case.task.horizon) for history in histories])
        values = np.where(steps, actual, np.nan)
        share = metrics.coverage(values, quantiles[..., 0], quantiles[..., -1])
        return share, int(np.isfinite(values).sum())

    return Score(
        case.name,
        case.dataset.family,
        case.frequency,
        errors["sql"],
        seconds,
        metrics.coverage(actual, quantiles[..., 0], quantiles[..., -1]),
        *covered(event_steps),
        *covered(holiday_steps),
    )


def event_steps(history: Panel, horizon: int) -> np.ndarray:
    """(series, horizon): where a known flag or label departs from its commonest value."""
    steps = np.zeros((len(history), horizon), bool)
    if history.known is None or history.future is None:
        return steps
    for column, name in enumerate(history.known.names):
        values, ahead = history.known.values[:, column], history.future[:, :horizon, column]
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        if 0 < len(levels) <= MAX_EVENT_LEVELS or name in history.known.levels:
            steps |= (ahead != levels[counts.argmax()]) & ~np.isnan(ahead)
    return steps


def holiday_steps(history: Panel, horizon: int) -> np.ndarray:
    """(series, horizon): the steps on a public holiday of the series' country."""
    steps = np.zeros((len(history), horizon), bool)
    calendar = history.calendar
    if history.countries is None or not calendar.dated or calendar.seconds > 1.5 * DAY:
        return steps
    days = calendar.wall_clock(history.ends[:, None] + np.arange(horizon)).astype("datetime64[D]")
    years = np.unique(days.astype("datetime64[Y]")).astype(int) + 1970
    for code in set(history.countries) - {""}:
        country, _, region = code.partition("-")
        dates = holidays.country_holidays(country, region or None, years.tolist())
        chosen = history.countries == code
        steps[chosen] = np.isin(days[chosen], np.array(list(dates), "datetime64[D]"))
    return steps


def compare(scores: Iterable[Score], baseline: Iterable[Score]) -> Comparison:
    """The ratios of `sql` on the cases of `scores`, all of which `baseline` must have."""
    baseline_sql = {each.case: each.sql for each in baseline}
    by_family = defaultdict(list)
    for each in scores:
        ratio = (each.sql + MIN_ERROR) / (baseline_sql[each.case] + MIN_ERROR)
        by_family[each.family].append(np.log(ratio))
    logs = np.array([np.mean(ratios) for ratios in by_family.values()])
    mean = float(np.exp(logs.mean()))
    spread = logs.std(ddof=1) if len(logs) > 1 else np.nan
    return Comparison(
        mean,
        float(mean * spread / np.sqrt(len(logs))),
        float(np.exp(np.median(logs))),
        int((logs < 0).sum()),
        len(logs),
    )


def mean_coverage(scores: Sequence[Score], field: str = "coverage") -> float:
    """A coverage of `Score`, averaged over the cases that have such steps."""
    return float(metrics.nanmean(np.array([getattr(each, field) for each in scores])))
