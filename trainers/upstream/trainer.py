"""The trainer of every upstream model, which only calls its library's function."""

import textwrap
from importlib import import_module
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup, Trainer
from trainers.catalogue import Model
from trainers.upstream.calls import call_for
from trainers.upstream.isolation import isolated

MAX_REASON = 200  # characters


class UpstreamTrainer(Trainer):
    """It trains whenever it forecasts, as an exported script does, so it has no state to save."""

    def __init__(self, setup: Setup, model: Model) -> None:
        super().__init__(setup, model.settings)
        self.model = model
        self._fitted: Any = None

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        call = call_for(self.model, panel, self.setup, levels)
        with isolated():
            library = import_module(f"{__package__}.{self.settings['library']}")
        with isolated():  # again, for the generators and loggers that the import brought
            table, self._fitted = library.forecast(call.history, call.plan, **call.arguments)
        shape = len(panel), self.setup.horizon
        quantiles = table[[str(level) for level in call.arguments["levels"]]].to_numpy(float)
        mean = table["mean"].to_numpy(float)
        return Forecast(quantiles.reshape(*shape, -1), mean.reshape(shape), _error_notes(table))

    def parameters(self) -> int:
        """The libraries share no count, so a number is eight bytes of the pickled model."""
        with isolated():
            return len(cloudpickle.dumps(self._fitted)) // 8


def _error_notes(table: pd.DataFrame) -> tuple[Note, ...]:
    """The commonest error, with every series that had one."""
    errors = table.dropna(subset="error").drop_duplicates("unique_id")
    if errors.empty:
        return ()
    reason = textwrap.shorten(errors["error"].mode()[0], MAX_REASON, placeholder=" …").rstrip(".")
    text = f"The library could not fit {len(errors):,} series: {reason}."
    return (Note("fit-error", text, errors["unique_id"].tolist()),)
