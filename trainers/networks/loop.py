"""The training loop of every network."""

import math
import time
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.optim.adamw import adamw

from trainers.networks.network import Network
from trainers.networks.sampling import WindowSampler, hold_out
from trainers.networks.windows import WindowDataset

CHECK_EVERY = 25  # steps, at first
PATIENCE = 100  # steps without a better held-out loss; more for large data and long trainings
LOSS_TOLERANCE = 0.002  # later weights that are no worse than this count as better
WARM_UP = 10
AVERAGED_SHARE = 0.15  # of the steps so far, roughly
SOLVE_BATCH_SIZE = 768
FIT_ON_ALL_SHARE = 0.6  # steps on all the data, for each step that led to the best weights
FULL_BATCH_HORIZON = 32
SGD_RATE = 30  # times the learning rate, so that one range of rates suits every optimiser


class GradientDescent:
    """AdamW at a constant rate, with a running average of the weights in place of a decay.

    Nothing depends on how many steps will follow, so a longer training passes through a shorter.
    The setting `optimiser` can also be rmsprop, which is AdamW without momentum, or sgd.
    """

    def __init__(
        self,
        network: Network,
        sampler: WindowSampler,
        settings: Mapping[str, Any],
        averaged_share: float,
    ) -> None:
        with torch.no_grad():
            network.solve(sampler.draw(_batch_size(SOLVE_BATCH_SIZE, network)))
        self.network, self.averaged = network, deepcopy(network).eval()
        self.steps = 0
        self._averaged_share = averaged_share
        self._batches = sampler.batches(_batch_size(settings["batch_size"], network))
        self._rate = settings["learning_rate"]
        self._parameters = _trainable(network)
        self._weights, self._means = _flat_weights(network), _flat_weights(self.averaged)
        self._optimiser = settings.get("optimiser", "adamw")
        self._decay = settings.get("weight_decay", 0.1)
        self._momentum, self._variance = (torch.zeros_like(self._weights) for _ in range(2))
        self._updates = self._weights.new_zeros(())

    def run(self, until: int, deadline: float) -> None:
        with torch.enable_grad():
            while self.steps < until and time.monotonic() < deadline:
                self._step()

    def vectors(self) -> dict[str, Tensor]:
        """All that the next step depends on, beside its batch. They may be written to."""
        moments = {"momentum": self._momentum, "variance": self._variance}
        return {"weights": self._weights, "means": self._means, "updates": self._updates} | moments

    def _step(self) -> None:
        self.steps += 1
        loss = self.network.loss(next(self._batches))
        parts = torch.autograd.grad(loss, self._parameters, materialize_grads=True)
        gradient = torch.cat([part.flatten() for part in parts])
        norm = float(gradient.norm())
        if math.isfinite(norm):
            self._update(gradient if norm < 1 else gradient / norm)
        self._means.lerp_(self._weights, min(1 / (self._averaged_share * self.steps), 1.0))

    def _update(self, gradient: Tensor) -> None:
        rate = self._rate * min(self.steps / WARM_UP, 1.0)
        if self._optimiser == "sgd":
            self._weights.mul_(1 - rate * self._decay)
            self._weights.sub_(self._momentum.lerp_(gradient, 0.1), alpha=SGD_RATE * rate)
            return
        # The optimiser class spends longer on its hooks than on one small vector.
        adamw(
            [self._weights],
            [gradient],
            [self._momentum],
            [self._variance],
            [],
            [self._updates],
            fused=gradient.device.type in ("cpu", "cuda"),
            amsgrad=False,
            beta1=0.0 if self._optimiser == "rmsprop" else 0.9,
            beta2=0.99,
            lr=rate,
            weight_decay=self._decay,
            eps=1e-8,
            maximize=False,
        )


class TrainingLoop:
    """Trains on all but the end of each series, and stops when the loss there stops falling."""

    def __init__(
        self, network: Network, windows: WindowDataset, settings: Mapping[str, Any], seed: int
    ) -> None:
        self._windows, self._settings, self._seed = windows, settings, seed
        rng = np.random.default_rng(seed)
        limits, self.held_out = hold_out(
            windows, _batch_size(network.held_out_windows, network), rng
        )
        self._sampling = settings.get("sampling", "between")
        sampler = WindowSampler(windows, limits, rng, self._sampling)
        self.descent = GradientDescent(network, sampler, settings, AVERAGED_SHARE)
        self.best = deepcopy(self.descent.averaged)
        self.best_step, self._best_loss = 0, math.inf
        self._next_check = CHECK_EVERY
        one_pass = int(limits.sum()) // (2 * settings["batch_size"])
        self._patience = max(PATIENCE, one_pass)

    @property
    def stalled(self) -> bool:
        return self.descent.steps - self.best_step >= max(self._patience, self.descent.steps // 2)

    def checkpoint(self) -> dict[str, np.ndarray]:
        best = torch.nn.utils.parameters_to_vector(_trainable(self.best))
        vectors = self.descent.vectors() | {"best": best}
        counts = np.array([self.descent.steps, self.best_step, self._next_check])
        arrays = {name: vector.detach().cpu().numpy() for name, vector in vectors.items()}
        return arrays | {"counts": counts, "shape": self._shape()}

    def resume(self, checkpoint: Mapping[str, np.ndarray]) -> None:
        """Go on from there, unless its windows had another shape, as at another resolution."""
        if not np.array_equal(checkpoint["shape"], self._shape()):
            return
        for name, vector in (self.descent.vectors() | {"best": _flat_weights(self.best)}).items():
            vector.copy_(torch.tensor(checkpoint[name]))
        self.descent.steps, self.best_step, self._next_check = checkpoint["counts"].tolist()
        with torch.no_grad():
            self._best_loss = float(self.best.loss(self.held_out))

    def _shape(self) -> np.ndarray:
        shape = self.best.shape
        return np.array([shape.context, shape.horizon, len(self.descent.vectors()["weights"])])

    def advance(self, steps: int, deadline: float = math.inf) -> tuple[Network, int]:
        """Train until `steps` are taken in all; return the best network and its step."""
        descent = self.descent
        now = time.monotonic()
        deadline = now + (deadline - now) / (1.1 + FIT_ON_ALL_SHARE)
        while descent.steps < steps and not self.stalled and time.monotonic() < deadline:
            descent.run(min(self._next_check, steps), deadline)
            loss = self._held_out_loss()
            if descent.steps < self._next_check:
                # A check that a longer training would not make must leave no trace in it.
                if loss < self._best_loss + LOSS_TOLERANCE:
                    return deepcopy(descent.averaged), descent.steps
                break
            self._next_check += CHECK_EVERY * (1 + descent.steps // 200)
            if loss < self._best_loss + LOSS_TOLERANCE:
                self.best.load_state_dict(descent.averaged.state_dict())
                self.best_step, self._best_loss = descent.steps, min(loss, self._best_loss)
        return deepcopy(self.best), self.best_step

    def fit_on_all(self, network: Network, step: int, deadline: float = math.inf) -> Network:
        """The network after a little more training, now with the held-out values too."""
        rng = np.random.default_rng([self._seed, 1])
        sampler = WindowSampler(self._windows, self._windows.panel.lengths, rng, self._sampling)
        descent = GradientDescent(deepcopy(network).train(), sampler, self._settings, 0.5)
        descent.run(int(FIT_ON_ALL_SHARE * step), deadline)
        return descent.averaged

    def _held_out_loss(self) -> float:
        with torch.no_grad():
            return float(self.descent.averaged.loss(self.held_out))


def _trainable(network: Network) -> list[Tensor]:
    return [parameter for parameter in network.parameters() if parameter.requires_grad]


def _flat_weights(network: Network) -> Tensor:
    """One vector that the network's weights become views of, so that one call updates them all."""
    parameters = _trainable(network)
    vector = torch.nn.utils.parameters_to_vector(parameters).detach()
    torch.nn.utils.vector_to_parameters(vector, parameters)
    return vector


def _batch_size(windows: int, network: Network) -> int:
    """Fewer windows at a time where the horizon is long, so that a step costs about the same."""
    return max(int(windows * min(FULL_BATCH_HORIZON / network.shape.horizon, 1)), 4)
