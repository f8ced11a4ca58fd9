"""A made-up database whose laws are known."""

from dataclasses import replace

import numpy as np

from featurizers import SETS, MetaFeatures
from metadb.meta_dataset import ANCHOR, LATER, SECONDS, KnownModel, MetaDataset
from metadb.pairs import PairGains
from recommender.evaluation.rivals import BASIC_FEATURES
from trainers.scoring.objectives import ERRORS, OBJECTIVES

KINDS = {
    "pretrained": "pretrained",
    "cyclic": "statistical",  # good where the season is strong
    "sparse": "statistical",  # good where there are many zeros and no trend
    "heavy": "network",  # times out on many series
    "poor": "baseline",
    "plain": "network",
}


def profile(**features):
    usual = dict.fromkeys(SETS["fast"], 0.5) | {"series": 10, "rows": 1000}
    return MetaFeatures(usual | features, dict.fromkeys(ERRORS, 2.0))


def meta_dataset(tasks=200, seed=0):
    rng = np.random.default_rng(seed)
    features = {name: rng.uniform(0.05, 1, tasks) for name in (*SETS["fast"], *BASIC_FEATURES)}
    features |= {name: np.full(tasks, np.nan) for name in SETS["full"] if name not in features}
    series = features["series"] = np.exp(rng.uniform(0, 5, tasks)).round()
    features["rows"] = 100 * series
    features["has_covariates"] = features["has_covariates"].round()
    features |= {LATER + name: features[name] for name in SETS["fast"]}
    sparse = (features["zero_share"] > 0.5) & (features["trend_strength"] < 0.5)
    logs = np.tile([0, 0.4, 0.3, 0.1, 0.6, 0.15], (tasks, 1))
    logs[:, 1] -= 0.7 * features["season_strength"]
    logs[:, 2] -= 0.7 * sparse
    anchor = np.exp(rng.normal(size=tasks))
    features |= {LATER + ANCHOR + name: anchor for name in ERRORS} | {SECONDS: np.full(tasks, 0.01)}
    errors = anchor[:, None] * np.exp(logs + rng.normal(0, 0.05, logs.shape))
    costs = series[:, None] * [0.001, 0.1, 0.01, 2, 0.0001, 0.5] * rng.lognormal(0, 0.2, logs.shape)
    statuses = np.full(logs.shape, "ok", object)
    statuses[series > 40, 3] = "timeout"
    hidden = np.where(statuses == "ok", 0, np.nan)
    names = np.array([f"set{i // 2}" for i in range(tasks)])
    return MetaDataset(
        models=tuple(
            KnownModel(name, name, kind, "", None, kind == "statistical", True, 1)
            for name, kind in KINDS.items()
        ),
        settings=tuple({"width": i} for i in range(len(KINDS))),
        fingerprints=np.arange(tasks).astype(str),
        datasets=names,
        families=names,
        features=features,
        anchors=dict.fromkeys(ERRORS, anchor),
        values={name: (errors if name in ERRORS else costs) + hidden for name in OBJECTIVES},
        statuses=statuses,
        watts=10.0,
        windows=np.full(tasks, 4),
        by_window=(errors + hidden)[:, None] * rng.lognormal(0, 0.02, (tasks, 4, len(KINDS))),
        own=np.zeros(tasks, bool),
        pairs=np.full(tasks, None),
        probe_seconds=0.02,
    )


def renamed(known, models, noise=0.01):
    """With other models, each given as its kind and its usual log error."""
    kinds, logs = zip(*models.values(), strict=True)
    rng, shape = np.random.default_rng(0), (len(known.families), len(models))
    errors = known.anchors["sql"][:, None] * np.exp(logs + rng.normal(0, noise, shape))
    costs = known.features["series"][:, None] * rng.lognormal(-4, 0.1, shape)
    return replace(
        known,
        models=tuple(
            KnownModel(name, name, kind, "", None, False, "." not in name, 1)
            for name, kind in zip(models, kinds, strict=True)
        ),
        settings=({},) * len(models),
        values={name: errors if name in ERRORS else costs for name in OBJECTIVES},
        statuses=np.full(shape, "ok", object),
        by_window=errors[:, None] * rng.lognormal(0, noise, (shape[0], 4, shape[1])),
    )


def with_gains(known, gain):
    """Averaging any two models gains as much on every task."""
    names = tuple(model.name for model in known.models)
    pairs = PairGains(names, gain * (1 - np.eye(len(names))))
    return replace(known, pairs=np.full(len(known.families), pairs))
