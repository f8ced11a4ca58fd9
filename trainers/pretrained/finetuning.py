"""The method `finetuned`: the pretrained network, trained briefly on the user's panel."""

from collections.abc import Mapping
from dataclasses import replace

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
from trainers.pretrained.learning import Adam, train_step
from trainers.pretrained.weights import as_float16, revision_of

MAX_SERIES = 2000
TARGETS = 4  # for each case
BATCH_CASES = 96
CASES_PER_STEP = 32  # drawn in all, so each is seen about three times
MAX_CASES = 30_000  # which bounds the memory
MIN_STEPS = 8
LEARNING_RATE = 3e-4
TUNED_SHARE = 0.5

Arrays = dict[str, np.ndarray]


class Finetuned(Pretrained):
    """Trains on all the data, then goes only part of the way from the pretrained weights to those.

    That is WiSE-FT (Wortsman et al. 2022). It does better than a check on the end of the history,
    which is noisy, and hides the newest values.

    Settings: `steps`; `values_per_step`, which gives a small panel fewer; `rate`, a factor on the
    learning rate; and `share`, how much of the way it goes.
    """

    scaler: CovariateScaler
    effects: LinearEffects | None = None  # only in a saved forecaster of revision 1
    _tuned: Mapping[str, np.ndarray] = {}  # with the steps that they took, for a later rung

    def fit(self, panel: Panel) -> None:
        super().fit(panel)
        rng = np.random.default_rng(self.setup.seed)
        panel = panel.sample(MAX_SERIES, self.setup.seed)
        self.scaler = CovariateScaler.fit(panel)
        context = CovariateContext(self.scaler.transform(panel, self.setup.horizon))
        allowed = panel
        if panel.withheld is not None:
            allowed = replace(panel, values=np.where(panel.withheld, np.nan, panel.values))
        origins = possible_origins(panel)
        origins = origins[~np.isnan(allowed.values[origins + 1])]
        one_case = ForecastCases.at_ends(panel, np.arange(1)).take(slice(1))
        start = widened(self.weights, self._describe(context, panel, one_case))

        tuned, done = start, 0
        earlier = self.setup.checkpoint
        if earlier and all(earlier[name].shape == start[name].shape for name in start):
            tuned, done = {name: earlier[name] for name in start}, int(earlier["steps"])
        steps = self._steps_for(len(origins)) - done
        if steps > 0 and len(origins) and not self.setup.out_of_time():
            cases = self._draw(panel, origins, CASES_PER_STEP * steps, rng)
            features = self._describe(context, panel, cases)
            examples = TrainingExamples.of(features, outcomes(allowed, cases))
            tuned, taken = self._descent(tuned, examples, steps, rng)
            done += taken
        self._tuned = {**tuned, "steps": np.array(done)}
        share = float(self.settings.get("share", TUNED_SHARE))
        self.weights = as_float16({n: w + share * (tuned[n] - w) for n, w in start.items()})

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        context = CovariateContext(self.scaler.transform(panel, self.setup.horizon))
        describer = self.effects.describer(panel, context) if self.effects else context.describe
        driven = panel.known or panel.past  # covariates may explain what looks like noise
        screens_noise = self.screens_noise and not driven
        return forecast(self.weights, panel, self.setup, levels, describer, screens_noise)

    def state(self) -> dict[str, np.ndarray]:
        state = super().state() | self.scaler.state()
        if self.effects is not None:
            state |= {"effects.lags": self.effects.lags, "effects.pooled": self.effects.pooled}
        return state

    def checkpoint(self) -> dict[str, np.ndarray]:
        return dict(self._tuned)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        others = ("effects.", "covariates.")
        super().restore({name: state[name] for name in state if not name.startswith(others)})
        self.scaler = CovariateScaler.from_state(state)
        if "effects.lags" in state:
            self.effects = LinearEffects(state["effects.lags"], state["effects.pooled"])

    def _steps_for(self, origins: int) -> int:
        steps = int(self.settings["steps"])
        if "values_per_step" not in self.settings:
            return steps
        return min(max(origins // int(self.settings["values_per_step"]), MIN_STEPS), steps)

    def _draw(
        self, panel: Panel, origins: np.ndarray, most: int, rng: np.random.Generator
    ) -> ForecastCases:
        """The later an origin lies in its series, the likelier it is drawn."""
        chances = panel.ages[origins] / panel.lengths[panel.owners[origins]]
        count = min(most, MAX_CASES, len(origins))
        chosen = rng.choice(origins, count, replace=False, p=chances / chances.sum())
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

    def _descent(
        self, start: Arrays, examples: TrainingExamples, steps: int, rng: np.random.Generator
    ) -> tuple[Arrays, int]:
        """The weights at the end, or when time runs out, and the steps that were taken."""
        weights = {name: torch.tensor(array, requires_grad=True) for name, array in start.items()}
        rate = LEARNING_RATE * self.settings.get("rate", 1.0)
        optimiser = Adam(weights.values())
        for step in range(1, steps + 1):
            batch = examples.take(rng.integers(len(examples), size=BATCH_CASES))
            train_step(weights, batch, [optimiser], rate * min(step / 5, 1.05 - step / steps))
            if self.setup.out_of_time():
                break
        return {name: tensor.detach().numpy() for name, tensor in weights.items()}, step
