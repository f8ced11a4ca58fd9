"""Trained models with their weights: all that is needed to forecast again."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recommender.forecasting.combining import EnsembleForecast, combine
from recommender.forecasting.request import OutputColumns
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.panel import Covariates, Panel
from seriesdata.reading import Reading
from seriesdata.reading.schema import Levels
from trainers.base.covariates import KINDS
from trainers.base.interface import Setup
from trainers.catalogue import Model
from trainers.execution.candidates import Candidate
from trainers.fitting.fitted import FittedModel
from trainers.preprocessing.chain import Preprocessor
from trainers.preprocessing.effects import EffectSummary


@dataclass(frozen=True, eq=False)
class Member:
    """One trained model of an ensemble."""

    model: Model
    weight: float
    state: Mapping[str, np.ndarray] | None  # None if the data gave it nothing to learn from
    seconds: float = 0.0  # of CPU time that it took


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The members, and what the data that they forecast must be like."""

    members: tuple[Member, ...]
    setup: Setup
    freq: str
    covariates: Mapping[str, Mapping[str, Levels | None]]  # by kind, then by name in order
    preprocessor: Preprocessor | None = None  # shared by the members that are `preprocessed`

    @property
    def weights(self) -> dict[str, float]:
        return {member.model.name: member.weight for member in self.members}

    @property
    def effects(self) -> tuple[EffectSummary, ...]:
        return self.preprocessor.summary() if self.preprocessor else ()

    def reaches(self, horizon: int) -> bool:
        """Whether it can forecast so far. Only a member that was trained is tied to its horizon."""
        untrained = (
            m.model.local or m.model.weights or Candidate(m.model, {}).instant for m in self.members
        )
        return horizon <= self.setup.horizon or all(untrained)

    def check(self, reading: Reading) -> None:
        """Refuse data that it cannot forecast."""
        if _period(reading.panel.calendar.freq) != _period(self.freq):
            raise InputError(
                f"This forecaster was fitted at the frequency {self.freq}, and the data has "
                f"{reading.panel.calendar.freq}. Give data like that it was fitted on, or fit anew."
            )
        reads_plan = any("known" in member.model.covariates for member in self.members)
        if reads_plan or reading.panel.future is not None:
            reading.require_future()

    def predict(self, reading: Reading, output: OutputColumns) -> EnsembleForecast:
        """From any history, over a horizon that it `reaches`. No member trains again."""
        self.check(reading)
        panel, setup = self.as_trained(reading)
        return self.forecast(panel, setup, np.array(output.needed)).up_to(reading.horizon)

    def forecast(self, panel: Panel, setup: Setup, levels: np.ndarray) -> EnsembleForecast:
        """Of a panel that has the training's covariates, if any."""
        needed = any(member.model.preprocessed for member in self.members)
        prepared = self.preprocessor.prepare(panel, setup) if self.preprocessor and needed else None
        forecasts = [
            FittedModel.restored(m.model, setup, m.state, self.preprocessor).predict(
                panel, levels, prepared
            )
            for m in self.members
        ]
        return combine(forecasts, [member.weight for member in self.members])

    def parts(
        self, forecast: EnsembleForecast, reading: Reading, point: str, final: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Each driver's part of `final`, the forecast's median or mean, as `point` says."""
        if self.preprocessor is None:
            return {}
        panel, setup = self.as_trained(reading)
        if not forecast.driven:
            return {
                name: np.zeros_like(final) for name in (panel.known.names if panel.known else ())
            }
        share = sum(weight for weight, _ in forecast.driven)
        weighted = [weight * getattr(own, point) for weight, own in forecast.driven]
        driven = np.sum(weighted, axis=0) / share
        whole = np.pad(final, ((0, 0), (0, setup.horizon - reading.horizon)), mode="edge")
        parts = self.preprocessor.prepare(panel, setup).parts(driven, whole)
        return {name: share * part[:, : reading.horizon] for name, part in parts.items()}

    def as_trained(self, reading: Reading) -> tuple[Panel, Setup]:
        """The panel with the training's columns, over at least its horizon.

        Its labels have the training's numbers, since it was read by the training's schema.
        """
        panel = self._with_covariates(reading.panel)
        setup = replace(self.setup, horizon=max(self.setup.horizon, reading.horizon))
        if panel.future is not None and reading.horizon < setup.horizon:
            # The steps that are cut off again hold the last planned values.
            beyond = ((0, 0), (0, setup.horizon - reading.horizon), (0, 0))
            panel = replace(panel, future=np.pad(panel.future, beyond, mode="edge"))
        return panel, setup

    def _with_covariates(self, panel: Panel) -> Panel:
        changes: dict[str, Any] = {}
        for kind, wanted in self.covariates.items():
            given = getattr(panel, kind)
            if lacking := [name for name in wanted if not given or name not in given.names]:
                raise InputError(
                    f"This forecaster was fitted with the {kind} covariates {', '.join(lacking)}. "
                    f"Name them with {flag(kind)}."
                )
            if not wanted:
                continue
            columns = [given.names.index(name) for name in wanted]
            labels = {name: given.levels[name] for name in wanted if name in given.levels}
            values = self._known_labels(given.values[..., columns], wanted)
            changes[kind] = Covariates(tuple(wanted), values, labels)
            if kind == "known" and panel.future is not None:
                changes["future"] = self._known_labels(panel.future[..., columns], wanted)
        return replace(panel, **changes)

    def _known_labels(self, values: np.ndarray, trained: Mapping[str, Levels | None]) -> np.ndarray:
        """Only the preprocessor knows what to do with a new label. Without it, that is missing."""
        for place, levels in enumerate(trained.values()):
            if levels and self.preprocessor is None:
                column = values[..., place]
                column[(column >= 0) & ~np.isin(column, list(levels.values()))] = np.nan
        return values


def covariates_of(panel: Panel) -> dict[str, dict[str, Levels | None]]:
    found = {kind: getattr(panel, kind) or Covariates((), np.empty(0)) for kind in KINDS}
    return {kind: {name: c.levels.get(name) for name in c.names} for kind, c in found.items()}


def _period(freq: str) -> str:
    """The frequency without its anchor, such as a month's end or a weekday."""
    name = freq.partition("-")[0]
    return name[:-1] if name.endswith(("MS", "ME", "QS", "QE", "YS", "YE")) else name
