"""A Chronos pipeline from a folder, which cannot make it run code or use the network."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file
from transformers.utils import logging

from seriesdata.errors import InputError
from seriesdata.flags import flag
from trainers.base.process_settings import shared_context
from trainers.catalogue.weights import CONFIG, TENSORS

# Other keys of a configuration can name code to fetch, such as an attention kernel.
ARCHITECTURE = (
    *("chronos_config", "d_ff", "d_kv", "d_model", "decoder_start_token_id", "dense_act_fn"),
    *("dropout_rate", "feed_forward_proj", "initializer_factor", "is_gated_act"),
    *("layer_norm_epsilon", "num_decoder_layers", "num_heads", "num_layers", "pad_token_id"),
    *("reg_token_id", "relative_attention_max_distance", "relative_attention_num_buckets"),
    *("rope_theta", "vocab_size"),
)


def load_network(network_class: Any, folder: Path, device: str) -> Any:
    """The library gets the parsed files and not the folder, where it would open others too."""
    try:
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
    except MemoryError:
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(
            f"The weights in {folder} cannot be loaded ({type(error).__name__}: {error}). Delete "
            f"the folder, and run `whichcast models {folder.name} --download`."
        ) from error
    try:
        return network.to(device).eval()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"torch cannot put {folder.name} on the device {device!r}. Give "
            f"{flag('device', 'cpu')}, or one that this build of torch supports ({error})."
        ) from error


@shared_context
@contextmanager
def _no_progress_bars() -> Iterator[None]:
    shown = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        if shown:
            logging.enable_progress_bar()
