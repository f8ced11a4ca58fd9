"""Static covariates, by which series of one kind share an effect."""

from dataclasses import dataclass

import numpy as np

from trainers.preprocessing.effects.grid import Grid
from trainers.preprocessing.effects.variables import Labels

MAX_FEATURES = 6
MAX_GROUPS = 16
MIN_SERIES = 4
CLIP = 3.0


@dataclass(frozen=True)
class StaticFeature:
    """A static covariate as centred columns: one for a number, or one for each common label."""

    name: str
    labels: tuple[str, ...]  # none for a number
    means: tuple[float, ...]
    scale: float

    def read(self, grid: Grid) -> np.ndarray:
        """(columns, series) float32. A series that lacks the covariate is an average one."""
        table = grid.panel.static
        if table is None or self.name not in table.names:
            return np.zeros((len(self.means), len(grid)), np.float32)
        columns = table.values[grid.series, table.names.index(self.name)][None]
        if self.labels:
            places = Labels(self.name, self.labels[0], self.labels[1:]).places(columns, table)
            columns = np.where(places < 0, np.nan, places == np.arange(len(self.labels))[:, None])
        centred = (columns - np.array(self.means)[:, None]) / self.scale
        return np.clip(np.nan_to_num(centred), -CLIP, CLIP).astype(np.float32)


def static_features(grid: Grid) -> tuple[StaticFeature, ...]:
    """The static covariates that differ among the grid's series."""
    if grid.panel.static is None or len(grid) < MIN_SERIES:
        return ()
    table = grid.panel.static.take(grid.series)
    features = []
    for name, column in zip(table.names, table.values.T, strict=True):
        seen = column[~np.isnan(column)]
        if not len(seen) or seen.min() == seen.max():
            continue
        if name in table.levels:
            found = Labels.of(name, table)
            labels = (found.reference, *found.labels)[:MAX_GROUPS]
            places = found.places(seen, table)
            shares = np.bincount(places[places >= 0], minlength=len(labels)) / len(seen)
            features.append(StaticFeature(name, labels, tuple(shares[: len(labels)].tolist()), 1.0))
        else:
            features.append(StaticFeature(name, (), (float(seen.mean()),), float(seen.std())))
    return tuple(features[:MAX_FEATURES])
