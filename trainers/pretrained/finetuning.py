"""The method `finetuned`: the pretrained network, trained briefly on the user's panel."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import torch

from seriesdata.panel import Panel
from trainers.base.covariates import CovariateScaler
from trainers.base.interface import Forecast
from trainers.pretrained.context import CovariateContext, widened
from trainers.pretrained.effects import LinearEffects
from trainers.pretrained.examples import TrainingExamples, draw_cases, outcomes, possible_origins
from trainers.pretrained.forecaster import MAX_HISTORY, Pretrained, forecast
from trainers.pretrained.history import ForecastCases, context_length, goes_negative, seasons_for
from trainers.pretrained.inputs import NetworkInputs
from trainers.pretrained.learning import train_step
from trainers.pretrained.network import AT_DECILES, forward
from trainers.pretrained.weights import as_float16, revision_of
from trainers.scoring.metrics import nanmean, quantile_loss, seasonal_scale

MAX_SERIES = 2000
TARGETS = 4  # for each case
BATCH_CASES = 96
CASES_PER_STEP = 24  # drawn in all, so each is seen about four times
MAX_CASES = 30_000  # which bounds the memory
CHECK_CASES = 256
CHECK_EVERY = 20  # steps, or more in a long training
MAX_CHECKS = 10
HELD_SHARE = 0.15
MIN_GAIN = 0.01  # what a check must show, since a smaller gain is mostly luck
LEARNING_RATE = 1.5e-4
# The second training, on all the data.
WHOLE_RATE = 4e-4
ORIGINS_PER_STEP = 40
MIN_WHOLE_STEPS = 20  # with less data than that takes, it does more harm than good
WHOLE_STEPS = 3  # at most, for each step of the checked training

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class _ValidationSet:
    """Forecasts whose targets lie in the held-back end of each series."""

    features: NetworkInputs
    actual: np.ndarray
    scale: np.ndarray

    def error(self, weights: Mapping[str, np.ndarray]) -> float:
        """The `sql` of these weights."""
        deciles = self.features.in_data_units(forward(weights, self.features)[..., AT_DECILES])
        loss = quantile_loss(self.actual, deciles)
        return float(nanmean(nanmean(loss, axis=1) / self.scale))


class Finetuned(Pretrained):
    """Two trainings, with their weights averaged (Wortsman et al. 2022, model soups).

    One keeps only what proves itself on the end of the history. A check that small is noisy, and
    hides the newest values, so the other learns from everything for as long as the data warrants.

    Settings: `steps` of the first training, and `rate`, a factor on both learning rates.
    """

    scaler: CovariateScaler
    effects: LinearEffects | None = None  # only in a saved forecaster of revision 1
    _steps = 0  # of the first training, with those of an earlier rung

    def fit(self, panel: Panel) -> None:
        super().fit(panel)
        rng = np.random.default_rng(self.setup.seed)
        panel = panel.sample(MAX_SERIES, self.setup.seed)
        self.scaler = CovariateScaler.fit(panel)
        context = CovariateContext(self.scaler.transform(panel, self.setup.horizon))
        allowed = panel if panel.withheld is None else _without(panel, panel.withheld)
        held = _held_back(panel, self.setup.horizon)
        seen = _without(allowed, held)
        origins = possible_origins(panel)
        origins = origins[~np.isnan(allowed.values[origins + 1])]
        checking = self._draw(panel, origins[held[origins + 1]], CHECK_CASES, rng)
        earlier = dict(self.setup.checkpoint or {})
        self._steps = int(self.settings["steps"])
        checked_steps = max(self._steps - int(earlier.pop("steps", 0)), 1)
        wanted = CASES_PER_STEP * checked_steps
        learning = self._draw(panel, origins[~held[origins + 1]], wanted, rng)

        one_case = ForecastCases.at_ends(panel, np.arange(1)).take(slice(1))
        start = widened(self.weights, self._describe(context, panel, one_case))
        if earlier and all(earlier[name].shape == start[name].shape for name in start):
            start = {name: earlier[name].astype(np.float32) for name in start}
        weights = start
        if len(checking) and len(learning):
            scale = seasonal_scale(allowed, self.setup.season)[checking.series]
            features = self._describe(context, panel, checking)
            check = _ValidationSet(features, outcomes(allowed, checking), scale)
            features = self._describe(context, panel, learning)
            examples = TrainingExamples.of(features, outcomes(seen, learning))
            weights = self._checked(start, examples, check, checked_steps, rng)

        steps = min(len(origins) // ORIGINS_PER_STEP, WHOLE_STEPS * self._steps)
        steps = steps * checked_steps // max(self._steps, 1)
        if steps >= MIN_WHOLE_STEPS and not self.setup.out_of_time():
            cases = self._draw(panel, origins, CASES_PER_STEP * steps, rng)
            examples = TrainingExamples.of(
                self._describe(context, panel, cases), outcomes(allowed, cases)
            )
            *_, whole = self._descent(start, examples, steps, WHOLE_RATE, rng)
            weights = {name: (weights[name] + whole[name]) / 2 for name in weights}
        self.weights = as_float16(weights)

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        context = CovariateContext(self.scaler.transform(panel, self.setup.horizon))
        if self.effects is None:
            return forecast(self.weights, panel, self.setup, levels, context.describe)
        describer = self.effects.describer(panel, context)
        return forecast(self.weights, panel, self.setup, levels, describer)

    def state(self) -> dict[str, np.ndarray]:
        state = super().state() | self.scaler.state()
        if self.effects is not None:
            state |= {"effects.lags": self.effects.lags, "effects.pooled": self.effects.pooled}
        return state

    def checkpoint(self) -> dict[str, np.ndarray]:
        return {**self.weights, "steps": np.array(self._steps)} if self._steps else {}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        others = ("effects.", "covariates.")
        super().restore({name: state[name] for name in state if not name.startswith(others)})
        self.scaler = CovariateScaler.from_state(state)
        if "effects.lags" in state:
            self.effects = LinearEffects(state["effects.lags"], state["effects.pooled"])

    def _draw(
        self, panel: Panel, origins: np.ndarray, most: int, rng: np.random.Generator
    ) -> ForecastCases:
        chosen = rng.choice(origins, min(most, MAX_CASES, len(origins)), replace=False)
        cases = draw_cases(panel, chosen, self.setup.horizon, TARGETS, rng)
        cases = replace(cases, signed=goes_negative(panel)[cases.series])
        return cases.take(np.argsort(cases.last - cases.first, kind="stable"))

    def _describe(
        self, context: CovariateContext, panel: Panel, cases: ForecastCases
    ) -> NetworkInputs:
        seasons = seasons_for(self.setup.seasons, panel.calendar)
        count = max(MAX_HISTORY // context_length(seasons), 1)
        chunks = (cases.take(slice(begin, begin + count)) for begin in range(0, len(cases), count))
        revision = revision_of(self.weights)
        return NetworkInputs.joined(
            [context.describe(panel, chunk, seasons, revision) for chunk in chunks]
        )

    def _checked(
        self,
        start: Arrays,
        examples: TrainingExamples,
        check: _ValidationSet,
        steps: int,
        rng: np.random.Generator,
    ) -> Arrays:
        """The weights that did best in a check, which may be those that it started with."""
        best, least = start, (1 - MIN_GAIN) * check.error(start)
        for weights in self._descent(start, examples, steps, LEARNING_RATE, rng):
            if (error := check.error(weights)) < least:
                best, least = weights, error
        return best

    def _descent(
        self,
        start: Arrays,
        examples: TrainingExamples,
        steps: int,
        rate: float,
        rng: np.random.Generator,
    ) -> Iterator[Arrays]:
        """The weights every so many steps, and at the end or when time runs out."""
        weights = {name: torch.tensor(array, requires_grad=True) for name, array in start.items()}
        rate *= self.settings.get("rate", 1.0)
        optimiser = torch.optim.Adam(weights.values(), rate, (0.9, 0.98), fused=True)
        for step in range(1, steps + 1):
            batch = examples.take(rng.integers(len(examples), size=BATCH_CASES))
            train_step(weights, batch, [optimiser], rate * min(step / 5, 1.05 - step / steps))
            last = step == steps or self.setup.out_of_time()
            if last or step % max(CHECK_EVERY, steps // MAX_CHECKS) == 0:
                yield {name: tensor.detach().numpy().copy() for name, tensor in weights.items()}
            if last:
                return


def _without(panel: Panel, rows: np.ndarray) -> Panel:
    return replace(panel, values=np.where(rows, np.nan, panel.values))


def _held_back(panel: Panel, horizon: int) -> np.ndarray:
    """The rows at the end of each series that are only for checking: at most a third of it."""
    held = np.minimum(np.maximum(HELD_SHARE * panel.lengths, horizon), panel.lengths / 3)
    return panel.ages >= (panel.lengths - held)[panel.owners]
