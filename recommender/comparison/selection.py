"""The runs that a comparison covers, as tables of tasks by models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from metadb.meta_dataset import MetaDataset
from recommender.advice.preferences import objective_named
from recommender.comparison.frequencies import frequency_word, has_frequency
from recommender.comparison.request import CompareRequest
from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.options import as_list
from seriesdata.reading.wording import counted, listed
from trainers.catalogue import filters
from trainers.scoring.objectives import ERRORS, OBJECTIVES

BASELINES = ("seasonal-naive", "naive")  # the first that ran widely is the default
TASK_COLUMNS = ["task", "dataset", "family", "own", "freq", "horizon", "series"]


@dataclass(frozen=True, eq=False)
class Selection:
    """The tables are (tasks, models), with NaN where nothing was measured."""

    tasks: pd.DataFrame  # with the `TASK_COLUMNS`
    models: tuple[str, ...]
    named: frozenset[str]  # those asked for by name, which compete however few tasks they ran on
    objective: str
    errors: np.ndarray
    seconds: np.ndarray  # to fit and to forecast
    memory: np.ndarray
    failed: np.ndarray
    baseline: str
    baseline_errors: np.ndarray  # (tasks,); the baseline need not be among the models

    def of_tasks(self, chosen: np.ndarray) -> "Selection":
        tables = ("errors", "seconds", "memory", "failed", "baseline_errors")
        parts = {name: getattr(self, name)[chosen] for name in tables}
        return replace(self, tasks=self.tasks[chosen], **parts)


def ran_widely(counts: np.ndarray) -> np.ndarray:
    """Which models have at least half as many runs as two models have, since it takes two."""
    return (counts > 0) & (counts >= np.sort(counts)[-2:][0] / 2)


def select(
    runs: pd.DataFrame, measured: MetaDataset, request: CompareRequest
) -> tuple[Selection, list[Note]]:
    """What is asked for, out of the rows of `runs_frame`."""
    in_scope, notes = _of_datasets(runs, request.datasets)
    if request.freq is not None:
        in_scope = _of_frequencies(in_scope, _words(request.freq), bool(notes))
    chosen, named = in_scope, set[str]()
    if request.models is not None:
        names, named = _model_names(request.models, runs, measured)
        chosen = in_scope[in_scope["model"].isin(names)]
    succeeded = chosen[chosen["status"] == "ok"]
    if succeeded.empty:
        raise InputError(
            "None of those models has a successful run on those tasks. Measure them with "
            f"`whichcast db build`, or give other {flag('models')} or {flag('datasets')}."
        )
    objective = _objective(request.objective, succeeded)
    tasks = chosen[TASK_COLUMNS].drop_duplicates("task").reset_index(drop=True)
    yardsticks = in_scope[in_scope["task"].isin(tasks["task"])].dropna(subset=objective)
    baseline = _baseline(request.baseline, yardsticks, objective)
    models = pd.Index(sorted(set(chosen["model"])))
    cells = pd.Index(tasks["task"]).get_indexer(chosen["task"]), models.get_indexer(chosen["model"])

    def table(column: pd.Series) -> np.ndarray:
        values = np.full((len(tasks), len(models)), np.nan)
        values[cells] = column
        return values

    by_task = yardsticks[yardsticks["model"] == baseline].set_index("task")[objective]
    selection = Selection(
        tasks,
        tuple(models),
        frozenset(named),
        objective,
        errors=table(chosen[objective]),
        seconds=table(chosen["fit_seconds"] + chosen["predict_seconds"]),
        memory=table(chosen["memory_bytes"]),
        failed=table(chosen["status"] != "ok") == 1,
        baseline=baseline,
        baseline_errors=by_task.reindex(tasks["task"]).to_numpy(float),
    )
    return selection, [*notes, *_unscored(named, chosen, objective), *_stale(succeeded)]


def _words(given: Any, whole: Sequence[str] = ()) -> list[str]:
    """Those in a list or between commas. Each of `whole` is one word, whatever it holds."""
    texts = map(str, as_list(given))
    parts = (part for text in texts for part in ([text] if text in whole else text.split(",")))
    return [part if part in whole else part.strip() for part in parts]


def _of_datasets(runs: pd.DataFrame, asked: Any) -> tuple[pd.DataFrame, list[Note]]:
    if asked is None:
        own = runs["own"]
        if own.all() or not own.any():
            return runs, []
        text = (
            f"This covers your own datasets. {flag('datasets', 'all')} adds "
            f"{counted(runs['dataset'][~own].nunique(), 'public one')}."
        )
        return runs[own], [Note("own-datasets-only", text)]
    datasets = list(
        runs.sort_values(["own", "dataset"], ascending=[False, True])["dataset"].unique()
    )
    chosen = np.zeros(len(runs), bool)
    for word in _words(asked, datasets):
        named = runs["dataset" if word in datasets else "family"] == word
        if word != "all" and not named.any():
            raise _unknown_dataset(word, datasets)
        chosen |= named.to_numpy() if named.any() else True
    return runs[chosen], []


def _unknown_dataset(word: str, datasets: list[str]) -> InputError:
    near = get_close_matches(word, datasets, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(
        f"The database has no runs on a dataset {word!r}.{hint} It has {listed(datasets, 12)}."
    )


def _of_frequencies(runs: pd.DataFrame, asked: list[str], only_own: bool) -> pd.DataFrame:
    held, chosen = runs["freq"].unique(), []
    for word in asked:
        found = [freq for freq in held if has_frequency(freq, word)]
        if not found:
            choices = sorted({f"{frequency_word(freq)} ({freq})" for freq in held})
            more = f", or give {flag('datasets', 'all')}" if only_own else ""
            raise InputError(
                f"No task of those datasets has the frequency {word!r}. Choose from "
                f"{', '.join(choices)}{more}."
            )
        chosen += found
    return runs[runs["freq"].isin(chosen)]


def _model_names(
    asked: Any, runs: pd.DataFrame, measured: MetaDataset
) -> tuple[set[str], set[str]]:
    """All that the words stand for, and those of them that were named exactly."""
    held = set(runs["model"])
    words = [word for word in map(str.strip, asked) if word]
    if not words:
        raise InputError(f"No model is named. Name some, or leave out {flag('models')}.")
    named = held.intersection(words)
    groups = [word for word in words if word not in held]
    matches = filters.matching(groups, measured.models) if groups else []
    return named | {model.name for model in compress(measured.models, matches)}, named


def _unscored(names: set[str], chosen: pd.DataFrame, objective: str) -> list[Note]:
    """On the models that would be left out without a word: they have no error and no failure."""
    shown = chosen[chosen[objective].notna() | (chosen["status"] != "ok")]
    lacking = sorted(names.union(chosen["model"]).difference(shown["model"]))
    text = f"No run on these tasks gives the {OBJECTIVES[objective].label} of {listed(lacking)}."
    return [Note("model-without-runs", text)] if lacking else []


def _objective(asked: str | None, succeeded: pd.DataFrame) -> str:
    if asked is None:
        with_quantiles = succeeded.groupby("model")["sql"].count() > 0
        return "sql" if with_quantiles.all() else "mase"
    name = objective_named(asked)
    if name not in ERRORS:
        raise InputError(
            f"{flag('objective')} is {asked!r}, which is a cost. Choose from: {', '.join(ERRORS)}."
        )
    if succeeded[name].isna().all():
        raise InputError(
            f"None of those runs has a {OBJECTIVES[name].label}. Give another {flag('objective')}."
        )
    return name


def _baseline(asked: str | None, scored: pd.DataFrame, objective: str) -> str:
    """Failing the usual ones, the model that ran the most; among equals, the least accurate."""
    by_model = scored.groupby("model")[objective].agg(["count", "median"])
    if asked is not None:
        if asked not in by_model.index:
            raise unknown("baseline for these tasks", asked, by_model.index)
        return asked
    wide = by_model.index[by_model["count"] >= by_model["count"].max() / 2]
    usual = [name for name in BASELINES if name in wide]
    return usual[0] if usual else by_model.sort_values(["count", "median"]).index[-1]


def _stale(succeeded: pd.DataFrame) -> list[Note]:
    """Runs that were not measured alike favour some models."""
    texts = []
    older = succeeded["protocol"] < succeeded["protocol"].max()
    if older.any():
        texts.append(
            f"{older.sum():,} of the {len(succeeded):,} runs fitted their model only once for all "
            "windows, which understates the models that train."
        )
    revisions = succeeded.groupby("model")["revision"].nunique()
    if (revisions > 1).any():
        texts.append(
            f"Several revisions count as one: {listed(revisions.index[revisions > 1], 3)}."
        )
    if texts and succeeded["own"].any():
        texts.append("`whichcast db build`, on the same data, replaces the older runs.")
    return [Note("stale-runs", " ".join(texts))] if texts else []
