"""Training the network from nothing on a stock of examples."""

from dataclasses import dataclass

import numpy as np
import torch

from trainers.pretrained.examples import Examples
from trainers.pretrained.learning import arithmetic, fastest_precision, losses, tensors
from trainers.pretrained.network import output_count


@dataclass(frozen=True)
class Schedule:
    width: int = 192
    case_blocks: int = 1
    step_blocks: int = 2
    gated: bool = True
    batches: int = 1000
    batch_cases: int = 512
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    muon: bool = True
    evening: float = 0.5


def train(
    examples: Examples, chosen: np.ndarray, schedule: Schedule, seed: int
) -> dict[str, np.ndarray]:
    """Weights learned from the examples at the indices `chosen`, and from no others."""
    rng = np.random.default_rng(seed)
    weights = _initial(examples, schedule, rng)
    using = arithmetic(fastest_precision())
    optimisers = _optimisers(weights, schedule)
    needed = schedule.batches * schedule.batch_cases
    order = np.concatenate([rng.permutation(chosen) for _ in range(-(-needed // len(chosen)))])
    for index, cases in enumerate(order[:needed].reshape(schedule.batches, -1)):
        batch = tensors(examples.take(cases))
        loss, width = losses(weights, batch, using)
        # Halfway between `sql`, which a few wild series rule, and weighing every series alike.
        weight = batch.weight / (batch.weight * width / 2 + 0.03) ** schedule.evening
        (loss * weight).mean().backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        progress = (index + 0.5) / schedule.batches
        for optimiser in optimisers:
            rate = schedule.learning_rate * min(progress / 0.03, (1 - progress) / 0.8, 1)
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
            optimiser.zero_grad()
    return {name: tensor.detach().numpy() for name, tensor in weights.items()}


def _initial(
    examples: Examples, schedule: Schedule, rng: np.random.Generator
) -> dict[str, torch.Tensor]:
    width = schedule.width
    layers = {  # outputs, inputs and gain
        "case": (width, examples.of_case.shape[-1], 0.5),
        "step": (width, examples.of_step.shape[-1], 0.5),
        "head": (output_count(examples), width, 0.02),
    }
    for part, blocks in (("case", schedule.case_blocks), ("step", schedule.step_blocks)):
        for index in range(blocks):
            layers[f"{part}.{index}.in"] = (width, width, 1.0)
            if schedule.gated:
                layers[f"{part}.{index}.gate"] = (width, width, 0.5)
            layers[f"{part}.{index}.out"] = (width, width, 0.2)
    arrays = {}
    for name, (outputs, inputs, gain) in layers.items():
        arrays[f"{name}.weight"] = rng.normal(0, gain / np.sqrt(inputs), (outputs, inputs))
        arrays[f"{name}.bias"] = np.full(outputs, float(name.endswith("gate")))
    arrays["head.bias"][examples.candidates.shape[-1]] = 3  # start out with no trend
    return {
        name: torch.tensor(array, dtype=torch.float32, requires_grad=True)
        for name, array in arrays.items()
    }


def _optimisers(
    weights: dict[str, torch.Tensor], schedule: Schedule
) -> list[torch.optim.Optimizer]:
    if not schedule.muon:
        return [
            torch.optim.AdamW(
                weights.values(), betas=(0.9, 0.98), weight_decay=schedule.weight_decay, fused=True
            )
        ]
    inner = [name for name in weights if name.endswith("weight") and name != "head.weight"]
    return [
        torch.optim.Muon(
            [weights[name] for name in inner],
            weight_decay=schedule.weight_decay,
            momentum=0.9,
            ns_steps=4,
            adjust_lr_fn="match_rms_adamw",
        ),
        torch.optim.AdamW(
            [w for name, w in weights.items() if name not in inner],
            betas=(0.9, 0.98),
            weight_decay=0,
            fused=True,
        ),
    ]
