"""Tuning: a search for models, then an ensemble of its best and of the advised models."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from recommender.advice import preferences
from recommender.forecasting import combining
from recommender.forecasting.assembling import FitResult, build_ensemble
from recommender.forecasting.estimating import CandidateEstimates, estimate_candidates
from recommender.forecasting.fitting import FittedMembers, fit_effects
from recommender.forecasting.members import SAFETY
from recommender.forecasting.planning import ZERO_MODEL, ForecastPlan, plan_forecast
from recommender.forecasting.progress import Reporter
from recommender.forecasting.request import FIDELITIES, ForecastRequest, OutputColumns
from recommender.forecasting.selection import VALIDATED_SERIES, Selector, cases_in, validation_task
from recommender.metalearning.pooling import trust_in
from seriesdata.errors import InputError, unknown
from seriesdata.extras import require
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import Reading
from seriesdata.reading.wording import counted
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.catalogue import Model
from trainers.catalogue.filters import matching
from trainers.execution.candidates import Candidate, wall_seconds
from trainers.execution.executor import Executor, fit_in_process
from trainers.execution.measuring import measure
from trainers.execution.pool import open_pool
from trainers.execution.runs import Run, actuals_and_scales
from trainers.preprocessing.effects.estimation import FORMS
from trainers.scoring.objectives import ERRORS
from trainers.scoring.task import Task
from trainers.scoring.units import duration
from trainers.search import space

if TYPE_CHECKING:
    from trainers.search.study import Study

DEFAULT_BUDGET = 600.0
MIN_BUDGET = 20.0
SEARCHED_SERIES = 10_000
ADVISED_SHARE = 0.1  # of the budget, to validate the advised models; as much again trains them
TRIAL_SHARE = 0.06  # of the budget, at most, for one trial
MIN_ALLOWANCE = 2.0
SLACK_SECONDS = 1.0
FINALISTS = 5  # of each family
REFITTED = 2  # of each family: about as many as will be trained again
MAX_SEARCHED_MEMBERS = 6
MAX_SEEDS = 4
NAMED_SETTINGS = 4
MIN_SHARE = 0.01  # of the importance, for a setting to be named
MIN_FORM_GAIN = 0.02  # over the form that the effects chose themselves


@dataclass(frozen=True)
class Tuning:
    """How to tune. Calling it does so, with the arguments of `train`."""

    fidelity: str = "samples"
    study: Path | None = None

    def __post_init__(self) -> None:
        if self.fidelity not in FIDELITIES:
            raise unknown("fidelity", self.fidelity, FIDELITIES)

    def __call__(
        self,
        reading: Reading,
        request: ForecastRequest,
        output: OutputColumns | None,
        started: float,
        report: Reporter | None = None,
    ) -> FitResult:
        require("deep", "Tuning")
        from trainers.search.study import opened

        report = report or Reporter()
        budget = report.budget = request.budget or DEFAULT_BUDGET
        task = _checked_task(reading, request, budget)
        models = _allowed_models(request)
        families = _searched_families(models, request)
        advised = any(model.kind != "network" for model in models)
        plan = _plan(reading, replace(request, budget=budget), output, started, advised)
        subject = {"data or horizon": task.fingerprint(), "fidelity": self.fidelity}
        with (
            opened(self.study, subject, request.seed, families) as study,
            closing(
                open_pool(request.processes, request.scheduler, False, report.interrupted)
            ) as pool,
        ):
            earlier = f", after {len(study.ended())} earlier trials" if study.ended() else ""
            report(f"Searching {', '.join(families)} for about {duration(budget)}{earlier}.")
            plan = _with_best_form(plan, task, report)
            tuner = _Tuner(plan, task, study, Executor(pool), report)
            forecasts = tuner.validate()
            tuner.search(self.fidelity)
            trials, importance = study.ended(), study.importance()
            _report_search(trials, importance, report)
            fitted = tuner.refit(forecasts)
        return replace(
            build_ensemble(plan, fitted), search={"trials": trials, "importance": importance}
        )


def _allowed_models(request: ForecastRequest) -> list[Model]:
    models = list(catalogue.models().values())
    words = preferences.model_words(request.models)
    return list(compress(models, matching(words, models))) if words else models


def _searched_families(models: Sequence[Model], request: ForecastRequest) -> tuple[str, ...]:
    families = space.families_among({model.name for model in models})
    if not families:
        words = ",".join(preferences.model_words(request.models))
        raise InputError(
            f"{flag('models', words)} leaves nothing to search. Add one of "
            f"{', '.join(space.FAMILIES)}, or use `whichcast forecast`."
        )
    return families


def _plan(
    reading: Reading,
    request: ForecastRequest,
    output: OutputColumns | None,
    started: float,
    advised: bool,
) -> ForecastPlan:
    """Its members are the untuned models that join the searched ones, if any are `advised`."""
    if request.db and not advised:
        raise InputError(
            f"A search of networks alone takes no advice, so {flag('db')} cannot act. Leave it "
            f"out, or add other {flag('models')}."
        )
    request = replace(request, select="advice")
    estimated = estimate_candidates(reading, request) if advised else CandidateEstimates([])
    started -= SLACK_SECONDS
    plan = fit_effects(plan_forecast(reading, estimated, request, output, started, ADVISED_SHARE))
    # Where no candidate fits the time, the plan holds a fallback that nobody asked for.
    asked = {candidate.name for candidate in estimated.candidates}
    return replace(plan, members=[member for member in plan.members if member.name in asked])


def _report_search(
    trials: Sequence[Mapping[str, Any]], importance: Mapping[str, float], report: Reporter
) -> None:
    whole = sum(trial["status"] == "ok" for trial in trials)
    report(f"{counted(len(trials), 'trial')}, {whole} trained in full.")
    named = [f"{name} {share:.0%}" for name, share in importance.items() if share >= MIN_SHARE]
    if named:
        report(f"What mattered most: {', '.join(named[:NAMED_SETTINGS])}.")
    else:
        report("These trials cannot tell which settings matter.")


def _with_best_form(plan: ForecastPlan, task: Task, report: Reporter) -> ForecastPlan:
    """All members share the effects, so their form is settled first, by `pretrained`'s backtest."""
    preprocessor = plan.work.preprocessor
    if preprocessor is None or preprocessor.effects.mixture is None:
        return plan
    sample, losses = replace(task, scored_series=VALIDATED_SERIES), {}
    for form in FORMS:
        [run] = measure([catalogue.find(ZERO_MODEL)], sample, replace(plan.setup, effects=form))
        losses[form] = run.values.get("sql", np.inf) * (1 if form == "auto" else 1 + MIN_FORM_GAIN)
    best = min(FORMS, key=losses.__getitem__)
    if best == "auto":
        return plan
    report(f"The effects do best in the form '{best}'.")
    setup = replace(plan.setup, effects=best)
    return replace(plan, setup=setup, work=plan.work.with_preprocessor(setup))


@dataclass(frozen=True)
class _Tuner:
    """The stages of one tuning."""

    plan: ForecastPlan  # of the advised models
    task: Task
    study: "Study"
    executor: Executor
    report: Reporter

    @property
    def limits(self) -> dict[str, float]:
        return preferences.checked("limit", self.plan.request.limits)

    @property
    def allowance(self) -> float:
        return max(TRIAL_SHARE * self.plan.budget, MIN_ALLOWANCE)

    def validate(self) -> dict[str, np.ndarray]:
        """The advised models' quantiles on the validation task."""
        soon = time.monotonic() + 2 * ADVISED_SHARE * self.plan.budget
        selector = Selector(self.executor, [self.task], self.plan.setup, soon)
        runs = selector.tried(self.plan.members, self.task)
        return {name: run.forecast.quantiles for name, run in runs.items() if run.forecast}

    def search(self, fidelity: str) -> None:
        from trainers.search.halving import Search

        plan = self.plan

        def ends() -> float:
            members = [*plan.members, *self._finalists(REFITTED)]
            slowed = [
                Candidate(m.model, {"fit_seconds": search.slowdown * m.seconds}) for m in members
            ]
            refit = SAFETY * wall_seconds(slowed, plan.request.processes)
            return plan.until - min(refit + self.allowance, plan.budget / 2)

        def breach(values: Mapping[str, float]) -> str | None:
            return _breach(self._on_whole_panel(values), self.limits)

        search = Search(
            self.study, self.task, plan.setup, fidelity, self.allowance, breach, self.report
        )
        search.run(self.executor.pool, ends)

    def refit(self, forecasts: Mapping[str, np.ndarray]) -> FittedMembers:
        """Choose members by their validation forecasts, and train them on all the data."""
        plan = self.plan
        finalists = self._finalists(FINALISTS)
        trials = self.study.forecasts_of(self.study.finalists(FINALISTS))
        forecasts = {**forecasts, **{member.name: trials[member.name] for member in finalists}}
        weights = _weights(plan.weights if plan.members else {}, forecasts, self.task)
        members = _within([*plan.members, *finalists], weights, self.limits)
        names = [member.name for member in members]
        self.report(f"Training {', '.join(names) or plan.fallback.name} on all the data.")
        in_process = [member for member in members if member.instant] or [plan.fallback]
        runs = [fit_in_process(member, plan.work, plan.setup) for member in in_process]
        sent = [member for member in members if not member.instant]
        runs += self.executor.fit_predict(sent, plan.work, plan.setup, plan.until, self.allowance)
        notes = []
        if not finalists:
            notes.append(Note("no-trial", "No trial finished within the budget and the limits."))
        by_name = {run.model.name: run for run in runs}
        shares = {name: weights[name] for name in names}
        for name, copies in self._reseeded(members, by_name).items():
            by_name |= {run.model.name: run for run in copies}
            share = shares[name] / (1 + len(copies))
            shares |= dict.fromkeys([name, *(run.model.name for run in copies)], share)
        return FittedMembers(shares, by_name, tuple(notes), self.report.cancelled)

    def _reseeded(
        self, members: Sequence[Candidate], runs: Mapping[str, Run]
    ) -> dict[str, list[Run]]:
        """What time is left trains the searched members again: a mean over seeds errs less."""
        plan, copies = self.plan, defaultdict(list)
        done = [m for m in members if m.name in runs and runs[m.name].status == "ok"]
        timed = [
            Candidate(member.model, {"fit_seconds": runs[member.name].values["seconds"]})
            for member in done
            if member.model.method == space.METHOD and not self.limits
        ]
        for seed in range(1, MAX_SEEDS):
            left = plan.until - time.monotonic()
            again = [member for member in timed if SAFETY * member.seconds < left]
            if not again or self.report.cancelled:
                break
            named = {f"{member.name}-seed-{seed}": member for member in again}
            renamed = [replace(m, model=replace(m.model, name=name)) for name, m in named.items()]
            setup = replace(plan.setup, seed=plan.setup.seed + seed)
            for run in self.executor.fit_predict(
                renamed, plan.work, setup, plan.until, self.allowance
            ):
                if run.status == "ok":
                    copies[named[run.model.name].name].append(run)
        return copies

    def _finalists(self, most: int) -> list[Candidate]:
        """The best so many of each family, less those over a limit."""
        from trainers.search.study import name_of

        finalists = [
            Candidate(
                space.model_at(name_of(trial), trial.params),
                self._on_whole_panel(trial.user_attrs["values"]),
            )
            for trial in self.study.finalists(most)
        ]
        limits = self.limits.items()
        return [c for c in finalists if all(c.estimates.get(n, 0) <= limit for n, limit in limits)]

    def _on_whole_panel(self, values: Mapping[str, float]) -> dict[str, float]:
        more = len(self.plan.work.panel) / len(self.task.panel)
        return {name: v * (more if name.startswith("predict") else 1) for name, v in values.items()}


def _checked_task(reading: Reading, request: ForecastRequest, budget: float) -> Task:
    unusable = {
        flag("model"): request.model is not None,
        flag("lookback"): request.lookback is not None,
        flag("select"): request.select != "auto",
        flag("validation"): request.validation != "rolling",
        flag("prefer"): request.prefer not in (None, "accuracy"),
        "the limit on memory": "memory_bytes" in preferences.checked("limit", request.limits),
    }
    if given := [name for name, is_given in unusable.items() if is_given]:
        raise InputError(
            "Tuning searches for the least error in its own way, so leave out "
            f"{', '.join(given)}. {flag('models')} and {flag('max')} narrow the search."
        )
    if budget < MIN_BUDGET:
        raise InputError(
            f"{budget:g} s is too little to search in. Give a {flag('budget')} of {MIN_BUDGET:g} "
            "or more, or use `whichcast forecast`."
        )
    task = validation_task(reading.panel, Setup(reading.horizon, reading.seasons), SEARCHED_SERIES)
    if task is None:
        raise InputError(
            f"Tuning holds out {reading.horizon} steps and learns from more than as many before, "
            f"which most series lack. Use a shorter {flag('horizon')}, or `whichcast forecast`."
        )
    return task


def _breach(values: Mapping[str, float], limits: Mapping[str, float]) -> str | None:
    return next((n for n, most in limits.items() if n not in ERRORS and values[n] > most), None)


def _weights(
    prior: Mapping[str, float], forecasts: Mapping[str, np.ndarray], task: Task
) -> dict[str, float]:
    """Greedy selection, drawn toward the untuned ensemble as far as the validation is thin."""
    if not forecasts:
        return dict(prior)
    shares = combining.greedy_weights(list(forecasts.values()), *actuals_and_scales(task))
    greedy = dict(zip(forecasts, shares.tolist(), strict=True))
    trust = trust_in(cases_in([task])) if prior else 1.0
    return {
        n: trust * greedy.get(n, 0) + (1 - trust) * prior.get(n, 0) for n in {**prior, **greedy}
    }


def _within(
    candidates: Sequence[Candidate], weights: Mapping[str, float], limits: Mapping[str, float]
) -> list[Candidate]:
    """The weightiest members that keep to the limits together."""
    members: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda c: -weights.get(c.name, 0)):
        grown = [*members, candidate]
        totals = {name: sum(m.estimates.get(name, 0) for m in grown) for name in limits}
        few = sum(member.model.method == space.METHOD for member in grown) <= MAX_SEARCHED_MEMBERS
        if weights.get(candidate.name) and few and not _breach(totals, limits):
            members = grown
    return members
