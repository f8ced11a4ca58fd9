"""Training the planned members, so that there is always an answer when the budget ends."""

import math
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, replace
from typing import Any

from recommender.forecasting.planning import ForecastPlan
from recommender.forecasting.progress import Reporter
from recommender.forecasting.selection import (
    Selector,
    backtest_tasks,
    validation_task,
)
from recommender.forecasting.tdaub import ranking_note, whole_history
from seriesdata.flags import flag
from seriesdata.gaps import filled
from seriesdata.notes import Note
from seriesdata.reading.wording import counted
from trainers.execution.candidates import Candidate, wall_seconds
from trainers.execution.executor import Executor, fit_in_process
from trainers.execution.pool import open_pool
from trainers.execution.runs import Run
from trainers.scoring.units import duration

MAX_SELECTING_SHARE = 0.8  # of the time left
# Of the time left. The further shapes take about three times as long as the plain effects.
PLAIN_EFFECTS_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class FittedMembers:
    """The weight that each member should have, and the runs that ended, both by name."""

    weights: Mapping[str, float]
    runs: Mapping[str, Run]
    notes: tuple[Note, ...] = ()
    cancelled: bool = False
    search: Mapping[str, Any] | None = None  # as in `FitResult`


def fit_members(plan: ForecastPlan, report: Reporter) -> tuple[ForecastPlan, FittedMembers]:
    """The plan with its effects, and its members. Workers do their imports in the meantime."""
    report.budget = plan.budget
    report(plan.announcement(), shown=plan.validates or not all(m.instant for m in plan.members))
    local = _in_process(plan, report)
    remaining = [m for m in plan.members if all(m.name != other.name for other in local)]
    with ExitStack() as stack:
        executor = None
        if remaining or plan.validates:
            request = plan.request
            pool = open_pool(request.processes, request.scheduler, False, report.interrupted)
            executor = Executor(stack.enter_context(closing(pool)))
            executor.warm_up(remaining, plan.setup)
        plan = plan if plan.work.states else fit_effects(plan)
        runs = {member.name: fit_in_process(member, plan.work, plan.setup) for member in local}
        if executor is None:
            return plan, FittedMembers(plan.weights, runs)
        plan = _with_lookback(plan)
        weighed = _weigh(plan, executor)
        wanted = [member for member in remaining if weighed.weights.get(member.name)]
        for run in executor.fit_predict(wanted, plan.work, plan.setup, plan.until):
            runs[run.model.name] = run
            report(f"{run.model.name}: {_ending(run)}")
    return plan, replace(weighed, runs=runs, cancelled=report.cancelled)


def fit_effects(plan: ForecastPlan) -> ForecastPlan:
    """The plan with the drivers' effects, which are estimated once for all that it may train."""
    may_fall_back = plan.budget < math.inf and not all(m.instant for m in plan.members)
    if not (may_fall_back or any(member.model.preprocessed for member in plan.members)):
        return plan
    now = time.monotonic()
    setup = replace(plan.setup, deadline=now + PLAIN_EFFECTS_SHARE * (plan.until - now))
    return replace(plan, work=plan.work.with_preprocessor(setup))


def _in_process(plan: ForecastPlan, report: Reporter) -> list[Candidate]:
    """What is fitted here and first: it needs no worker, or there is no deadline to enforce."""
    instant = [member for member in plan.members if member.instant]
    if plan.budget < math.inf or report.callback:
        return instant or [plan.fallback]
    if plan.request.jobs or plan.request.scheduler:
        return instant
    return list(plan.members)


def _with_lookback(plan: ForecastPlan) -> ForecastPlan:
    """AutoAI-TS finds one look-back for all its pipelines, before T-Daub tries them (4.1)."""
    windowed = any(member.model.kind in ("regressor", "network") for member in plan.members)
    if plan.request.way != "tdaub" or not windowed or isinstance(plan.setup.lookback, int):
        return plan
    from trainers.regressors.lookback import lookback

    task = validation_task(plan.work.panel, plan.setup)
    if task is None:
        return plan
    steps = lookback(filled(task.training, plan.setup.season), plan.setup)
    text = (
        f"The look-back that was found is {counted(steps, 'step')}. {flag('lookback')} sets "
        "another."
    )
    notes = (*plan.notes, Note("lookback-found", text))
    return replace(plan, setup=replace(plan.setup, lookback=steps), notes=notes)


def _weigh(plan: ForecastPlan, executor: Executor) -> FittedMembers:
    """By trying the members where that is planned and can be done, and otherwise as advised.

    The result has no runs yet.
    """
    advised, request = FittedMembers(plan.weights, {}), plan.request
    if not plan.validates:
        return advised
    task = validation_task(plan.work.panel, plan.setup)
    tasks = backtest_tasks(task, request.validation, plan.setup) if task else []
    if tasks:
        selector = Selector(executor, tasks, plan.setup, _selection_deadline(plan))
        if weights := selector.weigh(request.way, plan.members):
            return _selected(weights, selector)
    if not request.must_try:
        return advised
    lacking = "time" if tasks else "history"
    text = f"There is too little {lacking} for {flag('select', request.way)}, so the advice holds."
    return replace(advised, notes=(Note("selection-skipped", text),))


def _selected(weights: Mapping[str, float], selector: Selector) -> FittedMembers:
    notes = [left_out(name, why) for name, why in selector.failures.items() if name not in weights]
    if not selector.ranking:
        return FittedMembers(weights, {}, tuple(notes))
    notes.append(ranking_note(selector.ranking, whole_history(selector.tasks[0])))
    search = {"ranking": list(map(asdict, selector.ranking)), "lookback": selector.setup.lookback}
    return FittedMembers(weights, {}, tuple(notes), search=search)


def left_out(name: str, reason: str) -> Note:
    return Note("member-left-out", f"{name} is left out: {reason}.")


def _selection_deadline(plan: ForecastPlan) -> float:
    """Trying the members gets the share of the time left that it should need."""
    trials = [replace(m, rounds=m.rounds - 1) for m in plan.members if m.rounds > 1 or m.windows]
    processes = plan.request.processes
    share = wall_seconds(trials, processes) / wall_seconds(plan.members, processes)
    now = time.monotonic()
    return now + min(share, MAX_SELECTING_SHARE) * (plan.until - now)


def _ending(run: Run) -> str:
    return f"done in {duration(run.values['seconds'])}" if run.status == "ok" else run.reason
