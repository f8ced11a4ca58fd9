"""Forecasting within a budget."""

from recommender.forecasting.assembling import FitResult, build_ensemble
from recommender.forecasting.estimating import estimate_candidates
from recommender.forecasting.fitting import fit_members
from recommender.forecasting.planning import plan_forecast
from recommender.forecasting.progress import Reporter
from recommender.forecasting.request import ForecastRequest, OutputColumns
from seriesdata.reading import Reading


def train(
    reading: Reading,
    request: ForecastRequest,
    output: OutputColumns | None,
    started: float,
    report: Reporter | None = None,
) -> FitResult:
    """Estimate, plan, fit, and combine.

    The budget runs from `started`, on `time.monotonic()`'s clock. With no `output`, the members
    are trained but do not forecast.
    """
    estimated = estimate_candidates(reading, request)
    plan = plan_forecast(reading, estimated, request, output, started)
    return build_ensemble(*fit_members(plan, report or Reporter()))
