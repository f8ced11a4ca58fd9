"""How much the series of a panel have in common, which is what a global model can use."""

import numpy as np

from featurizers.feature import Feature
from seriesdata.panel import Panel
from trainers.scoring.metrics import nanmean, ratio

MIN_WIDTH = 256
MAX_WIDTH = 1024

FEATURES = (
    Feature("shared_season", "seasons of their own", "a season that the series share"),
    Feature("shared_surprises", "surprises of their own", "surprises that the series share"),
)


def describe(sample: Panel, season: int) -> dict[str, float]:
    """Each is a series' mean correlation with the mean of the others, on the same dates."""
    width = int(np.clip(4 * season, MIN_WIDTH, MAX_WIDTH))
    changes = np.diff(_on_one_axis(sample, width), axis=1)
    changes = np.clip(ratio(changes, nanmean(np.abs(changes), axis=1)[:, None]), -5, 5)
    cycles = changes.shape[1] // season
    features = {"shared_season": 0.0}
    if season > 1 and cycles > 1:
        by_phase = changes[:, -cycles * season :].reshape(len(sample), cycles, season)
        profiles = nanmean(by_phase, axis=1)
        features["shared_season"] = _with_the_others(profiles)
        changes = (by_phase - profiles[:, None]).reshape(len(sample), -1)
    return features | {"shared_surprises": _with_the_others(changes)}


def _on_one_axis(sample: Panel, width: int) -> np.ndarray:
    """(series, width) up to the time at which most series end."""
    columns = sample.starts[sample.owners] + sample.ages - int(np.median(sample.ends)) + width
    inside = (columns >= 0) & (columns < width)
    matrix = np.full((len(sample), width), np.nan)
    matrix[sample.owners[inside], columns[inside]] = sample.values[inside]
    return matrix


def _with_the_others(rows: np.ndarray) -> float:
    own = np.nan_to_num(rows - nanmean(rows, axis=1)[:, None])
    others = own.sum(axis=0) - own
    sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(others, axis=1)
    correlations = ratio((own * others).sum(axis=1), np.where(sizes > 1e-9, sizes, 0))
    return float(np.nan_to_num(nanmean(correlations)))
