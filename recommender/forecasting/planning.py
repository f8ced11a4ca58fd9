"""The plan of a forecast: what to train within the budget, and what to fall back on."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recommender.forecasting import members
from recommender.forecasting.estimating import CandidateEstimates
from recommender.forecasting.members import SAFETY, Portfolio
from recommender.forecasting.request import DEFAULT_BUDGET, ForecastRequest, OutputColumns
from recommender.forecasting.selection import (
    VALIDATED_FOLDS,
    cases_in,
    spare_windows,
    validation_task,
)
from recommender.forecasting.sums import check_sums, seconds_for_sums
from recommender.forecasting.tdaub import PIPELINES
from recommender.metalearning.pooling import trust_in
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.execution.candidates import Candidate, wall_seconds
from trainers.execution.requests import FitRequest
from trainers.execution.schemes import can_validate
from trainers.scoring.objectives import ERRORS
from trainers.scoring.task import Task
from trainers.scoring.units import duration

# AutoAI-TS's zero model answers before any training. The second is for when even it is too slow.
ZERO_MODEL, QUICKEST_MODEL = "pretrained", "seasonal-naive"
NEGLIGIBLE_SECONDS = 0.5
SLACK_SECONDS = 0.1
SECONDS_PER_CELL = 1.2e-6  # to combine a forecast and write it as text
# How many trainings of each model a way to select takes, with the final one.
ROUNDS = {"validation": 2, "greedy": 2, "tdaub": 6}
PRICE = 0.0003  # with no budget named, the share of the error that a second must save
MIN_TRUST = 0.3  # a backtest that would count for less is not worth training twice for
MAX_SLOWER = 10  # times the zero model's time to forecast


@dataclass(frozen=True, eq=False)
class ForecastPlan:
    """The models to train, on what and by when."""

    request: ForecastRequest
    work: FitRequest
    setup: Setup
    members: Sequence[Candidate]
    weights: Mapping[str, float]  # by name, unless a backtest changes them
    fallback: Candidate  # forecasts if no member finishes
    budget: float  # seconds, or infinity
    until: float  # when training must end, on the clock of `time.monotonic()`
    notes: tuple[Note, ...] = ()
    slowdown: float = 1.0  # of this machine now, against the database's
    enough: bool = False  # whether a larger budget would give the same plan

    @property
    def validates(self) -> bool:
        """Whether the members are tried on the end of the data before they are weighed."""
        return len(self.members) > 1 and any(m.rounds > 1 or m.windows for m in self.members)

    def announcement(self) -> str:
        names = ", ".join(member.name for member in self.members)
        if self.work.states:
            return f"Forecasting with {names}."
        if not all(member.estimates for member in self.members):
            return f"Training {names}, whose time the database does not know."
        expected = duration(self.slowdown * wall_seconds(self.members, self.request.processes))
        limit = f" of a budget of {self.budget:g} s" if self.budget < math.inf else ""
        checked = ", weighed by a backtest" if self.validates else ""
        enough = " More time would not help." if self.enough else ""
        return f"Plan: {names}{checked}. It should take about {expected}{limit}.{enough}"


def plan_forecast(
    reading: Reading,
    estimated: CandidateEstimates,
    request: ForecastRequest,
    output: OutputColumns | None,
    started: float,
    share: float = 1.0,
) -> ForecastPlan:
    """The budget runs from `started`, and the members may take this share of it."""
    if output:
        check_sums(reading, output)
    panel = reading.panel
    setup = Setup(reading.horizon, reading.seasons, request.seed, request.lookback, request.device)
    levels = None if output is None else np.array(output.needed)
    work = FitRequest(panel, levels)
    budget = request.budget or (math.inf if request.model else DEFAULT_BUDGET)
    until = deadline(reading, output, started, budget)
    if request.model:
        named = estimated.candidates
        equal = {member.name: 1 / len(named) for member in named}
        fallback = Candidate(catalogue.find(ZERO_MODEL), {})
        return ForecastPlan(request, work, setup, named, equal, fallback, budget, until)
    preferences, slowdown = estimated.preferences, estimated.slowdown
    seconds = min(until - time.monotonic(), share * budget) / slowdown
    candidates = list(map(_as_member, estimated.candidates))
    if request.sampled:
        candidates = _quick_enough(candidates)
    fallback = _as_member(_fallback(candidates, seconds))
    price = 0.0 if request.budget else PRICE
    terms = Portfolio(preferences.weights, preferences.limits, seconds, request.processes, price)
    task = validation_task(panel, setup)
    chosen = _members(candidates, terms, request, task) or [fallback]
    enough = False
    if request.budget:
        unhurried = _members(candidates, replace(terms, seconds=math.inf), request, task)
        enough = _work_of(chosen) == _work_of(unhurried)
    notes = estimated.notes
    if request.must_try:
        wanted = _members(candidates, replace(terms, seconds=math.inf, limits={}), request, task)
        needed = budget + slowdown * (SAFETY * wall_seconds(wanted, request.processes) - seconds)
        notes += _untried(wanted, chosen, request, needed)
    chosen, weights = members.without_averages(chosen, terms.weights(chosen), candidates)
    return ForecastPlan(
        request, work, setup, chosen, weights, fallback, budget, until, notes, slowdown, enough
    )


def _untried(
    wanted: Sequence[Candidate],
    chosen: Sequence[Candidate],
    request: ForecastRequest,
    needed: float,
) -> tuple[Note, ...]:
    """Notes on the models that a trial has no room for. A budget of `needed` would hold all."""
    remedy = f"Raise {flag('budget')}, or loosen {flag('max')}."
    if not request.limits:
        remedy = f"A {flag('budget')} of {math.ceil(needed / 10) * 10} should be enough."
    planned, notes = {member.name for member in chosen}, []
    lacking = [m.name for m in wanted if m.name in PIPELINES and m.name not in planned]
    if request.way == "tdaub" and lacking:
        text = f"T-Daub has no room to try {', '.join(lacking)}. {remedy}"
        notes.append(Note("pipelines-left-out", text))
    if len(chosen) == 1 < len(wanted):
        text = f"There is room for only one model, so none are compared. {remedy}"
        notes.append(Note("selection-skipped", text))
    return tuple(notes)


def _work_of(members: Sequence[Candidate]) -> set[tuple[str, int, int]]:
    return {(member.name, member.rounds, member.windows) for member in members}


def deadline(
    reading: Reading, output: OutputColumns | None, started: float, budget: float
) -> float:
    """When the members must be done, so that there is time to combine and write their forecasts."""
    if output is None:
        return started + budget - SLACK_SECONDS
    cells = len(reading.panel) * reading.horizon * (len(output.needed) + 1)
    finishing = cells * SECONDS_PER_CELL + seconds_for_sums(reading, output)
    return started + budget - SLACK_SECONDS - finishing


def _as_member(candidate: Candidate) -> Candidate:
    """A baseline that helps to forecast is no yardstick, so it too follows the plan."""
    if candidate.model.kind != "baseline":
        return candidate
    return replace(candidate, model=replace(candidate.model, preprocessed=True))


def _members(
    candidates: Sequence[Candidate], terms: Portfolio, request: ForecastRequest, task: Task | None
) -> list[Candidate]:
    """`task` is what they would be tried on."""

    def repeated(models: Sequence[Candidate], rounds: int) -> list[Candidate]:
        return [replace(candidate, rounds=rounds) for candidate in models]

    if request.must_try:
        one_split = request.validation in ("rolling", "holdout")
        rounds = ROUNDS[request.way] if one_split else VALIDATED_FOLDS + 1
        tried = repeated(
            [c for c in candidates if can_validate(c.model, request.validation)], rounds
        )
        if not tried:
            raise InputError(
                f"{flag('validation', request.validation)} trains on later rows, which only the "
                f"window regressors can do. Add some to {flag('models')}, or use another scheme."
            )
        return with_rivals(replace(terms, price=0), tried, request.way == "tdaub")
    advised = terms.choose(members.well_measured(candidates))
    if request.select == "advice" or terms.limits or not set(terms.preferences) <= set(ERRORS):
        return advised
    if task is None or terms.price or len(advised) < 2:
        return advised
    validated = repeated(advised, ROUNDS["validation"])
    pays = trust_in(cases_in([task])) >= MIN_TRUST and terms.allows(validated)
    return _on_more_windows(validated if pays else advised, terms, task)


def _on_more_windows(members: list[Candidate], terms: Portfolio, task: Task) -> list[Candidate]:
    """Members that need no training get a long backtest, if it can tell methods apart."""
    if len({member.model.method for member in members if member.untrained}) < 2:
        return members
    for windows in range(spare_windows(task, members[0].rounds > 1), 0, -1):
        longer = [replace(m, windows=windows) if m.untrained else m for m in members]
        if terms.allows(longer):
            return longer
    return members


def with_rivals(terms: Portfolio, candidates: Sequence[Candidate], tdaub: bool) -> list[Candidate]:
    """A trial needs models that the advice would leave out, as many as there is time for."""
    chosen = terms.choose(candidates)
    pipelines = sorted((c for c in candidates if c.name in PIPELINES), key=lambda c: c.seconds)
    for rival in pipelines if tdaub else []:
        if rival not in chosen and terms.allows([*chosen, rival]):
            chosen.append(rival)
    for rival in candidates:
        new = all(member.model.method != rival.model.method for member in chosen)
        if new and len(chosen) < members.MAX_MEMBERS and terms.allows([*chosen, rival]):
            chosen.append(rival)
    return chosen


def _quick_enough(candidates: Sequence[Candidate]) -> list[Candidate]:
    """For a panel in partitions, whose forecasts no budget bounds."""
    seconds = {c.name: c.estimates["predict_seconds"] for c in candidates}
    most = MAX_SLOWER * seconds.get(ZERO_MODEL, min(seconds.values(), default=0))
    return [candidate for candidate in candidates if seconds[candidate.name] <= most]


def _fallback(candidates: Sequence[Candidate], seconds: float) -> Candidate:
    quick = [c for c in candidates if c.name in (ZERO_MODEL, QUICKEST_MODEL)]
    for candidate in quick:
        if candidate.seconds <= seconds / 2:
            return candidate
    for candidate in quick:
        if candidate.name == ZERO_MODEL and candidate.seconds < NEGLIGIBLE_SECONDS:
            return candidate
    return Candidate(catalogue.find(QUICKEST_MODEL), {})
