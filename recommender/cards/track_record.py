"""How a model did in a database: overall, on which kinds of task, and at what cost."""

from dataclasses import dataclass

import numpy as np

from featurizers import FEATURES
from metadb.meta_dataset import MetaDataset
from trainers.scoring.objectives import ERRORS, MIN_ERROR, OBJECTIVES

# The features that a user can judge of their own data without a backtest.
TRAITS = (
    *("series", "length", "horizon", "season", "period_days", "season_strength"),
    *("trend_strength", "persistence", "spikiness", "variation", "zero_share", "gap_share"),
    *("co_movement", "covariate_gain"),
)
MAX_LOG_RATIO = np.log(4)  # so that one wild run does not decide a mean
MIN_FAMILIES = 5
MIN_T = 2.5  # in standard errors; above the usual 2, since many traits are tried
MIN_DIFFERENCE = 0.02
MAX_CONDITIONS = 3


@dataclass(frozen=True)
class Condition:
    """A kind of task on which the model's relative loss differs from that on the others."""

    feature: str
    text: str
    tasks: int
    relative_loss: float
    elsewhere: float


@dataclass(frozen=True)
class CostRange:
    """A cost over the tasks: its first decile, median and last decile."""

    low: float
    median: float
    high: float


@dataclass(frozen=True)
class TrackRecord:
    """A relative loss is the geometric mean of `sql` ÷ the median core model's on the same task."""

    tasks: int
    failures: int
    relative_loss: float | None  # None where no other model ran on its tasks
    wins: int  # tasks on which it beat that median
    does_well: list[Condition]
    does_badly: list[Condition]
    costs: dict[str, CostRange]


def track_record(measured: MetaDataset, column: int) -> TrackRecord:
    ratios = _log_ratios(measured, column)
    compared = np.isfinite(ratios)
    conditions = _conditions(measured.of_tasks(compared), ratios[compared])
    statuses = measured.statuses[:, column]
    costs = {name: measured.values[name][:, column] for name in OBJECTIVES if name not in ERRORS}
    return TrackRecord(
        tasks=int(np.sum(statuses != "")),
        failures=int(np.sum((statuses != "") & (statuses != "ok"))),
        relative_loss=float(np.exp(ratios[compared].mean())) if compared.any() else None,
        wins=int(np.sum(ratios < 0)),
        does_well=[c for c in conditions if c.relative_loss < c.elsewhere][:MAX_CONDITIONS],
        does_badly=[c for c in conditions if c.relative_loss > c.elsewhere][:MAX_CONDITIONS],
        costs={
            name: CostRange(*np.nanquantile(values, [0.1, 0.5, 0.9]).tolist())
            for name, values in costs.items()
            if np.isfinite(values).any()
        },
    )


def _log_ratios(measured: MetaDataset, column: int) -> np.ndarray:
    """(tasks,) against the other core models, or any others on a task that has none of those."""
    losses = np.log(np.maximum(measured.values["sql"], MIN_ERROR))
    core = np.array([model.core for model in measured.models])
    ratios = np.full(len(losses), np.nan)
    for task, row in enumerate(losses):
        others = np.isfinite(row) & (np.arange(len(row)) != column)
        if (others & core).any():
            others &= core
        if others.any():
            ratios[task] = row[column] - np.median(row[others])
    return np.clip(ratios, -MAX_LOG_RATIO, MAX_LOG_RATIO)


def _conditions(measured: MetaDataset, ratios: np.ndarray) -> list[Condition]:
    """Each trait's lowest and highest third of tasks, where they stand out. The largest first."""
    found = []
    for name in TRAITS:
        values = measured.features[name]
        if not np.isfinite(values).any():
            continue
        for side, edge in zip(("low", "high"), np.nanquantile(values, [1 / 3, 2 / 3]), strict=True):
            inside = _beyond(-values, -edge) if side == "low" else _beyond(values, edge)
            if _stands_out(ratios, inside, measured.families):
                here, elsewhere = np.exp([ratios[inside].mean(), ratios[~inside].mean()]).tolist()
                text = _phrase(name, side, values[inside])
                found.append(Condition(name, text, int(inside.sum()), here, elsewhere))
    return sorted(found, key=lambda c: -abs(np.log(c.relative_loss / c.elsewhere)))


def _beyond(values: np.ndarray, edge: float) -> np.ndarray:
    """Where most tasks share the edge's value, as with no zeros, the further half of the others."""
    inside, others = values >= edge, values[values > edge]
    if inside.mean() <= 1 / 2:
        return inside
    return values >= (np.median(others) if len(others) else np.inf)


def _stands_out(ratios: np.ndarray, inside: np.ndarray, families: np.ndarray) -> bool:
    """A family's tasks are alike, so the standard error is clustered by family."""
    if min(len(set(families[inside])), len(set(families[~inside]))) < MIN_FAMILIES:
        return False
    here, elsewhere = ratios[inside].mean(), ratios[~inside].mean()
    shares = np.where(
        inside, (ratios - here) / inside.sum(), (elsewhere - ratios) / np.sum(~inside)
    )
    by_family = np.bincount(np.unique(families, return_inverse=True)[1], shares)
    return bool(abs(here - elsewhere) >= max(MIN_T * np.linalg.norm(by_family), MIN_DIFFERENCE))


def _phrase(name: str, side: str, values: np.ndarray) -> str:
    feature = FEATURES[name]
    words = getattr(feature, side).format(season="seasonal")
    edge, further = (values.max(), "less") if side == "low" else (values.min(), "more")
    return f"{words} ({feature.shown.format(edge)} or {further})"
