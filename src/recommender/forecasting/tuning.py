"""Tuning: a search for networks, then an ensemble of its best and of the advised models."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recommender import preferences
from recommender.forecasting import combining, planning, training
from recommender.forecasting.assembling import Outcome, assembled
from recommender.forecasting.planning import Candidate
from recommender.forecasting.request import Output, Request
from recommender.forecasting.selecting import Selector, validation_task
from recommender.forecasting.workforce import Workforce, run_here
from recommender.recommending import Wishes, advise, runnable
from recommender.units import duration
from seriesdata.errors import InputError, unknown
from seriesdata.extras import require
from seriesdata.reading import Reading
from trainers.interface import Setup
from trainers.measuring.pool import open_pool
from trainers.measuring.runs import truth
from trainers.objectives import ERRORS
from trainers.search import space
from trainers.task import Task

USUAL_BUDGET = 600.0
LEAST_BUDGET = 20.0
SEARCHED_SERIES = 10_000
WARM_TRIALS = 6
ADVISED_SHARE = 0.1  # of the budget, to validate the advised models; as much again trains them
TRIAL_SHARE = 0.06  # of the budget, at most, for one trial
FINALISTS = 12
MOST_NETWORKS = 6


@dataclass(frozen=True)
class Tuning:
    """`start` is warm (the advised networks first), cold (the paper's design) or random."""

    fidelity: str = "samples"
    study: Path | None = None
    start: str = "warm"
    networks_only: bool = False

    def __post_init__(self) -> None:
        if self.fidelity not in preferences.FIDELITIES:
            raise unknown("fidelity", self.fidelity, preferences.FIDELITIES)

    def __call__(
        self,
        reading: Reading,
        request: Request,
        output: Output | None,
        started: float,
        report: Callable[[str], None] = lambda line: None,
    ) -> Outcome:
        require("deep", "Tuning")
        from trainers.search.halving import Search
        from trainers.search.study import opened

        budget, panel = request.budget or USUAL_BUDGET, reading.panel
        setup = Setup(reading.horizon, reading.seasons, request.seed, None, request.device)
        task = _checked_task(reading, request, setup, budget)
        until = started + budget - training.finishing_seconds(reading, output) - 1
        notes: list[str] = []
        team, spare = training.planned(reading, request, ADVISED_SHARE * budget, notes)
        team = [] if self.networks_only else team
        limits = preferences.checked("limit", request.limits)
        subject = {"data or horizon": task.fingerprint(), "fidelity": self.fidelity}
        with (
            opened(self.study, subject, request.seed, self.start != "random") as study,
            closing(open_pool(request.processes, request.scheduler)) as pool,
        ):
            done = len(study.ended())
            report(
                f"Searching for about {duration(budget)}"
                + (f", after {done} earlier trials." if done else ".")
            )
            if not study.optuna.trials:
                for point in self._first_points(reading, request):
                    study.optuna.enqueue_trial(point)
            workers = Workforce(pool)
            soon = time.monotonic() + 2 * ADVISED_SHARE * budget
            advised = Selector(workers, task, setup, soon).tried(team, task)
            forecasts = {
                name: run.forecast.quantiles for name, run in advised.items() if run.forecast
            }

            def finalists(most: int) -> list[Candidate]:
                return [
                    Candidate(
                        space.model_at(f"trial-{t.number}", t.params),
                        _scaled(t.user_attrs["values"], reading, task),
                    )
                    for t in study.best(most)
                ]

            def search_ends() -> float:
                refit = planning.wall_seconds([*team, *finalists(MOST_NETWORKS)], request.processes)
                return until - min(max(planning.SAFETY * refit, TRIAL_SHARE * budget), budget / 2)

            def breach(values: Mapping[str, float]) -> str | None:
                return _breach(_scaled(values, reading, task), limits)

            allowance = max(TRIAL_SHARE * budget, 2.0)
            Search(study, task, setup, self.fidelity, allowance, breach, report).run(
                pool, search_ends
            )
            networks = finalists(FINALISTS)
            forecasts |= {
                m.model.name: study.forecast_of(t.number)
                for m, t in zip(networks, study.best(FINALISTS), strict=True)
            }
            if not networks:
                notes.append("No trial finished within the budget and the limits.")
            weights = _weights(team, forecasts, task)
            members = _within([*team, *networks], weights, limits)
            summary = {"trials": study.ended(), "importance": study.importance()}
            report(
                f"Training {', '.join(m.model.name for m in members or [spare])} on all the data."
            )
            levels = None if output is None else np.array(output.needed)
            here = [member for member in members if member.instant] or [spare]
            runs = {member.model.name: run_here(member, panel, levels, setup) for member in here}
            sent = [member for member in members if not member.instant]
            runs |= {r.model.name: r for r in workers.deliver(sent, panel, levels, setup, until)}
        kept = {member.model.name: weights[member.model.name] for member in members}
        return replace(assembled(reading, setup, kept, runs, notes), search=summary)

    def _first_points(self, reading: Reading, request: Request) -> list[space.Point]:
        if self.start != "warm":
            return list(space.architectures()) if self.start == "cold" else []
        ranked = runnable(advise(reading, Wishes(k=None), request.db))
        points = (space.likeness_of(model) for model in ranked if model.kind == "network")
        distinct = {tuple(point.items()): point for point in points if point}
        return list(distinct.values())[:WARM_TRIALS]


def _checked_task(reading: Reading, request: Request, setup: Setup, budget: float) -> Task:
    if request.model or request.lookback or request.select != "advice":
        raise InputError("Tuning finds its own models, so leave out model, lookback and select.")
    if budget < LEAST_BUDGET:
        raise InputError(
            f"{budget:g} s is too little to search in. Give a --budget of {LEAST_BUDGET:g} or "
            "more, or use `whichcast forecast`."
        )
    task = validation_task(reading.panel, setup, SEARCHED_SERIES)
    if task is None:
        raise InputError(
            f"Tuning holds out {reading.horizon} steps and learns from more than as many before, "
            "which most series lack. Use a shorter --horizon, or `whichcast forecast`."
        )
    return task


def _scaled(values: Mapping[str, float], reading: Reading, task: Task) -> dict[str, float]:
    """A trial's values, with its cost of predicting carried over to the whole panel."""
    more = len(reading.panel) / len(task.panel)
    return {
        name: value * (more if name.startswith("predict") else 1) for name, value in values.items()
    }


def _breach(values: Mapping[str, float], limits: Mapping[str, float]) -> str | None:
    return next((n for n, most in limits.items() if n not in ERRORS and values[n] > most), None)


def _weights(
    team: Sequence[Candidate], forecasts: Mapping[str, np.ndarray], task: Task
) -> dict[str, float]:
    """Greedy selection, drawn toward the untuned ensemble as far as the validation is thin."""
    prior = training.expected_weights(team) if team else {}
    if not forecasts:
        return prior
    greedy = dict(
        zip(
            forecasts, combining.greedy_weights(list(forecasts.values()), *truth(task)), strict=True
        )
    )
    trust = combining.trust_in(task) if prior else 1.0
    return {n: trust * greedy.get(n, 0) + (1 - trust) * prior.get(n, 0) for n in prior | greedy}


def _within(
    candidates: Sequence[Candidate], weights: Mapping[str, float], limits: Mapping[str, float]
) -> list[Candidate]:
    """The weightiest members that keep to the limits together."""
    members: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: -weights.get(c.model.name, 0)):
        grown = [*members, candidate]
        totals = {name: sum(m.estimates.get(name, 0) for m in grown) for name in limits}
        few = sum(member.model.method == space.METHOD for member in grown) <= MOST_NETWORKS
        if weights.get(candidate.model.name) and few and not _breach(totals, limits):
            members = grown
    return members
