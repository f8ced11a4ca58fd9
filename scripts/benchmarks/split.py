"""The design cases and the test cases: a task of bounded size from each dataset of the corpus."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from benchmarks.caching import Arrays, cached
from metadb.tasks import scorable
from seriesdata import corpus
from seriesdata.calendars import DAY, HOUR, WEEK, YEAR
from seriesdata.corpus.grid import calendar_of
from seriesdata.corpus.manifest import DESIGN_FOLDS
from seriesdata.panel import Covariates, Panel
from trainers.scoring.task import Task
from trainers.upstream.calls import has_holidays, holiday_counts

FREQUENCIES = {  # each takes the periods shorter than this many seconds
    "under an hour": HOUR,
    "hourly": DAY,
    "daily": WEEK,
    "weekly": 4 * WEEK,
    "monthly": YEAR / 4,
    "quarterly": YEAR,
    "yearly": np.inf,
}
FEW_SERIES = 4
PEER_HISTORY = 8192  # steps, which is what Chronos-2 reads


@dataclass(frozen=True)
class Size:
    """The bounds of a case."""

    series: int = 30
    series_with_known: int = 16
    history: int = 1100  # steps: three years of days
    intraday_history: int = 2000
    windows: int = 4  # twice as many for `FEW_SERIES` or fewer; at most a third of the length
    back: int = 0  # steps left off the dataset's end, for other test windows


DEFAULT_SIZE = Size()


@dataclass(frozen=True)
class Case:
    """A dataset of the corpus, and the task that was cut from it."""

    dataset: corpus.Dataset
    task: Task

    @property
    def name(self) -> str:
        return self.dataset.name

    @property
    def frequency(self) -> str:
        return frequency_of(self.task.panel.calendar.seconds)


def design_cases(
    mirror: Path | None,
    known: bool | None = None,
    folds: Collection[int] = DESIGN_FOLDS,
    size: Size = DEFAULT_SIZE,
) -> list[Case]:
    """The cases on which designs are chosen: with `known` covariates, without, or both."""
    if corpus.TEST_FOLD in folds:
        raise ValueError(f"Fold {corpus.TEST_FOLD} holds the test families.")
    return _cases(_datasets(folds, known), mirror, size)


def test_cases(mirror: Path | None, known: bool | None = None) -> list[Case]:
    """The cases on which results are reported. They take no part in any design choice."""
    return _cases(_datasets([corpus.TEST_FOLD], known), mirror, DEFAULT_SIZE)


def for_peers(case: Case, mirror: Path | None) -> Case:
    """The same series and windows, with all the history that a peer can use.

    whichcast gets a country, so a peer gets its public holidays as a known covariate.
    """
    task, dataset = case.task, case.dataset
    whole = corpus.load(dataset.name, mirror)
    panel = replace(whole.take(np.isin(whole.ids.astype(str), task.panel.ids)), future=None)
    panel = panel.tail(PEER_HISTORY + task.origins[0])
    if has_holidays(panel):
        days = holiday_counts(panel, panel.starts[panel.owners] + panel.ages, panel.owners)
        known = panel.known or Covariates((), np.empty((len(days), 0)))
        names, values = (*known.names, "public holidays"), np.column_stack([known.values, days])
        panel = replace(panel, known=replace(known, names=names, values=values))
        dataset = replace(dataset, known=names)
    return Case(dataset, replace(task, panel=panel))


def frequency_of(seconds: float | None) -> str:
    if seconds is None:
        return "undated"
    return next(name for name, below in FREQUENCIES.items() if seconds < below)


def panel_arrays(panel: Panel) -> Arrays:
    """A panel as plain arrays, which a program in another environment can read."""
    arrays = {name: getattr(panel, name) for name in ("values", "offsets", "starts")}
    arrays["ids"] = panel.ids.astype(str)
    if panel.future is not None:
        arrays["future"] = panel.future
    for role in ("known", "past"):
        if covariates := getattr(panel, role):
            arrays[role] = covariates.values
            arrays[f"{role}_levels"] = np.array(json.dumps(covariates.levels))
    return arrays


def _datasets(folds: Collection[int], known: bool | None) -> list[corpus.Dataset]:
    return [
        dataset
        for dataset in corpus.datasets()
        if corpus.fold_of(dataset.family) in folds and known in (None, bool(dataset.known))
    ]


def _cases(datasets: Iterable[corpus.Dataset], mirror: Path | None, size: Size) -> list[Case]:
    cases = (_case(dataset, mirror, size) for dataset in datasets)
    return [case for case in cases if case is not None]


def _case(dataset: corpus.Dataset, mirror: Path | None, size: Size) -> Case | None:
    def compute() -> Arrays:
        task = _cut(corpus.load(dataset.name, mirror), dataset.horizon, size)
        if task is None:
            return {}
        return panel_arrays(task.panel) | {"windows": np.array(task.windows)}

    digest = sha256(repr((dataset, size)).encode()).hexdigest()[:12]
    arrays = cached(f"case-{dataset.name}-{digest}", compute)
    if not arrays:
        return None
    return Case(dataset, Task(_panel(dataset, arrays), dataset.horizon, int(arrays["windows"])))


def _cut(panel: Panel, horizon: int, size: Size) -> Task | None:
    """The panel's end at this horizon; None if no series can be scored there."""
    panel = replace(panel.split(size.back, 1)[0], future=None)
    wanted = size.windows * (2 if len(panel) <= FEW_SERIES else 1)
    windows = int(np.clip(np.median(panel.lengths) // (3 * horizon), 1, wanted))
    intraday = panel.calendar.unit == "time"
    panel = panel.tail((size.intraday_history if intraday else size.history) + windows * horizon)
    usable = scorable(panel, windows * horizon)
    if not usable.any():
        return None
    series = size.series_with_known if panel.known else size.series
    return Task(panel.take(usable).sample(series), horizon, windows)


def _panel(dataset: corpus.Dataset, arrays: Arrays) -> Panel:
    def covariates(role: str) -> Covariates | None:
        if role not in arrays:
            return None
        levels = json.loads(str(arrays[f"{role}_levels"]))
        return Covariates(tuple(getattr(dataset, role)), arrays[role], levels)

    ids = arrays["ids"].astype(object)
    return Panel(
        ids,
        arrays["values"],
        arrays["offsets"],
        arrays["starts"],
        calendar_of(dataset),
        known=covariates("known"),
        past=covariates("past"),
        family=dataset.family,
        countries=np.full(len(ids), dataset.country, object) if dataset.country else None,
    )
