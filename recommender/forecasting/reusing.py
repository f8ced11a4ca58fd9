"""Forecasting with a trained ensemble, in workers and within a budget."""

import math
from dataclasses import replace

import numpy as np

from recommender.forecasting.assembling import FitResult, build_ensemble
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.fitting import fit_members
from recommender.forecasting.planning import QUICKEST_MODEL, ForecastPlan, deadline
from recommender.forecasting.progress import Reporter
from recommender.forecasting.request import ForecastRequest, OutputColumns
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.execution.candidates import Candidate
from trainers.execution.requests import FitRequest

MAX_INSTANT_ROWS = 200_000  # beyond it, even a member that needs no worker could outlast a budget


def reuse(
    ensemble: Ensemble,
    reading: Reading,
    request: ForecastRequest,
    output: OutputColumns,
    started: float,
    report: Reporter,
) -> FitResult:
    """As `Ensemble.predict`, but a member that misses the deadline is left out, with a note."""
    if not (request.budget or request.jobs or request.scheduler):
        return FitResult(ensemble, ensemble.predict(reading, output), ())
    ensemble.check(reading)
    panel, setup = ensemble.as_trained(reading)
    states = {member.model.name: member.state for member in ensemble.members}
    work = FitRequest(panel, np.array(output.needed), ensemble.preprocessor, states=states)
    budget = request.budget or math.inf
    in_worker = budget < math.inf and len(panel.values) > MAX_INSTANT_ROWS
    members = [Candidate(member.model, {}, in_worker=in_worker) for member in ensemble.members]
    quickest = replace(
        catalogue.find(QUICKEST_MODEL), preprocessed=ensemble.preprocessor is not None
    )
    until = deadline(reading, output, started, budget)
    plan = ForecastPlan(
        request, work, setup, members, ensemble.weights, Candidate(quickest, {}), budget, until
    )
    outcome = build_ensemble(*fit_members(plan, report))
    assert outcome.forecast is not None
    survivors = replace(ensemble, members=outcome.ensemble.members)
    return FitResult(survivors, outcome.forecast.up_to(reading.horizon), outcome.notes)
