"""Ways to combine models, replayed on the forecasts that a build kept."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from metadb.forecasts import StoredForecast, forecast_file, side_path
from metadb.meta_dataset import earlier_windows
from recommender.advice.preferences import Preferences
from recommender.evaluation.figures import FigureTable, ratio_figure
from recommender.evaluation.out_of_fold import PERFECT
from recommender.evaluation.unseen import UnseenAdvice
from recommender.forecasting.combining import greedy_weights
from recommender.forecasting.members import Portfolio, candidates_from, shares_of
from recommender.metalearning.learners import REFERENCE
from recommender.metalearning.pooling import backtest_cases, posterior, trust_in
from trainers import catalogue
from trainers.execution.candidates import Candidate
from trainers.scoring.metrics import MEDIAN, nanmean, quantile_loss

TERMS = Portfolio(Preferences().weights, {}, math.inf, 1)
GROUPS = 3
WIDENINGS = np.geomspace(0.7, 1.4, 7)
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class _Replay:
    """One task. A backtest sees its earlier windows, and everything is scored on the later ones."""

    stored: StoredForecast
    windows: int

    @property
    def series(self) -> int:
        return len(self.stored.actual) // self.windows

    @property
    def seen(self) -> np.ndarray:
        return np.arange(self.series * earlier_windows(self.windows))

    def forecasts(self, members: Sequence[Candidate]) -> np.ndarray:
        by_name = {name: made for (name, _), made in self.stored.quantiles.items()}
        return np.array([by_name[member.name] for member in members])

    def loss(self, made: np.ndarray, cases: np.ndarray | slice, steps: slice = ALL) -> float:
        losses = quantile_loss(self.stored.actual[cases, steps], made[cases, steps])
        return max(float(nanmean(nanmean(losses, axis=1) / self.stored.scale[cases])), PERFECT)

    def score(self, made: np.ndarray) -> float:
        return self.loss(made, slice(len(self.seen), None))

    def mean(self, members: Sequence[Candidate], weights: Mapping[str, float]) -> np.ndarray:
        return np.tensordot([weights[m.name] for m in members], self.forecasts(members), 1)

    def backtested(
        self, members: Sequence[Candidate], cases: np.ndarray, steps: slice = ALL
    ) -> np.ndarray:
        tried = np.array([self.loss(made, cases, steps) for made in self.forecasts(members)])
        if np.isnan(tried).any():
            return self.mean(members, TERMS.weights(members))
        expected = np.array([member.estimates["sql"] for member in members])
        return self.mean(members, shares_of(members, posterior(expected, tried, self.worth(cases))))

    def worth(self, cases: np.ndarray) -> float:
        windows = earlier_windows(self.windows)
        return backtest_cases(windows, len(cases) // windows)

    def by_step(self, members: Sequence[Candidate]) -> np.ndarray:
        half = math.ceil(self.stored.actual.shape[1] / 2)
        parts = [slice(half), slice(half, None)][: self.stored.actual.shape[1]]
        return np.hstack([self.backtested(members, self.seen, part)[:, part] for part in parts])

    def by_group(self, members: Sequence[Candidate]) -> np.ndarray:
        """Series are grouped by how uncertain their first forecast is for its size."""
        made = self.backtested(members, self.seen)
        first = self.forecasts(members[:1])[0, : self.series]
        doubt = np.ptp(first, axis=2).mean(axis=1) / (np.abs(first).mean(axis=(1, 2)) + 1e-9)
        owners = np.arange(len(made)) % self.series
        for group in np.array_split(np.argsort(doubt), min(GROUPS, self.series)):
            own = np.isin(owners, group)
            made[own] = self.backtested(members, self.seen[own[self.seen]])[own]
        return made

    def recalibrated(self, made: np.ndarray) -> np.ndarray:
        median = made[..., [MEDIAN]]
        best = min(WIDENINGS, key=lambda f: self.loss(median + f * (made - median), self.seen))
        return median + best ** trust_in(self.worth(self.seen)) * (made - median)

    def greedy(self, members: Sequence[Candidate]) -> np.ndarray:
        made, seen, stored = self.forecasts(members), self.seen, self.stored
        weights = greedy_weights(list(made[:, seen]), stored.actual[seen], stored.scale[seen])
        return np.tensordot(weights, made, 1)


def _ways(replay: _Replay, candidates: Sequence[Candidate]) -> dict[str, np.ndarray]:
    core = sorted((c for c in candidates if c.model.core), key=lambda c: c.estimates["sql"])
    members = TERMS.choose(core)
    planned = replay.mean(members, TERMS.weights(members))
    found = {
        "the first choice alone": replay.forecasts(core[:1])[0],
        "median of the top five": np.median(replay.forecasts(core[:5]), axis=0),
        "forecast's weighted mean": planned,
        "weighed by a backtest": replay.backtested(members, replay.seen),
        "greedy on the backtest": replay.greedy(members),
        "weights for near and far steps": replay.by_step(members),
        "weights for groups of series": replay.by_group(members),
        "intervals recalibrated": replay.recalibrated(planned),
    }
    if foundation := [c for c in candidates if c.model.weights]:
        members = TERMS.choose([*core, *foundation])
        found["with foundation models"] = replay.mean(members, TERMS.weights(members))
    return found


def ensemble_tables(advice: UnseenAdvice, path: Path) -> Iterator[FigureTable]:
    """For the tasks of the side file that have the same series in two windows or more."""
    measured, known = advice.measured, catalogue.models()
    if not side_path(path).is_file():
        return
    ratios: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(measured.families), np.nan))
    with forecast_file(path) as side:
        for i, fingerprint in enumerate(measured.fingerprints):
            stored, windows = side.of_task(fingerprint), int(measured.windows[i])
            if stored is None or windows < 2 or len(stored.actual) % windows:
                continue
            ran = zip(measured.models, measured.statuses[i], strict=True)
            names = {model.name for model, status in ran if status == "ok"} & known.keys()
            models = [known[name] for name, _ in stored.quantiles if name in names]
            candidates = candidates_from(advice.learners[i], advice.estimates[i], models)
            if reference := [c for c in candidates if c.name == REFERENCE]:
                replay = _Replay(stored, windows)
                base = replay.score(replay.forecasts(reference)[0])
                for name, made in _ways(replay, candidates).items():
                    ratios[name][i] = replay.score(made) / base
    rows = {
        name: {
            column: ratio_figure(values[used], measured.families[used])
            for column, tasks in advice.columns.items()
            if (used := tasks & np.isfinite(values)).any()
        }
        for name, values in ratios.items()
    }
    if rows:
        tasks = np.isfinite(next(iter(ratios.values()))).sum()
        yield FigureTable(f"Ensembles: sql ÷ pretrained's, on {tasks} tasks", rows)
