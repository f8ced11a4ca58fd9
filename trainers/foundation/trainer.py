"""What the foundation models share: weights named by checksum, batches, and scaling."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import safe_open

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Forecast, Trainer
from trainers.base.process_settings import no_warnings
from trainers.catalogue.weights import TENSORS, PublishedWeights
from trainers.foundation.files import checksum
from trainers.foundation.quantiles import level_weights, mean_weights

MAX_BATCH_ROWS = 100  # series and their covariates; the size of group that Chronos-2's makers use
MAX_BATCH_STEPS = 200_000  # over all rows, which bounds the memory
MAX_LOADED = 4  # networks that a process keeps


class Foundation(Trainer):
    """The base class of a published network that forecasts with no training.

    A subclass names its `weights`, and writes `load` and `quantiles_of`. Downloads, batches,
    scaling and other quantile levels are dealt with here. Its state is its weights' checksum.

    Args:
        setup: The job, as for any `Trainer`.
        settings: The catalogue entry's settings.

    Attributes:
        weights: Where the network's files are published, and on what terms.
        levels: The quantile levels that the network gives, in ascending order: the deciles.

    Examples:
        >>> class Acme(whichcast.Foundation):
        ...     "Acme's foundation model."
        ...     weights = whichcast.PublishedWeights(
        ...         "acme/forecaster", commit="main", sha256="9f86d0...", size_bytes=80_000_000,
        ...         licence="MIT", maker="Acme", families=("m4", "m5"), context=512, horizon=64,
        ...     )
        ...     @staticmethod
        ...     def load(folder, device):
        ...         import acme
        ...         return acme.Pipeline.from_pretrained(folder, device=device)
        ...     def quantiles_of(self, pipeline, batch, targets):
        ...         return pipeline.deciles(targets, self.setup.horizon)
        >>> whichcast.register("acme", Acme)
    """

    weights: PublishedWeights  # a built-in model's come from its entry in the catalogue
    levels: Sequence[float] = tuple(DECILES)
    _checksum = b""

    @staticmethod
    @abstractmethod
    def load(folder: Path, device: str) -> Any:
        """Read the network. A process does so once for each version of the files.

        Args:
            folder: It holds `config.json` and `model.safetensors`.
            device: As torch names it.

        Returns:
            Whatever `quantiles_of` needs, such as the library's pipeline.
        """

    @abstractmethod
    def quantiles_of(self, pipeline: Any, batch: Panel, targets: list[np.ndarray]) -> np.ndarray:
        """Forecast `setup.horizon` steps of a batch of series.

        Args:
            pipeline: What `load` returned.
            batch: The series, cut to the network's context, with their covariates.
            targets: Their values, each scaled to run from 0 to 1, with NaN in gaps.

        Returns:
            The quantiles on that scale, shaped (series, levels, horizon).
        """

    def fit(self, panel: Panel) -> None:
        self._checksum = checksum(self.weights.folder)

    def state(self) -> dict[str, np.ndarray]:
        return {"sha256": np.frombuffer(self._checksum, np.uint8)}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._checksum = state["sha256"].tobytes()

    def parameters(self) -> int:
        with safe_open(self.weights.folder / TENSORS, "numpy") as file:
            names = file.keys()
            return sum(math.prod(file.get_slice(name).get_shape()) for name in names)

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        pipeline, horizon = self._pipeline(), self.setup.horizon
        trained_levels, context, reach = self._limits(pipeline)
        to_levels, to_mean = level_weights(trained_levels, levels), mean_weights(trained_levels)
        quantiles = np.empty((len(panel), horizon, len(levels)))
        mean = np.empty((len(panel), horizon))
        size = self._batch_size(panel, context, reach)
        for first in range(0, len(panel), size):
            series = np.arange(first, min(first + size, len(panel)))
            batch = panel.take(series).tail(context)
            lows, spans = np.array([low_and_span(values) for values in batch]).T
            targets = [(v - low) / span for v, low, span in zip(batch, lows, spans, strict=True)]
            with no_warnings():
                own = self.quantiles_of(pipeline, batch, targets).swapaxes(1, 2)
            own = own * spans[:, None, None] + lows[:, None, None]
            own[batch.counts == 0] = np.nan
            quantiles[series], mean[series] = own @ to_levels, own @ to_mean
        return Forecast(quantiles, mean, self._notes(reach))

    def _limits(self, pipeline: Any) -> tuple[Sequence[float], int, int]:
        """The network's quantile levels, and the most steps that it reads and forecasts."""
        return self.levels, self.weights.context, self.weights.horizon

    def _rows_per_series(self, panel: Panel) -> int:
        return 1

    def _batch_size(self, panel: Panel, context: int, reach: int) -> int:
        """In series. It follows from the data alone, since a batch may be forecast as a group."""
        rows = self._rows_per_series(panel)
        steps = min(panel.lengths.max(), context) + self.setup.horizon
        paths = self.weights.paths if self.setup.horizon > reach else 1
        fitting = MAX_BATCH_STEPS // (rows * steps * paths)
        return int(np.clip(fitting, 1, math.ceil(MAX_BATCH_ROWS / rows)))

    def _notes(self, reach: int) -> tuple[Note, ...]:
        if self.setup.horizon <= reach:
            return ()
        text = (
            f"{self.weights.name} was trained for {reach:,} steps ahead. Later steps build on its "
            "own forecasts, which is slower and less accurate."
        )
        return (Note("beyond-trained-horizon", text),)

    def _pipeline(self) -> Any:
        folder = self.weights.folder
        found = checksum(folder)
        if found != self._checksum:
            raise InputError(
                f"This forecaster was fitted with the weights {self._checksum.hex()[:12]} of "
                f"{self.weights.name}, and {folder} holds {found.hex()[:12]}. Put the earlier "
                "files there, or fit anew."
            )
        return _loaded(type(self), folder, found, self.setup.device)


@lru_cache(maxsize=MAX_LOADED)
def _loaded(trainer: type[Foundation], folder: Path, version: bytes, device: str) -> Any:
    try:
        with no_warnings():
            return trainer.load(folder, device)
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(
            f"The weights in {folder} cannot be loaded ({type(error).__name__}: {error}). Delete "
            f"the folder, and run `whichcast models {folder.name} --download`."
        ) from error


def on_device(network: Any, folder: Path, device: str) -> Any:
    """The torch module that was read from `folder`, ready to forecast on `device`."""
    try:
        return network.to(device).eval()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"torch cannot put {folder.name} on the device {device!r}. Give "
            f"{flag('device', 'cpu')}, or one that this build of torch supports ({error})."
        ) from error


def low_and_span(values: np.ndarray) -> tuple[float, float]:
    """To scale by in float64. The networks standardise each row again, but in float32."""
    seen = values[~np.isnan(values)]
    if len(seen) == 0:
        return 0.0, 1.0
    return seen.min(), np.ptp(seen) or 1.0
