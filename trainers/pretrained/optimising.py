"""Training the network on a stock of examples."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import torch

from seriesdata.files import replacing
from trainers.pretrained.examples import TrainingExamples
from trainers.pretrained.learning import BETAS, train_step
from trainers.pretrained.muon import Muon
from trainers.pretrained.network import BLOCKS, output_count

CHECKPOINT_EVERY = 250  # batches

Tensors = dict[str, torch.Tensor]


@dataclass(frozen=True)
class Schedule:
    """How wide a network is trained, for how long and how fast."""

    width: int = 128
    batches: int = 6000
    batch_cases: int = 512
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    warmup: int = 180  # the batches over which the learning rate rises
    decay_share: float = 0.8  # the last share of the batches, over which it falls to zero

    def rate_at(self, batch: int) -> float:
        done = batch + 0.5
        falling = (1 - done / self.batches) / self.decay_share
        return self.learning_rate * min(done / self.warmup, falling, 1)


def train(
    examples: TrainingExamples,
    schedule: Schedule,
    seed: int,
    checkpoint: Path,
    start: Mapping[str, np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    """Trains from random weights, or from `start`.

    Progress is kept in the file `checkpoint`. A run that finds it goes on from there, and ends
    with the weights that it would have had without the break.
    """
    rng = np.random.default_rng(seed)
    if start is None:
        start = _initial(examples, schedule.width, rng)
    weights = {
        name: torch.tensor(array, dtype=torch.float32, requires_grad=True)
        for name, array in start.items()
    }
    optimisers = _optimisers(weights, schedule)
    done = _resume(checkpoint, weights, optimisers) if checkpoint.is_file() else 0
    batches = islice(_batches(len(examples), schedule.batch_cases, rng), done, schedule.batches)
    for index, cases in enumerate(batches, done):
        train_step(weights, examples.take(cases), optimisers, schedule.rate_at(index))
        if (index + 1) % CHECKPOINT_EVERY == 0:
            states = [optimiser.state_dict() for optimiser in optimisers]
            with replacing(checkpoint) as draft:
                torch.save({"done": index + 1, "weights": weights, "optimisers": states}, draft)
    return {name: tensor.detach().numpy() for name, tensor in weights.items()}


def _batches(cases: int, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The cases of each batch, in one shuffled pass after another, without end."""
    waiting = np.empty(0, np.int64)
    while True:
        while len(waiting) < size:
            waiting = np.concatenate([waiting, rng.permutation(cases)])
        yield waiting[:size]
        waiting = waiting[size:]


def _resume(checkpoint: Path, weights: Tensors, optimisers: list[torch.optim.Optimizer]) -> int:
    """Takes up the checkpoint's state, and returns the number of batches done."""
    saved = torch.load(checkpoint, weights_only=True)
    for name, tensor in weights.items():
        tensor.detach().copy_(saved["weights"][name].detach())
    for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
        optimiser.load_state_dict(state)
    return int(saved["done"])


def _initial(
    examples: TrainingExamples, width: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    layers = {  # outputs, inputs and gain
        "case": (width, examples.of_case.shape[-1], 0.5),
        "step": (width, examples.of_step.shape[-1], 0.5),
        "head": (output_count(examples), width, 0.02),
    }
    for part, blocks in BLOCKS.items():
        for index in range(blocks):
            for name, gain in (("in", 1.0), ("gate", 0.5), ("out", 0.2)):
                layers[f"{part}.{index}.{name}"] = (width, width, gain)
    arrays = {}
    for name, (outputs, inputs, gain) in layers.items():
        arrays[f"{name}.weight"] = rng.normal(0, gain / np.sqrt(inputs), (outputs, inputs))
        arrays[f"{name}.bias"] = np.full(outputs, float(name.endswith("gate")))
    arrays["head.bias"][examples.candidates.shape[-1]] = 3  # start out with no trend
    return arrays


def _optimisers(weights: Tensors, schedule: Schedule) -> list[torch.optim.Optimizer]:
    """Muon for the hidden layers: in the same time it gets further than AdamW does."""
    hidden = [name for name in weights if name.endswith("weight") and name != "head.weight"]
    others = [name for name in weights if name not in hidden]
    return [
        Muon([weights[name] for name in hidden], schedule.weight_decay),
        torch.optim.Adam([weights[name] for name in others], betas=BETAS, fused=True),
    ]
