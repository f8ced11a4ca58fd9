"""The linear effect of known covariates, as saved forecasters of `finetuned` revision 1 hold it.

Nothing is fitted here. Later revisions are handed a history without effects by the chain.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seriesdata.panel import Panel
from trainers.pretrained.context import CovariateContext
from trainers.pretrained.forecaster import Describer
from trainers.pretrained.history import ForecastCases, Seasons
from trainers.pretrained.inputs import NetworkInputs

OWN_PRIOR = 30.0  # rows' worth of belief that a series responds as the others do


@dataclass(frozen=True, eq=False)
class LinearEffects:
    """Changes in a series regressed on changes in its covariates."""

    lags: np.ndarray  # the differences taken, one after another; none means no effect at all
    pooled: np.ndarray  # (covariates,), in units of each series' typical change

    def describer(self, panel: Panel, context: CovariateContext) -> Describer:
        """Describes the panel less the effect, and adds the effect to what the network says."""
        slopes = self._slopes(panel, context.inputs.known)
        effect = np.einsum("rk,rk->r", context.inputs.known, slopes[panel.owners])
        remainder = replace(panel, values=panel.values - effect)

        def describe(
            _: Panel, cases: ForecastCases, seasons: Seasons, revision: int
        ) -> NetworkInputs:
            features = context.describe(remainder, cases, seasons, revision)
            ahead = context.known_at_targets(panel, cases)
            base = features.base + np.einsum("csk,ck->cs", ahead, slopes[cases.series])
            return replace(features, base=base, floor=np.where(cases.signed, -np.inf, 0.0))

        return describe

    def _slopes(self, panel: Panel, known: np.ndarray) -> np.ndarray:
        """(series, covariates) in the data's units: each series' own, shrunk to the pooled."""
        slopes = np.zeros((len(panel), len(self.pooled)))
        for series, causes, changes, size in _changes(panel, known, self.lags):
            left = changes - causes @ self.pooled
            gram = causes.T @ causes + OWN_PRIOR * np.eye(len(self.pooled))
            slopes[series] = size * (self.pooled + np.linalg.solve(gram, causes.T @ left))
        return slopes


def _changes(
    panel: Panel, known: np.ndarray, lags: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray, float]]:
    """For each series that changes: its covariates' changes, its own over their size, and that."""
    for series in range(len(panel) if len(lags) else 0):
        rows = slice(panel.offsets[series], panel.offsets[series + 1])
        table = np.column_stack([known[rows], panel.values[rows]])
        for lag in lags:
            table = table[lag:] - table[:-lag]
        table = table[~np.isnan(table[:, -1])]
        if table[:, -1].any():
            size = float(np.sqrt(np.mean(table[:, -1] ** 2)))
            yield series, table[:, :-1], table[:, -1] / size, size
