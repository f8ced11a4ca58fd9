"""The trainer of every network: it sizes the windows, trains, calibrates and undoes the scaling."""

import math
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import torch

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.panel import Panel
from trainers.base.covariates import KINDS, CovariateScaler
from trainers.base.interface import Forecast, Setup, Trainer
from trainers.networks.calibration import MEAN_LEVELS, QuantileCalibration
from trainers.networks.columns import calendar_width
from trainers.networks.context import context_length
from trainers.networks.loop import TrainingLoop
from trainers.networks.network import Network, NetworkOutput
from trainers.networks.seeding import Seeded
from trainers.networks.windows import Batch, WindowDataset, WindowShape

MAX_ROWS = 1_000_000  # trained on; a larger panel is sampled
MAX_HISTORY = 5000  # steps of each series, unless its seasons or windows need more
PREDICT_BATCH_STEPS = 16_384  # of context and horizon, when predicting
SIZES = ("context", "known", "calendar", "past", "static")


class NetworkTrainer(Trainer):
    """Fits any `Network` to a panel, and forecasts with it.

    `settings["network"]` names the `Network` as "module:Class" under `trainers`.
    """

    network: Network
    calibration: QuantileCalibration
    scaler: CovariateScaler

    def __init__(self, setup: Setup, settings: Mapping[str, Any]) -> None:
        super().__init__(setup, settings)
        module, _, name = settings["network"].partition(":")
        self._network_class: type[Network] = getattr(import_module(f"trainers.{module}"), name)
        self._seasons = tuple(season for season in setup.seasons if season > 1)[:2]
        self._training: TrainingLoop | None = None
        self._finished_step: int | None = None
        _check_device(setup.device)

    def fit(self, panel: Panel) -> None:
        panel = self._readable(panel)
        panel = panel.sample(max(int(MAX_ROWS / panel.lengths.mean()), 1), self.setup.seed)
        self.scaler = CovariateScaler.fit(panel)
        shape = self._shape(panel)
        windows = self._windows(panel, shape)
        self._training = TrainingLoop(self._build(shape), windows, self.settings, self.setup.seed)
        if self.setup.checkpoint:
            self._training.resume(self.setup.checkpoint)
        self._finished_step = None
        self._train(self._training)

    def fit_further(self, panel: Panel, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        if self._training is None:
            self.fit(panel)
        else:
            self._train(self._training)

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        panel, shape = self._readable(panel), self.network.shape
        size = max(PREDICT_BATCH_STEPS // (shape.context + shape.horizon), 1)
        parts = []
        for first in range(0, len(panel), size):
            part = panel.take(np.arange(first, min(first + size, len(panel))))
            parts.append(self._forecast(part, levels))
        quantiles, means = zip(*parts, strict=True)
        return Forecast(np.concatenate(quantiles), np.concatenate(means))

    def state(self) -> dict[str, np.ndarray]:
        weights = self.network.state_dict()
        return {
            "sizes": np.array([getattr(self.network.shape, size) for size in SIZES]),
            **{f"weights.{name}": tensor.cpu().numpy() for name, tensor in weights.items()},
            **self.scaler.state(),
            **self.calibration.state(),
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        context, *widths = state["sizes"].tolist()
        self.network = self._build(WindowShape(context, self.setup.horizon, self._seasons, *widths))
        names = self.network.state_dict()
        self.network.load_state_dict({n: torch.tensor(state[f"weights.{n}"]) for n in names})
        self.network.eval()
        self.scaler = CovariateScaler.from_state(state)
        self.calibration = QuantileCalibration.from_state(state)

    def checkpoint(self) -> dict[str, np.ndarray]:
        return self._training.checkpoint() if self._training else {}

    def parameters(self) -> int:
        return sum(weights.numel() for weights in self.network.parameters())

    def _train(self, training: TrainingLoop) -> None:
        deadline = math.inf if self.setup.deadline is None else self.setup.deadline
        best, step = training.advance(self.settings["steps"], deadline)
        if step != self._finished_step:
            self.calibration = self._calibrate(best, training.held_out)
            self.network = training.fit_on_all(best, step, deadline)
            self._finished_step = step

    def _calibrate(self, network: Network, held_out: Batch) -> QuantileCalibration:
        return QuantileCalibration.fit(
            _array(self._predict(network, held_out).quantiles),
            _array(held_out.target),
            _array(held_out.scored) > 0,
            held_out.distinct_targets(),
        )

    def _forecast(self, panel: Panel, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        batch = self._windows(panel, self.network.shape).latest(np.arange(len(panel)))
        prediction = self._predict(self.network, batch)
        knots = _array(prediction.quantiles)
        level, scale = (array[:, None, None] for array in batch.level_and_scale())
        if prediction.mean is None:
            lowest = np.fmin.reduceat(panel.values, panel.offsets[:-1])
            floor = np.where(lowest < 0, -np.inf, 0.0)[:, None, None]
            outcomes = np.maximum(level + scale * self.calibration.at(knots, MEAN_LEVELS), floor)
        else:
            outcomes = level + scale * _array(prediction.mean)[:, :, None]
        return level + scale * self.calibration.at(knots, levels), outcomes.mean(axis=2)

    def _predict(self, network: Network, batch: Batch) -> NetworkOutput:
        with torch.no_grad(), Seeded(self.setup.seed, self.setup.device):
            return network.predict(batch)

    def _readable(self, panel: Panel) -> Panel:
        """The panel without the covariates that the network ignores, or its distant past."""
        if not self.settings.get("covariates"):
            panel = replace(panel, known=None, future=None, past=None, static=None)
        longest_season = max(self._seasons, default=1)
        return panel.tail(max(MAX_HISTORY, 10 * self.setup.horizon, 3 * longest_season))

    def _shape(self, panel: Panel) -> WindowShape:
        context = context_length(self.settings, self.setup, panel)
        context = min(context, self._network_class.longest_context)
        known, past, static = (self.scaler.width(kind) for kind in KINDS)
        calendar = calendar_width(panel) if self.settings.get("covariates") else 0
        return WindowShape(
            context, self.setup.horizon, self._seasons, known, calendar, past, static
        )

    def _windows(self, panel: Panel, shape: WindowShape) -> WindowDataset:
        inputs = self.scaler.transform(panel, shape.horizon)
        scaling = self.settings.get("scaling", "window")
        return WindowDataset(panel, inputs, shape, self.setup.device, scaling)

    def _build(self, shape: WindowShape) -> Network:
        with Seeded(self.setup.seed):
            network = self._network_class(shape, self.settings)
        return network.to(self.setup.device, torch.float32)


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.cpu().numpy().astype(np.float64)


def _check_device(device: str) -> None:
    try:
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"torch cannot use the device {device!r} here. Give {flag('device', 'cpu')}, or one "
            "that this build of torch supports, such as cuda, cuda:1 or mps."
        ) from error
