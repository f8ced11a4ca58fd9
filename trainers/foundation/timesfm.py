"""The method `timesfm`."""

import copy
import math
from pathlib import Path
from typing import Any

import numpy as np

from seriesdata.panel import Panel
from trainers.catalogue.weights import TENSORS
from trainers.foundation.trainer import Foundation, on_device

MAX_PASS_STEPS = 16_384  # over all series of one pass, whose keys and values take 100 MB


class TimesFm(Foundation):
    """TimesFM 2.5 (Das et al. 2024) with the options of its model card, on each series alone."""

    @staticmethod
    def load(folder: Path, device: str) -> Any:
        import torch
        from safetensors.torch import load_file
        from timesfm import TimesFM_2p5_200M_torch

        # The library's `from_pretrained` asks the Hub for a file, even when it is given a folder.
        with torch.device("meta"):  # so that no random weights are drawn first
            pipeline = TimesFM_2p5_200M_torch(torch_compile=False)
        pipeline.model.load_state_dict(load_file(folder / TENSORS), assign=True)
        on_device(pipeline.model.float(), folder, device)
        pipeline.model.device, pipeline.model.device_count = torch.device(device), 1
        return pipeline

    def quantiles_of(self, pipeline: Any, batch: Panel, targets: list[np.ndarray]) -> np.ndarray:
        """A pass pads its series to the longest, so those of like lengths go together."""
        quantiles = np.empty((len(targets), len(self.levels), self.setup.horizon))
        waiting = np.argsort(-batch.lengths, kind="stable")
        while len(waiting):
            steps = len(targets[waiting[0]]) + self.setup.horizon
            chosen, waiting = np.split(waiting, [max(MAX_PASS_STEPS // steps, 1)])
            quantiles[chosen] = self._one_pass(pipeline, [targets[i] for i in chosen])
        return quantiles

    def _one_pass(self, shared: Any, targets: list[np.ndarray]) -> np.ndarray:
        from timesfm import ForecastConfig

        shape = shared.model.config
        horizon = _rounded_up(self.setup.horizon, shape.output_patch_len)
        context = _rounded_up(max(map(len, targets)), shape.input_patch_len)
        pipeline = copy.copy(shared)  # `compile` changes it, and other threads may be using it
        pipeline.compile(
            ForecastConfig(
                max_context=min(context, max(shape.context_limit - horizon, shape.input_patch_len)),
                max_horizon=horizon,
                per_core_batch_size=len(targets),
                normalize_inputs=True,
                use_continuous_quantile_head=horizon <= shape.output_quantile_len,
                force_flip_invariance=True,
                # Scaled targets start at zero. The guard applies this rule to the given values.
                infer_is_positive=False,
                fix_quantile_crossing=True,
            )
        )
        _, mean_and_deciles = pipeline.forecast(self.setup.horizon, targets)
        return mean_and_deciles[..., 1:].swapaxes(1, 2)


def _rounded_up(steps: int, patch: int) -> int:
    return math.ceil(steps / patch) * patch
