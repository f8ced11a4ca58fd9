"""One figure for a whole forecast: the sum over every series and step, with its range."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.past_errors import past_errors, quick_members
from recommender.forecasting.request import JOINT_LEVELS, OutputColumns
from recommender.sums.bottom_up import bottom_up
from recommender.sums.errors import BacktestErrors
from recommender.sums.marginals import Marginals
from recommender.sums.paths import cumulative_quantiles
from recommender.sums.series_dependence import SeriesDependence
from recommender.sums.step_dependence import StepDependence
from seriesdata.reading import Reading
from trainers.base.interface import Forecast
from trainers.preprocessing.bounds import bounds

RANGE_LEVELS = (0.1, 0.5, 0.9)


@dataclass(frozen=True, eq=False)
class HorizonTotal:
    """The sum over all series and the whole horizon. `low` to `high` is its 80% interval."""

    mean: float
    low: float
    median: float
    high: float
    by_step: Marginals  # of the total over all series
    running: np.ndarray  # (horizon, 2) the 80% interval of its sum up to each step
    errors: BacktestErrors | None  # that the dependence was estimated from


def horizon_total(
    ensemble: Ensemble, forecast: Forecast, reading: Reading, output: OutputColumns
) -> HorizonTotal:
    """For a forecast at the levels `output.needed`, whichever they are."""
    panel, setup = ensemble.as_trained(reading)
    levels = np.array(output.needed)
    series = Marginals(levels, forecast.quantiles, forecast.mean, *bounds(panel))
    # The levels may miss one side of the spread, or the tail where rare sales lie.
    if levels[0] > 0.1 or levels[-1] < 0.9 or series.intermittent.any():
        levels = np.array(JOINT_LEVELS)
        quick = replace(ensemble, members=quick_members(ensemble, panel))
        other, steps = quick.forecast(panel, setup, levels), slice(reading.horizon)
        series = Marginals(levels, other.quantiles[:, steps], other.mean[:, steps], *bounds(panel))
        series = series.moved_to(forecast.mean)
    errors = past_errors(ensemble, panel, reading.horizon)
    everything = sparse.csr_array(np.ones((1, len(panel))))
    total = bottom_up(series, everything, SeriesDependence.of(errors, len(panel)))
    dependence = StepDependence.of(errors, series.intermittent if errors else total.intermittent)
    if errors and len(panel) > 1:
        dependence = StepDependence.of(errors.summed(), total.intermittent, dependence.typical)
    running = cumulative_quantiles(total, dependence, RANGE_LEVELS)[0]
    low, median, high = running[-1].tolist()
    return HorizonTotal(float(total.mean.sum()), low, median, high, total, running[:, ::2], errors)
