"""The ensemble that the finished runs make, and what is said of those that are missing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from recommender.forecasting import combining
from recommender.forecasting.ensemble import Ensemble, Member, covariates_of
from recommender.forecasting.fitting import FittedMembers, left_out
from recommender.forecasting.planning import ForecastPlan
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note


@dataclass(frozen=True, eq=False)
class FitResult:
    """A trained ensemble, its forecast of the data that it learned from, and notes on training."""

    ensemble: Ensemble
    forecast: combining.EnsembleForecast | None  # None while a plan is awaited
    notes: tuple[Note, ...]
    # The `trials` of `tune` and their `importance`, or T-Daub's `ranking` and `lookback`.
    search: Mapping[str, Any] | None = None


def build_ensemble(plan: ForecastPlan, fitted: FittedMembers) -> FitResult:
    weights, notes = _surviving(fitted, strict=plan.request.model is not None)
    total = sum(weights.values())
    members, forecasts = [], []
    for name in sorted(weights, key=lambda name: -weights[name]):
        run = fitted.runs[name]
        members.append(Member(run.model, weights[name] / total, run.state, run.values["seconds"]))
        if run.forecast:
            forecasts.append(run.forecast)
    forecast = combining.combine(forecasts, [m.weight for m in members]) if forecasts else None
    panel = plan.work.panel
    preprocessor = plan.work.preprocessor if any(m.model.preprocessed for m in members) else None
    ensemble = Ensemble(
        tuple(members), plan.setup, panel.calendar.freq, covariates_of(panel), preprocessor
    )
    return FitResult(ensemble, forecast, (*plan.notes, *fitted.notes, *notes), fitted.search)


def _surviving(fitted: FittedMembers, strict: bool) -> tuple[dict[str, float], list[Note]]:
    """The weights of the members that finished.

    With `strict`, a member that failed is an error. One that ran out of time never is.
    """
    runs = fitted.runs
    ended = [name for name, run in runs.items() if run.status == "ok"]
    # A run that is mostly the naive forecast serves only where nothing else does.
    finished = [name for name in ended if not runs[name].mostly_fell_back]
    if strict or not finished:
        finished = ended
    wanted = {name: weight for name, weight in fitted.weights.items() if weight}
    notes = []
    for name in wanted:
        if name in finished:
            continue
        if name not in runs:
            why = (
                "the fit was cancelled"
                if fitted.cancelled
                else "it did not finish within the budget"
            )
            notes.append(left_out(name, why))
        elif name in ended:
            share = runs[name].fallback_share
            notes.append(left_out(name, f"{share:.0%} of its forecasts fell back to naive"))
        elif strict or not finished:
            raise InputError(f"{name} could not forecast this data: {runs[name].reason}")
        else:
            notes.append(left_out(name, runs[name].reason))
    weights = {name: weight for name, weight in wanted.items() if name in finished}
    if weights:
        return weights, notes
    if not finished:
        raise InputError(f"No model could forecast this data: {next(iter(runs.values())).reason}")
    text = f"The forecast is {finished[0]}'s."
    if not (fitted.cancelled or set(wanted) <= set(runs)):
        text += f" A larger {flag('budget')} may do better."
    return {finished[0]: 1.0}, [*notes, Note("fallback-model", text)]
