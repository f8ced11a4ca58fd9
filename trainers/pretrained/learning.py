"""The network in torch, and the loss that pretraining and fine-tuning share."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
import torch
from torch.nn import functional
from torch.optim.adam import adam

from trainers.base.interface import DECILES
from trainers.pretrained.examples import TrainingExamples
from trainers.pretrained.network import AT_DECILES, LEVELS, OUTWARD, ArrayBackend, forward

_LEVELS = torch.tensor(LEVELS, dtype=torch.float32)
# The pinball loss has little pull in the tails, so they count for more than the deciles.
_EMPHASIS = torch.tensor(np.where(np.isin(LEVELS, DECILES), 1, 1.5) * 2 / len(DECILES)).float()
BELOW_FLOOR = 0.2
MIN_SPREAD = 0.03  # of the typical loss
BETAS = (0.9, 0.98)


class Adam:
    """The steps of `torch.optim.Adam`, whose first use spends seconds on importing a compiler."""

    def __init__(self, weights: Iterable[torch.Tensor]) -> None:
        self._weights = list(weights)
        self._momenta = [torch.zeros_like(tensor) for tensor in self._weights]
        self._variances = [torch.zeros_like(tensor) for tensor in self._weights]
        self._updates = [torch.zeros(()) for _ in self._weights]
        self.param_groups = [{"lr": 0.0}]

    def step(self) -> None:
        with torch.no_grad():
            adam(
                self._weights,
                [tensor.grad for tensor in self._weights if tensor.grad is not None],
                self._momenta,
                self._variances,
                [],
                self._updates,
                fused=True,
                amsgrad=False,
                beta1=BETAS[0],
                beta2=BETAS[1],
                lr=self.param_groups[0]["lr"],
                weight_decay=0.0,
                eps=1e-8,
                maximize=False,
            )

    def zero_grad(self) -> None:
        for tensor in self._weights:
            tensor.grad = None


@cache
def precision() -> torch.dtype:
    """bfloat16 if the processor has it; emulated, it is slower."""
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.bfloat16 if native else torch.float32


@cache
def torch_backend() -> ArrayBackend:
    """Torch's operations."""

    def linear(inputs: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
        return functional.linear(*(tensor.to(precision()) for tensor in (inputs, weight, bias)))

    def softmax(scores: torch.Tensor) -> torch.Tensor:
        return torch.softmax(scores, dim=-1)

    outward = torch.from_numpy(OUTWARD)
    return ArrayBackend(linear, torch.relu, torch.exp, softmax, torch.Tensor.float, outward)


def train_step(
    weights: Mapping[str, torch.Tensor],
    batch: TrainingExamples,
    optimisers: Sequence[torch.optim.Optimizer | Adam],
    rate: float,
) -> None:
    """One step of training on a batch of numpy arrays."""
    tensors = TrainingExamples(*(torch.from_numpy(array).float() for array in batch.arrays()))
    with torch.enable_grad():
        _objective(weights, tensors).backward()
    torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
    for optimiser in optimisers:
        optimiser.param_groups[0]["lr"] = rate
        optimiser.step()
        optimiser.zero_grad()


def _objective(weights: Mapping[str, torch.Tensor], batch: TrainingExamples) -> torch.Tensor:
    """The pinball loss over the width of the 80% interval, so that wild series don't rule it."""
    quantiles = forward(weights, batch, torch_backend())
    actual, floor = batch.actual[..., None], batch.floor[..., None]
    # Forecasts are cut off at zero, so lying below it costs nothing when the outcome is zero.
    # Otherwise a little of the cost is kept, or such a quantile could never come back.
    below = torch.relu(floor - quantiles)
    errors = actual - quantiles - below * torch.where(actual > floor, 1 - BELOW_FLOOR, 1.0)
    loss = (errors * _LEVELS + torch.relu(-errors)) @ _EMPHASIS
    deciles = quantiles.detach()[..., AT_DECILES]
    spread = (deciles[..., -1] - deciles[..., 0]) / 2
    return (loss * batch.weight / (batch.weight * spread + MIN_SPREAD)).mean()
