"""The network in torch, and the loss that pretraining and fine-tuning share."""

from collections.abc import Mapping

import numpy as np
import torch
from torch.nn import functional

from trainers.interface import DECILES
from trainers.pretrained.examples import Examples
from trainers.pretrained.network import LEVELS, OUTWARD, Arithmetic, forward

_LEVELS = torch.tensor(LEVELS, dtype=torch.float32)
# The pinball loss has little pull in the tails, so they count for more than the deciles.
_EMPHASIS = torch.tensor(np.where(np.isin(LEVELS, DECILES), 1, 1.5) * 2 / len(DECILES)).float()
BELOW_FLOOR = 0.2


def arithmetic(precision: torch.dtype) -> Arithmetic:
    """Torch's operations, with the layers computed in this precision."""

    def linear(inputs: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor) -> torch.Tensor:
        return functional.linear(inputs.to(precision), weight.to(precision), bias.to(precision))

    def softmax(scores: torch.Tensor) -> torch.Tensor:
        return torch.softmax(scores, dim=-1)

    outward = torch.from_numpy(OUTWARD)
    return Arithmetic(linear, torch.relu, torch.exp, softmax, torch.Tensor.float, outward)


def fastest_precision() -> torch.dtype:
    """bfloat16 where the processor has instructions for it; emulated, it is slower."""
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.bfloat16 if native else torch.float32


def tensors(examples: Examples) -> Examples:
    return Examples(*(torch.from_numpy(array).float() for array in examples.arrays()))


def losses(
    weights: Mapping[str, torch.Tensor], batch: Examples, using: Arithmetic
) -> tuple[torch.Tensor, torch.Tensor]:
    """Each target's pinball loss, and the width of its 80% interval."""
    quantiles = forward(weights, batch, using)
    actual, floor = batch.actual[..., None], batch.floor[..., None]
    # Forecasts are cut off at zero, so lying below it costs nothing when the outcome is zero.
    # Otherwise a little of the cost is kept, or such a quantile could never come back.
    below = torch.relu(floor - quantiles)
    errors = actual - quantiles - below * torch.where(actual > floor, 1 - BELOW_FLOOR, 1.0)
    loss = (errors * _LEVELS + torch.relu(-errors)) @ _EMPHASIS
    return loss, (quantiles[..., -4] - quantiles[..., 3]).detach()
