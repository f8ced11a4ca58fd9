"""Work for a worker that is wanted for its forecasts and weights, not for its score."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seriesdata.panel import Panel
from trainers.base.interface import Setup
from trainers.catalogue import Model
from trainers.execution.meter import Cost, metered
from trainers.execution.runs import Run, failure
from trainers.fitting.fallbacks import fallback_share
from trainers.fitting.fitted import FittedModel
from trainers.preprocessing.chain import Preprocessor


@dataclass(frozen=True, eq=False)
class FitRequest:
    """A panel to train on, and the quantile levels at which to forecast it."""

    panel: Panel
    levels: np.ndarray | None  # None asks for the weights alone
    preprocessor: Preprocessor | None = None  # of this panel, which its models share
    part: int = 0  # where a larger panel is dealt out in chunks
    # By model, what it learned before. Such a model only forecasts.
    states: Mapping[str, Mapping[str, np.ndarray] | None] = field(default_factory=dict)

    def with_preprocessor(self, setup: Setup) -> "FitRequest":
        """With the chain fitted to its panel, once for all models."""
        return replace(self, preprocessor=Preprocessor.fit(self.panel, setup))

    def fitted(self, model: Model, setup: Setup) -> FittedModel:
        if model.name in self.states:
            return FittedModel.restored(model, setup, self.states[model.name], self.preprocessor)
        return FittedModel(model, setup, self.panel, self.preprocessor)


def fit_predict(models: Sequence[Model], request: FitRequest, setup: Setup) -> Iterator[Run]:
    for model in models:
        try:
            fit, predict, forecast = Cost(), Cost(), None
            with metered(fit, counters=False):
                fitted = request.fitted(model, setup)
            if request.levels is not None:
                with metered(predict, counters=False):
                    forecast = fitted.predict(request.panel, request.levels)
        except Exception as error:
            yield failure(model, error)
        else:
            values: Mapping[str, float] = {"seconds": fit.seconds + predict.seconds}
            run = Run(model, "ok", values=values, forecast=forecast, state=fitted.state())
            share = fallback_share(forecast.fallbacks, model) if forecast else 0.0
            yield replace(run, fallback_share=share)
