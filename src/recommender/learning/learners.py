"""The fitted learners of a database, and the estimates that they give for a panel."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from featurizers import Profile
from metadb.connection import SHIPPED
from metadb.experience import KnownModel, load_learners
from recommender.learning.encoding import Encoding
from recommender.learning.regressor import Regressor
from seriesdata.errors import InputError
from trainers.objectives import OBJECTIVES

SMALLEST_ERROR = 1e-9
SMAPE_LIMIT = 200.0


@dataclass(frozen=True, eq=False)
class Estimates:
    """One objective's estimates for every model on one panel, in real units."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    usual: np.ndarray  # what the model averages, whatever the data
    effects: np.ndarray  # (models, features), on a log scale


@dataclass(frozen=True, eq=False)
class Learners:
    models: tuple[KnownModel, ...]
    runs: np.ndarray  # of each model
    tasks: int
    watts: float | None
    encoding: Encoding
    regressors: Mapping[str, Regressor]

    def estimate(self, profile: Profile) -> dict[str, Estimates]:
        """Past the largest panel in the database, costs are carried on from that size."""
        largest = np.exp(self.encoding.high[self.encoding.names.index("series")])
        excess = max(profile.features["series"] / largest, 1.0)
        terms = self.encoding.terms(
            np.array([self._row(profile, 1 / excess), self._row(profile, 0.5 / excess)])
        )
        local = np.array([model.local for model in self.models])
        estimates = {}
        for name, regressor in self.regressors.items():
            objective = OBJECTIVES[name]
            logs, halved = regressor.predict(terms)
            anchor = 1.0
            if objective.group == "error":
                anchor = max(profile.anchors[name], SMALLEST_ERROR)
            else:
                # Predicting, and all that a local model does, is paid for series by series.
                slope = np.clip((logs - halved) / np.log(2), 0, 1)
                linear = local | name.startswith("predict")
                logs = logs + np.where(linear, 1.0, slope) * np.log(excess)
            below, above = regressor.interval(terms)[0].T
            real = anchor * np.exp([logs, logs + below, logs + above, regressor.usual])
            most = SMAPE_LIMIT if name == "smape" else np.inf
            value, low, high, usual = np.clip(real - objective.resolution, 0, most)
            estimates[name] = Estimates(value, low, high, usual, regressor.own_effects(terms[0]))
        return estimates

    def _row(self, profile: Profile, share: float) -> list[float]:
        """The features of a panel like this one, with only this share of its series."""
        features = dict(profile.features)
        for name in ("series", "rows"):
            features[name] *= share
        return [features.get(name, np.nan) for name in self.encoding.names]

    def documents(self) -> dict[str, Any]:
        """As JSON, a document for each row of the table `learners`."""
        pool = {
            "models": [asdict(model) for model in self.models],
            "runs": self.runs.tolist(),
            "tasks": self.tasks,
            "watts": self.watts,
        }
        encoding = {key: np.asarray(part).tolist() for key, part in asdict(self.encoding).items()}
        regressors = {
            name: {key: np.round(part, 6).tolist() for key, part in asdict(regressor).items()}
            for name, regressor in self.regressors.items()
        }
        return {"pool": pool, "encoding": encoding, **regressors}

    @classmethod
    def load(cls, path: Path | None = None) -> "Learners":
        try:
            return cls._from_documents(load_learners(path))
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The learners in {path or SHIPPED} are damaged ({error!r}). "
                "Run `whichcast db fit` on it."
            ) from error

    @classmethod
    def _from_documents(cls, documents: Mapping[str, Any]) -> "Learners":
        pool, coded = documents["pool"], documents["encoding"]
        models = tuple(KnownModel(**model) for model in pool["models"])
        names = tuple(coded["names"])
        encoding = Encoding(
            names, *(_array(coded[field.name], len(names)) for field in fields(Encoding)[1:])
        )
        shapes = {
            "usual": (len(models),),
            "shared": (len(names), 2),
            "own": (len(models), len(names), 2),
            "bounds": (len(models), 2),
            "noise": (len(names), 2),
        }
        regressors = {
            name: Regressor(**{k: _array(documents[name][k], *size) for k, size in shapes.items()})
            for name in OBJECTIVES
        }
        runs = _array(pool["runs"], len(models)).astype(int)
        return cls(models, runs, pool["tasks"], pool["watts"], encoding, regressors)


def _array(numbers: Any, *shape: int) -> np.ndarray:
    return np.asarray_chkfinite(numbers, float).reshape(shape)
