"""A task's features as the table `features` holds them: by name, with a prefix for each role."""

import time
from collections.abc import Collection
from importlib.util import find_spec

from featurizers import SETS, MetaFeatures, added_by_full, drivers, profile
from metadb.meta_dataset import ANCHOR, LATER, SECONDS, earlier_windows
from trainers.base.interface import Setup
from trainers.scoring.task import Task

# Every panel has these, so only older tasks lack them. Release 0.2 stored the second.
NEWEST_FEATURE, ITS_FORERUNNER = "covariate_variation", "covariate_share"


def missing_features(task: Task, stored: Collection[str] = ()) -> dict[str, float]:
    """Those that are not `stored`. They see only what precedes the windows that they are for."""
    found = {} if NEWEST_FEATURE in stored else _fast_features(task, ITS_FORERUNNER in stored)
    only_full = set(SETS["full"]) - set(SETS["fast"])
    if only_full.isdisjoint(stored) and find_spec("tsfresh"):
        found |= added_by_full(task.training, Setup(task.horizon, task.seasons))
    return found


def _fast_features(task: Task, drivers_only: bool) -> dict[str, float]:
    """With `drivers_only` the stored landmarks stand, since new ones need the folds' weights."""
    found: dict[str, float] = {}
    histories = {"": task.training}
    if task.windows > 1:
        later = task.windows - earlier_windows(task.windows)
        histories[LATER] = Task(task.panel, task.horizon, later, task.seasons).training
    for prefix, history in histories.items():
        started = time.thread_time()
        if drivers_only:
            effects = drivers.describe(history, Setup(task.horizon, task.seasons))
            found |= _named(MetaFeatures(effects.features, {}), prefix)
        else:
            found |= _named(profile(history, task.horizon, task.seasons), prefix)
            found.setdefault(SECONDS, time.thread_time() - started)
    return found


def _named(seen: MetaFeatures, prefix: str = "") -> dict[str, float]:
    anchors = {ANCHOR + name: value for name, value in seen.anchors.items()}
    return {prefix + name: value for name, value in {**seen.features, **anchors}.items()}
