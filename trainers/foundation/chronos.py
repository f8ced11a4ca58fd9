"""The methods `chronos-2` and `chronos-bolt`."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from seriesdata.panel import Panel
from trainers.base.process_settings import shared_context
from trainers.catalogue.weights import CONFIG, TENSORS
from trainers.foundation.trainer import Foundation, low_and_span, on_device

# Other keys of a configuration can name code to fetch, such as an attention kernel.
ARCHITECTURE = (
    *("chronos_config", "d_ff", "d_kv", "d_model", "decoder_start_token_id", "dense_act_fn"),
    *("dropout_rate", "feed_forward_proj", "initializer_factor", "is_gated_act"),
    *("layer_norm_epsilon", "num_decoder_layers", "num_heads", "num_layers", "pad_token_id"),
    *("reg_token_id", "relative_attention_max_distance", "relative_attention_num_buckets"),
    *("rope_theta", "vocab_size"),
)


class _Chronos(Foundation):
    """Its limits are those of the folder's configuration, which fine-tuning may have changed."""

    def parameters(self) -> int:
        return sum(tensor.numel() for tensor in self._pipeline().model.parameters())

    def _limits(self, pipeline: Any) -> tuple[Sequence[float], int, int]:
        return pipeline.quantiles, pipeline.model_context_length, pipeline.model_prediction_length


class ChronosBolt(_Chronos):
    """Chronos-Bolt, which forecasts each series from its own values alone."""

    @staticmethod
    def load(folder: Path, device: str) -> Any:
        from chronos.chronos_bolt import ChronosBoltModelForForecasting, ChronosBoltPipeline

        return ChronosBoltPipeline(_network(ChronosBoltModelForForecasting, folder, device))

    def quantiles_of(self, pipeline: Any, batch: Panel, targets: list[np.ndarray]) -> np.ndarray:
        import torch

        contexts = [torch.tensor(values, dtype=torch.float32) for values in targets]
        return pipeline.predict(contexts, self.setup.horizon).numpy()


class Chronos2(_Chronos):
    """Chronos-2 (Ansari et al. 2025). A batch's series and their covariates form one group."""

    @staticmethod
    def load(folder: Path, device: str) -> Any:
        from chronos.chronos2 import Chronos2Model, Chronos2Pipeline

        return Chronos2Pipeline(_network(Chronos2Model, folder, device))

    def quantiles_of(self, pipeline: Any, batch: Panel, targets: list[np.ndarray]) -> np.ndarray:
        import torch

        horizon = self.setup.horizon
        inputs = [
            {"target": target, **_covariates(batch, series, horizon)}
            for series, target in enumerate(targets)
        ]
        rows = len(batch) * self._rows_per_series(batch)
        with torch.random.fork_rng(devices=[]):  # its data loader draws from the global generator
            found = pipeline.predict(inputs, horizon, batch_size=rows, cross_learning=True)
        return np.concatenate([tensor.numpy() for tensor in found])

    def _rows_per_series(self, panel: Panel) -> int:
        return 1 + sum(len(columns.names) for columns in (panel.known, panel.past) if columns)


def _covariates(panel: Panel, series: int, horizon: int) -> dict[str, dict[str, np.ndarray]]:
    """One series' covariates. Labels go as text, which the library encodes by the target's mean."""
    rows, length = slice(*panel.offsets[series : series + 2]), panel.lengths[series]
    past, future = {}, {}
    for kind, columns in (("known", panel.known), ("past", panel.past)):
        if columns is None:
            continue
        values = columns.values[rows]
        if kind == "known" and panel.future is not None:
            values = np.concatenate([values, panel.future[series, :horizon]])
        for name, column in zip(columns.names, values.T, strict=True):
            if name in columns.levels:
                column = column.astype(str)
            else:
                low, span = low_and_span(column[:length])
                column = (column - low) / span
            past[f"{kind} {name}"] = column[:length]
            if len(column) > length:
                future[f"{kind} {name}"] = column[length:]
    return {"past_covariates": past, "future_covariates": future}


def _network(network_class: Any, folder: Path, device: str) -> Any:
    """The library gets the parsed files and not the folder, where it would open others too."""
    import torch
    from safetensors.torch import load_file

    stored = json.loads((folder / CONFIG).read_text(encoding="utf-8"))
    if stored["architectures"] != [network_class.__name__]:
        raise ValueError(f"they are those of {stored['architectures']}")
    config = network_class.config_class(**{k: stored[k] for k in ARCHITECTURE if k in stored})
    tensors = load_file(folder / TENSORS)
    given = set(tensors)
    with _no_progress_bars():
        network = network_class.from_pretrained(
            None, config=config, state_dict=tensors, dtype=torch.float32
        )
    # The library fills these with random numbers, and for some layers says nothing.
    if missing := dict(network.named_parameters()).keys() - given:
        raise ValueError(f"they lack {min(missing)}")
    return on_device(network, folder, device)


@shared_context
@contextmanager
def _no_progress_bars() -> Iterator[None]:
    from transformers.utils import logging

    shown = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        if shown:
            logging.enable_progress_bar()
