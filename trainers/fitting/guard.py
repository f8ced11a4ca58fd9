"""What guards a trainer: awkward series fall back alone, and its forecasts are made sane."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from seriesdata.panel import Panel
from trainers.base.cores import limited_threads
from trainers.base.interface import DECILES, Forecast, Setup, Trainer
from trainers.baselines.rules import Naive, Npts
from trainers.catalogue import Model
from trainers.fitting.fallbacks import Fallback, Triage
from trainers.fitting.forecasts import ModelForecast

BLOCK_ROWS = 2_000_000  # forecast at once, which bounds the memory that a model needs


class GuardedTrainer:
    """A trainer that was fitted as this was made. It gets only the series that it can take."""

    def __init__(self, model: Model, setup: Setup, panel: Panel | None) -> None:
        self.model = model
        self.setup = setup
        self.trainer = model.build(setup)
        self._trained = False
        if panel and (usable := _usable(panel, model) or _stand_in(panel, model)):
            with self._threads():
                self.trainer.fit(usable)
            self._trained = True

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.trainer.restore(state)
        self._trained = True

    def state(self) -> dict[str, np.ndarray] | None:
        return self.trainer.state() if self._trained else None

    def fit_further(self, model: Model, panel: Panel) -> None:
        """Become `model`, which `continues` the present one."""
        self.model = model
        if usable := _usable(panel, model):
            with self._threads():
                self.trainer.fit_further(usable, model.settings)

    def parameters(self) -> int:
        return self.trainer.parameters() if self._trained else 0

    def predict(self, panel: Panel, levels: np.ndarray = DECILES) -> ModelForecast:
        triage = _triage(panel, self.model)
        quantiles = np.full((len(panel), self.setup.horizon, len(levels)), np.nan)
        mean = np.full((len(panel), self.setup.horizon), np.nan)
        notes: list[str] = []

        def use(trainer: Trainer, chosen: np.ndarray) -> None:
            # A local model counts its parameters over one call, and an upstream one trains in it.
            at_once = self.model.local or self.model.upstream
            rows = len(panel.values) + 1 if at_once else BLOCK_ROWS
            for series, block in panel.blocks(rows, chosen):
                with np.errstate(all="ignore"), self._threads():
                    part = trainer.predict(block, levels)
                quantiles[series], mean[series] = part.quantiles, part.mean
                notes.extend(part.notes)

        def unfinished() -> np.ndarray:
            return ~(np.isfinite(quantiles).all(axis=(1, 2)) & np.isfinite(mean).all(axis=1))

        if self._trained or self.model.local:
            use(self.trainer, triage.usable)
        fallbacks = np.where(unfinished() & triage.usable, Fallback.FAILED, triage.fallbacks)
        use(Npts(Setup(self.setup.horizon), {}), fallbacks == Fallback.SPIKE)
        use(Naive(self.setup, {}), unfinished() & (panel.lengths > 0))
        quantiles[panel.lengths == 0], mean[panel.lengths == 0] = 0.0, 0.0
        floored = (triage.lowest >= 0) | np.isnan(triage.lowest)
        floored &= (panel.preprocessing.lower or 0) >= 0
        if self.model.upstream:  # its own forecasts stand as they are
            floored &= fallbacks != Fallback.NONE
        floor = np.where(floored, 0.0, -np.inf)[:, None]
        quantiles.sort(axis=2)
        np.maximum(quantiles, floor[:, :, None], out=quantiles)
        forecast = Forecast(quantiles, np.maximum(mean, floor), tuple(notes))
        return ModelForecast.of(forecast, fallbacks, panel.ids, self.model)

    def _threads(self) -> AbstractContextManager[None]:
        """Small models gain little from threads, and on a busy machine those wait for each other.

        Foundation models and plug-ins keep to the caller's limit.
        """
        if self.model.weights or self.model.kind in ("plug-in", "baseline"):
            return nullcontext()
        return limited_threads(1)


def _triage(panel: Panel, model: Model) -> Triage:
    """An upstream model gets every series that has a value."""
    triage = Triage.of(panel, model)
    if model.upstream:
        triage.fallbacks[panel.counts > 0] = Fallback.NONE
    return triage


def _usable(panel: Panel, model: Model) -> Panel | None:
    usable = _triage(panel, model).usable
    if usable.all():
        return panel
    return panel.take(usable) if usable.any() else None


def _stand_in(panel: Panel, model: Model) -> Panel | None:
    """A pretrained model can forecast later histories, even if this one teaches it nothing."""
    begun = panel.counts > 0
    return panel.take(begun) if model.kind == "pretrained" and begun.any() else None
