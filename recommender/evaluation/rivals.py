"""AutoXPCR's learner as published, which learns from known tasks and judges unseen ones."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GroupKFold
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVR
from sklearn.tree import DecisionTreeRegressor

from metadb.meta_dataset import MetaDataset
from trainers.scoring.objectives import indices

BASIC_FEATURES = (
    *("season", "period_days", "horizon", "series", "length"),
    *("value_mean", "value_min", "value_max"),
)
PUBLISHED_LEARNERS = (
    LinearRegression(),
    Ridge(),
    LinearSVR(loss="squared_epsilon_insensitive", dual=False),
    DecisionTreeRegressor(max_depth=5, random_state=0),
)


def autoxpcr_indices(known: MetaDataset, unseen: MetaDataset, name: str) -> np.ndarray:
    """AutoXPCR as published (Fischer and Saadallah 2024, 3.5): (tasks, models) indices.

    One regressor reads basic features and the model's identity; the least absolute error in
    cross-validation picks it.
    """
    models = len(known.models)

    def rows(meta_dataset: MetaDataset) -> np.ndarray:
        basic = np.nan_to_num(meta_dataset.features_of(BASIC_FEATURES))
        return np.hstack([basic.repeat(models, axis=0), np.tile(np.eye(models), (len(basic), 1))])

    tried = (known.statuses != "").ravel()
    scaler = StandardScaler().fit(rows(known)[tried])
    inputs = scaler.transform(rows(known)[tried])
    target = np.nan_to_num(indices(name, known.values[name])).ravel()[tried]
    folds = GroupKFold(min(len(set(known.families)), 5))
    splits = list(folds.split(inputs, groups=known.families.repeat(models)[tried]))

    def error(learner: Any) -> float:
        return sum(
            np.abs(clone(learner).fit(inputs[a], target[a]).predict(inputs[b]) - target[b]).sum()
            for a, b in splits
        )

    best = clone(min(PUBLISHED_LEARNERS, key=error)).fit(inputs, target)
    return best.predict(scaler.transform(rows(unseen))).reshape(-1, models)
