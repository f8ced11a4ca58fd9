"""How much of a panel's variation follows its covariates and the calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from featurizers.feature import Feature
from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.scoring.metrics import nanmean, ratio

if TYPE_CHECKING:
    from trainers.preprocessing.mask.availability import Flag

FEATURES = (
    Feature("covariate_variation", "no covariate effects", "strong covariate effects", "{:.0%}"),
    Feature("calendar_variation", "no calendar effects", "strong calendar effects", "{:.0%}"),
)
# Databases hold these from the effects of release 0.2. Learners that read them find them missing.
RETIRED = (
    Feature("covariate_share", "no covariate effects", "strong covariate effects", "{:.0%}"),
    Feature("calendar_share", "no calendar effects", "strong calendar effects", "{:.0%}"),
    Feature("effects_multiply", "effects that add", "effects that multiply", ""),
    Feature("effects_bend", "straight effects", "curved or joint effects", "{:.0%} of terms"),
    Feature("effects_differ", "effects alike in all series", "effects that differ by series", ""),
    Feature(
        "landmark_effects",
        "effects make the forecast better",
        "effects add little to the forecast",
        "{:.2f}× the error without",
        log=True,
    ),
)


@dataclass(frozen=True)
class DriverProfile:
    """The features, and each acting driver's share of the variation."""

    features: Mapping[str, float]
    shares: Mapping[str, float]


def describe(panel: Panel, setup: Setup) -> DriverProfile:
    """From the sample and the drivers that a forecast would have, in their plain shapes only."""
    from trainers.preprocessing.chain import Preprocessor
    from trainers.preprocessing.effects import sample_of

    sample = replace(sample_of(panel, setup), future=None)
    chain = Preprocessor.fit(sample, replace(setup, deadline=0.0))
    shares = _shares(sample, _flagged(sample, chain.availability.flags), setup.season)
    left = 1 - sum(shares.values())
    history = chain.prepare(sample, setup).screened
    for name, share in _shares(history, chain.effects.history_parts(history), setup.season).items():
        shares[name] = shares.get(name, 0) + left * share
    given = {name for columns in (panel.known, panel.past) if columns for name in columns.names}
    features = {
        "covariate_variation": float(sum(shares[name] for name in shares.keys() & given)),
        "calendar_variation": float(sum(shares[name] for name in shares.keys() - given)),
    }
    return DriverProfile(features, shares)


def _flagged(history: Panel, flags: Sequence["Flag"]) -> dict[str, np.ndarray]:
    """For each flag that shuts a series, the (rows,) usual sales that it took away."""
    tables = [table for table in (history.known, history.past) if table and flags]
    columns = {name: t.values[:, i] for t in tables for i, name in enumerate(t.names)}
    parts: dict[str, np.ndarray] = {}
    for flag in flags:
        off = columns[flag.name] == flag.value
        selling = replace(history, values=np.where(off, np.nan, history.values))
        usual = np.nan_to_num([nanmean(values) for values in selling])
        parts[flag.name] = parts.get(flag.name, 0) + off * (history.values - usual[history.owners])
    return parts


def _shares(history: Panel, parts: Mapping[str, np.ndarray], season: int) -> dict[str, float]:
    """The share of the squared changes, over a season or else a step, that each part explains."""
    if not parts:
        return {}
    width = int(history.lengths.max())
    lag = season if width > 2 * season else 1

    def changes(rows: np.ndarray) -> np.ndarray:
        values = replace(history, values=np.where(np.isnan(history.values), np.nan, rows))
        recent = values.recent(width)
        return np.nansum((recent[:, lag:] - recent[:, :-lag]) ** 2, axis=1)

    def share(rows: np.ndarray) -> float:
        return float(np.nan_to_num(nanmean(np.minimum(ratio(changes(rows), whole), 1.5))))

    whole = changes(history.values)
    explained = max(1 - share(history.values - sum(parts.values())), 0)
    sizes = {name: share(part) + 1e-9 for name, part in parts.items()}
    return {name: explained * size / sum(sizes.values()) for name, size in sizes.items()}
