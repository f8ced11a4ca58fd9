"""The answer to `recommend`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import InitVar, asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, overload

import pandas as pd

from recommender.advice.assessment import Assessment
from recommender.advice.briefing import Briefing
from recommender.advice.installation import EXTERNAL, runnable_models
from recommender.advice.preferences import Preferences
from recommender.reportable import Publishable, Reportable
from seriesdata.notes import Note, notes_document
from trainers.catalogue import Model

Exporter = Callable[[str | PathLike[str]], Path]


@dataclass(frozen=True)
class Estimate:
    """What to expect of one objective, such as MASE or the seconds to fit, from one model.

    Attributes:
        value: The expected value, in the objective's own units. Lower is better. A cost that was
            never measured is NaN, which the JSON gives as null.
        low: The outcome should be below this one time in ten.
        high: The outcome should be above this one time in ten.
        index: The best candidate's value ÷ this one's, so 1 for the best and less for the others.
            Costs too small to feel count as equal.

    Examples:
        >>> mase = whichcast.recommend(np.arange(48.0) % 12)[0].estimates["mase"]
        >>> mase.low <= mase.value <= mase.high
        True
    """

    value: float
    low: float
    high: float
    index: float


@dataclass(frozen=True)
class Explanation:
    """The estimate of the objective that weighs most is `usual` times all the `factors`."""

    objective: str
    usual: float
    factors: Mapping[str, float]  # by a feature of the data, with its value


@dataclass(frozen=True)
class Training:
    """What the best trained or foundation model should gain over `pretrained`, and take."""

    model: str
    gain: float  # the share of `sql` saved; negative if it should do worse
    chance: float  # that it does better
    seconds: float
    summary: str
    pays: bool = False  # whether it should gain more than the noise


@dataclass(frozen=True)
class GroupAdvice:
    """The series of one kind in a mixed panel, and the best model for them."""

    name: str  # regular, intermittent or new
    share: float  # of the series
    model: str
    mase: float


@dataclass(frozen=True)
class Recommendation:
    """One model in the advice.

    Attributes:
        rank: Its place, from 1.
        model: Its name in the catalogue.
        score: The weighted mean of its indices on error and on each cost, from 0 to 1. Higher is
            better. Of models that are level within the noise, the cheaper comes first. A model
            whose weights are not downloaded scores just below the best of the others at most.
        estimates: An `Estimate` for each objective, by name.
        reasons: Why it has this place, in sentences, the main one first. The first choice is
            compared with the next best, and any other with the first.
        explanation: What the learners made of the data: `usual` times all the `factors` is the
            estimate of its `objective`.
        about: What the model is, in a sentence.
        install: What to install first, or None if the model can run now.
        wins: On how many similar tasks it beat the first choice, and on how many both ran. None
            for the first choice, and where they are too few.
        blow_up: The chance that it has over twice the loss of a typical model on this data.
        maker: Who made it, if that is known.
        licence: Of its library or its weights, if that is known.
        download_bytes: The size of its weights, if they are a download.

    Examples:
        >>> best = whichcast.recommend(np.arange(48.0) % 12)[0]
        >>> best.rank, 0 < best.score <= 1
        (1, True)
    """

    rank: int
    model: str
    score: float
    estimates: Mapping[str, Estimate]
    reasons: tuple[str, ...]
    explanation: Explanation
    about: str
    install: str | None
    wins: tuple[int, int] | None = None
    blow_up: float = 0.0
    maker: str | None = None
    licence: str | None = None
    download_bytes: int = 0
    # No field, since it holds the data, which `asdict` would copy.
    exporter: InitVar[Exporter | None] = None

    def __post_init__(self, exporter: Exporter | None) -> None:
        object.__setattr__(self, "_exporter", exporter)

    def export(self, folder: str | PathLike[str]) -> Path:
        """Write a script that forecasts the data with this model, as `whichcast export` does.

        Args:
            folder: A new or empty folder. It gets `forecast.py`, the data as a long table, and a
                pinned `requirements.txt`.

        Returns:
            The folder.

        Raises:
            InputError: If the folder has files or cannot be written, a known covariate lacks its
                values ahead, or the model is another tool's or known only to this process.

        Examples:
            >>> folder = whichcast.recommend(np.arange(48.0) % 12)[0].export("best")
            >>> sorted(file.name for file in folder.iterdir())
            ['data.parquet', 'forecast.py', 'requirements.txt']
        """
        exporter = vars(self)["_exporter"]
        assert exporter is not None, "the library's functions attach it"
        return exporter(folder)


@dataclass(frozen=True)
class Advice(Sequence[Recommendation], Reportable):
    """The answer to `recommend`: a sequence of `Recommendation`, the best first.

    It prints as `whichcast recommend` does.

    Attributes:
        recommendations: The same sequence, as a tuple.
        dataset: What was read: the number of series, the frequency, the horizon and so on.
        notes: What was assumed about the data, and where the advice may mislead.
        weights: Each objective's share of the score.
        energy_estimated: Whether the database's energy was estimated from CPU time.
        training: The `model` most likely to beat `pretrained`, with its expected `gain`, its
            `chance`, its `seconds`, whether it `pays` and a `summary`. None if the database cannot
            tell, or `pretrained` is not among the models to choose from.
        similar: The most similar known datasets, each with the model that won there.
        description: What the data is like and what error to expect, in a sentence.
        decision: What to use, its error, and whether training or a large model is worth it.
        foundation: As `training`, for the best use of a foundation model, which may be a pair.
        groups: For a mixed panel, each kind of series with its `name`, its `share` of the series,
            the best `model` for it and that model's `mase`.
        alternatives: For comparison, a `Recommendation` for the best upstream model of each
            library, ranked among these. Empty if upstream models are among those to choose from.
        by_series: With `by="series"`, a frame with each series' `unique_id`, `kind`,
            `volume_share`, `expected_error`, `relative_error` and `gain` over seasonal naive.

    Examples:
        >>> advice = whichcast.recommend(np.arange(48.0) % 12, k=3)
        >>> [item.rank for item in advice]
        [1, 2, 3]
    """

    recommendations: tuple[Recommendation, ...]
    dataset: Mapping[str, Any]
    notes: tuple[Note, ...]
    weights: Mapping[str, float]
    energy_estimated: bool
    training: Training | None
    similar: Mapping[str, str]
    _assessment: Assessment = field(compare=False)
    _preferences: Preferences = field(compare=False)
    _briefing: Briefing = field(compare=False)
    _make_page: Callable[["Advice"], Publishable] | None = field(default=None, compare=False)
    _make_text: Callable[["Advice"], str] | None = field(default=None, compare=False)
    description: str = ""
    decision: str = ""
    foundation: Training | None = None
    groups: tuple[GroupAdvice, ...] = ()
    alternatives: tuple[Recommendation, ...] = ()
    by_series: pd.DataFrame | None = field(default=None, compare=False)

    @overload
    def __getitem__(self, index: int) -> Recommendation: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Recommendation]: ...

    def __getitem__(self, index: int | slice) -> Recommendation | Sequence[Recommendation]:
        return self.recommendations[index]

    def __len__(self) -> int:
        return len(self.recommendations)

    def __repr__(self) -> str:
        return self._make_text(self) if self._make_text else self.decision

    def _page(self) -> Publishable:
        assert self._make_page is not None, "the library's functions attach it"
        return self._make_page(self)

    def to_frame(self) -> pd.DataFrame:
        """The advice as a table.

        Returns:
            A row for each model: its estimates, the ends of their intervals, and its reasons.

        Examples:
            >>> frame = whichcast.recommend(np.arange(48.0) % 12, k=3).to_frame()
            >>> frame[["model", "mase", "mase_low", "mase_high"]].shape
            (3, 4)
        """
        rows = [
            {
                "rank": item.rank,
                "model": item.model,
                "score": item.score,
                **{name: estimate.value for name, estimate in item.estimates.items()},
                **{
                    f"{name}_{part}": getattr(estimate, part)
                    for name, estimate in item.estimates.items()
                    for part in ("low", "high", "index")
                },
                "energy_estimated": self.energy_estimated,
                "install": item.install,
                "reasons": " ".join(item.reasons),
            }
            for item in self
        ]
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """The advice as plain lists and dicts.

        Returns:
            What `whichcast recommend --format json` prints.

        Examples:
            >>> whichcast.recommend(np.arange(48.0) % 12).to_dict()["dataset"]["observations"]
            48
        """
        document = {
            "dataset": dict(self.dataset),
            **notes_document(self.notes),
            "weights": dict(self.weights),
            "energy_estimated": self.energy_estimated,
            "description": self.description,
            "groups": [asdict(group) for group in self.groups],
            "decision": self.decision,
            "training": self.training and asdict(self.training),
            "foundation": self.foundation and asdict(self.foundation),
            "similar": dict(self.similar),
            "recommendations": [asdict(item) for item in self],
            "alternatives": [asdict(item) for item in self.alternatives],
        }
        if self.by_series is not None:
            document["by_series"] = self.by_series.to_dict("records")
        return _as_json(document)


def _as_json(part: Any) -> Any:
    """With lists for tuples, and None for what is unknown."""
    if isinstance(part, dict):
        return {key: _as_json(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [_as_json(item) for item in part]
    return None if isinstance(part, float) and math.isnan(part) else part


def briefing_of(advice: Advice) -> Briefing:
    """The advice as people read it."""
    return advice._briefing


def basis_of(advice: Advice) -> tuple[Assessment, Preferences]:
    """The estimates of all models that the advice rests on, and what was asked."""
    return advice._assessment, advice._preferences


def is_external(advice: Advice, item: Recommendation) -> bool:
    """Whether it stands for another tool's forecasts, which were recorded from a file."""
    known = advice._assessment.learners.models
    return any(model.name == item.model and model.kind == EXTERNAL for model in known)


def runnable(advice: Advice) -> list[Model]:
    """The advised models that can run in this install, best first."""
    known = {model.name: model for model in advice._assessment.learners.models}
    return runnable_models([known[item.model] for item in advice])
