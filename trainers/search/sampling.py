"""Which point to try next: the initial design, in turns with Bayesian optimisation."""

from collections.abc import Sequence
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from trainers.search import space

STARTUP_TRIALS = 3  # of a family, before the optimiser has anything to compare


def next_point(family: str, trials: Sequence[FrozenTrial], seed: int) -> dict[str, Any]:
    """The point to follow these trials of the family.

    The paper finishes its initial design first, which would take all of a short search.
    """
    design, tried = space.initial_design(family), [{**t.params, "family": family} for t in trials]
    untried = [point for point in design if point not in tried]
    designed = len(design) - len(untried)
    proposed = len(trials) - designed
    if untried and designed < STARTUP_TRIALS + proposed:
        return untried[0]
    return _propose(family, trials, seed)


def suggest_point(trial: optuna.Trial) -> dict[str, Any]:
    """Have the trial take a value for each dimension that applies."""

    def suggest(name: str, dimension: space.Dimension) -> Any:
        if dimension.choices:
            return trial.suggest_categorical(name, dimension.choices)
        if isinstance(dimension.usual, int):
            return trial.suggest_int(name, *dimension.span, log=True)
        return trial.suggest_float(name, *dimension.span, log=True)

    return space.point_from(suggest)


def _propose(family: str, trials: Sequence[FrozenTrial], seed: int) -> dict[str, Any]:
    """TPE imitates the best tenth of the trials that it is shown, so it sees one family alone."""
    sampler = optuna.samplers.TPESampler(n_startup_trials=STARTUP_TRIALS, seed=seed % 2**32)
    study = optuna.create_study(sampler=sampler)
    study.add_trials(t for t in trials if t.state in (TrialState.COMPLETE, TrialState.PRUNED))
    study.enqueue_trial({"family": family})
    return suggest_point(study.ask())
