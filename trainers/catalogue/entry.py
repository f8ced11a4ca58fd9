"""A catalogue entry: everything about a model that can be known without importing it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Literal

from seriesdata import extras
from trainers.base.interface import Setup, Trainer
from trainers.catalogue.libraries import WHICHCAST, Library
from trainers.catalogue.weights import PublishedWeights

Kind = Literal[
    "baseline",
    "statistical",
    "regressor",
    "network",
    "pretrained",
    "plug-in",
    "average",
    "external",
]
COVARIATES = ("known", "past", "static", "calendar")
PLUS = "+"  # between the names of an average's members
Setting = bool | int | float | str


@dataclass(frozen=True)
class Provenance:
    """Where a model comes from, and on what terms. None stands for unknown, or for nothing.

    Where an average's members differ, each text lists theirs.
    """

    library: str | None
    upstream: bool
    members: tuple[str, ...]
    maker: str | None
    licence: str | None
    weights: str | None  # the repository on Hugging Face
    download_bytes: int  # of the weights, beside the install
    trained_on: str | None


@dataclass(frozen=True)
class Model:
    """A method with fixed settings and a stable name."""

    name: str
    method: str
    kind: Kind
    trainer: str | type[Trainer]  # "module:Class", imported on first use
    about: str  # one plain sentence
    settings: Mapping[str, Setting] = field(default_factory=dict)
    extra: str | None = None
    local: bool = False  # estimated for each series alone, when predicting
    seasonal: bool = True  # can learn a season
    covariates: tuple[str, ...] = ()  # those of `COVARIATES` that its trainer reads
    preprocessed: bool = False  # screening and the drivers' effects surround its trainer
    min_history: int = 4  # shorter series fall back
    core: bool = False  # cheap and useful enough to be run on every task
    continues: str | None = None  # this is that model, trained further
    members: tuple[str, ...] = ()  # this is the average of those models
    revision: int = 1  # runs of an older revision are stale
    weights: PublishedWeights | None = None  # a foundation model's, which the user downloads
    library: Library | None = WHICHCAST  # whose code does the work; None if that is unknown
    upstream: bool = False  # the library's own model, run as its docs show
    training_data: str | None = None  # in words, what it learned from before it met the user's
    # The entries of `members`, where it is the mean of their finished forecasts.
    parts: tuple["Model", ...] = field(default=(), repr=False)

    @property
    def leaves(self) -> tuple["Model", ...]:
        """The single models that it consists of: itself, unless it has `parts`."""
        return tuple(leaf for part in self.parts for leaf in part.leaves) or (self,)

    @property
    def extras(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(leaf.extra for leaf in self.leaves if leaf.extra))

    @property
    def downloads(self) -> tuple[PublishedWeights, ...]:
        return tuple(dict.fromkeys(leaf.weights for leaf in self.leaves if leaf.weights))

    @property
    def provenance(self) -> Provenance:
        leaves = self.leaves
        sources = [leaf.weights or leaf.library for leaf in leaves]
        return Provenance(
            library=_listed([leaf.library.name if leaf.library else None for leaf in leaves]),
            upstream=self.upstream,
            members=self.members,
            maker=_listed([source.maker if source else None for source in sources]),
            licence=_listed([source.licence if source else None for source in sources]),
            weights=_listed([weights.repository for weights in self.downloads]),
            download_bytes=sum(weights.size_bytes for weights in self.downloads),
            trained_on=_listed([leaf.training_data for leaf in leaves if leaf.training_data]),
        )

    @property
    def installed(self) -> bool:
        return self.install_hint is None

    @property
    def install_hint(self) -> str | None:
        """The commands that make it able to run, or None if it can."""
        commands = [extras.install_hint(e) for e in self.extras if not extras.installed(e)]
        commands += [weights.command for weights in self.downloads if not weights.present]
        return " && ".join(commands) or None

    @property
    def drivers(self) -> tuple[str, ...]:
        """The kinds of covariate that move its forecast, in its trainer or around it."""
        return COVARIATES if self.preprocessed else self.covariates

    def trained_on(self, family: str | None) -> bool:
        """Whether its published weights may have seen this family of the corpus."""
        return family is not None and any(family in w.seen_families for w in self.downloads)

    def trainer_class(self) -> type[Trainer]:
        for extra in self.extras:
            extras.require(extra, f"The model {self.name}")
        for weights in self.downloads:
            weights.require()
        if not isinstance(self.trainer, str):
            return self.trainer
        module, _, name = self.trainer.partition(":")
        return getattr(import_module(module), name)

    def build(self, setup: Setup) -> Trainer:
        trainer: Any = self.trainer_class()(setup, self.settings)
        if self.weights:
            trainer.weights = self.weights
        return trainer


def _listed(texts: Sequence[str | None]) -> str | None:
    """Each once. One that is unknown is said to be so, lest the others seem to be all."""
    if not any(texts):
        return None
    return "; ".join(dict.fromkeys(text or "unknown" for text in texts))


def hyper_ensemble(name: str, members: list[Model], core: bool = False) -> Model:
    """The average of one method's models, as in ParetoSelect (Borchert et al. 2022, 3.5)."""
    first = members[0]
    names = tuple(member.name for member in members)
    return Model(
        name,
        first.method,
        first.kind,
        "trainers.fitting.averaging:Average",
        f"The average of {', '.join(names)}.",
        settings={"members": ",".join(names), "ensemble_size": len(names)},
        extra=first.extra,
        seasonal=first.seasonal,
        covariates=first.covariates,
        min_history=max(member.min_history for member in members),
        preprocessed=first.preprocessed,
        core=core,
        library=first.library,
        members=names,
        revision=sum(member.revision for member in members),
        parts=tuple(members),
    )


def mean_of(parts: Sequence[Model]) -> Model:
    """The model `A+B`: the mean of these models' finished forecasts."""
    names = tuple(part.name for part in parts)
    name, needed = PLUS.join(names), {part.extra for part in parts}
    return Model(
        name,
        name,
        "average",
        "trainers.fitting.averaging:Average",
        f"The mean of the forecasts of {', '.join(names[:-1])} and {names[-1]}.",
        settings={"members": ",".join(names), "ensemble_size": len(names)},
        extra=needed.pop() if len(needed) == 1 else None,  # `extras` has all of them
        local=all(part.local for part in parts),
        seasonal=any(part.seasonal for part in parts),
        covariates=tuple(k for k in COVARIATES if any(k in part.covariates for part in parts)),
        preprocessed=any(part.preprocessed for part in parts),
        min_history=max(part.min_history for part in parts),
        members=names,
        revision=sum(part.revision for part in parts),
        library=None,
        parts=tuple(parts),
    )
