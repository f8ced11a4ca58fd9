"""A table's covariates on the grid of its panel."""

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.panel import Covariates
from seriesdata.reading.encoders import EncodedColumn
from seriesdata.reading.ids import SeriesIndex
from seriesdata.reading.placement import RowPlacement
from seriesdata.reading.wording import quoted


def covariates_on(placement: RowPlacement, encoded: list[EncodedColumn]) -> Covariates | None:
    """Numbers that share a period are averaged; of labels, the last counts."""
    filled = [placement.fill(c.values, "mean" if c.levels is None else "last") for c in encoded]
    return _covariates(encoded, filled)


def static_covariates(
    encoded: list[EncodedColumn], groups: SeriesIndex, labels: list[str]
) -> Covariates | None:
    return _covariates(
        encoded, [_static_values(covariate, groups, labels) for covariate in encoded]
    )


def _covariates(encoded: list[EncodedColumn], columns: list[np.ndarray]) -> Covariates | None:
    if not encoded:
        return None
    levels = {
        covariate.name: dict(covariate.levels)
        for covariate in encoded
        if covariate.levels is not None
    }
    return Covariates(
        tuple(covariate.name for covariate in encoded), np.stack(columns, axis=1), levels
    )


def _static_values(covariate: EncodedColumn, groups: SeriesIndex, labels: list[str]) -> np.ndarray:
    seen = ~np.isnan(covariate.values) if covariate.levels is None else covariate.values >= 0
    values = np.full(len(groups.rows), np.nan)
    values[groups.owners[seen]] = covariate.values[seen]
    changing = groups.owners[seen & (values[groups.owners] != covariate.values)]
    if len(changing):
        raise InputError(
            f"{flag('static')} names {quoted(covariate.name)}, but it changes within series "
            f"{quoted(labels[changing.min()])}. Give it as {flag('known')} or {flag('past')}."
        )
    return values
