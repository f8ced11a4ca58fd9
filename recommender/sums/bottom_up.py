"""The distributions of totals, from those of their series alone."""

from typing import TYPE_CHECKING

import numpy as np

from recommender.sums.marginals import Marginals
from recommender.sums.series_dependence import SeriesDependence
from trainers.base.residuals import normal_quantiles

if TYPE_CHECKING:
    from scipy import sparse


def bottom_up(
    series: Marginals, summing: "sparse.csr_array", across: SeriesDependence
) -> Marginals:
    """The marginals of the totals that the (totals, series) matrix makes.

    Added quantiles are right for series that move as one. The less they do, the narrower a total
    is, and the nearer to normal.
    """
    mean = summing @ series.mean
    added = summing @ series.quantiles.reshape(len(series), -1)
    added = added.reshape(*mean.shape, -1) - mean[..., None]
    widest = summing @ series.spread
    spread = np.minimum(across.widening * across.spread_of_sums(summing, series.spread), widest)
    share = np.divide(spread, widest, np.ones_like(spread), where=widest > 0)[..., None]
    normal = spread[..., None] * normal_quantiles(series.levels)
    quantiles = mean[..., None] + share**2 * added + (1 - share) * normal
    lower, upper = summing @ series.lower, summing @ series.upper
    return Marginals(series.levels, quantiles, mean, lower, upper).censored()
