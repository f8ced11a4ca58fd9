"""AutoGluon's forecasts of the windows in a folder. It runs in the peers' own environment."""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from autogluon.timeseries import TimeSeriesDataFrame, TimeSeriesPredictor
from autogluon.timeseries.configs import get_hyperparameter_presets

# It would import these inside a model's few seconds, and then skip that model.
LIBRARIES = ("chronos", "gluonts.torch", "lightgbm", "mlforecast", "statsforecast.models")
DECILES = [str(tenth / 10) for tenth in range(1, 10)]


def main(folder: Path) -> None:
    task = json.loads((folder / "task.json").read_text())

    def frame(name: str) -> TimeSeriesDataFrame | None:
        path = folder / f"{name}.parquet"
        return TimeSeriesDataFrame(pd.read_parquet(path)) if path.exists() else None

    def forecast(window: int) -> np.ndarray:
        table = predictor.predict(frame(f"history{window}"), frame(f"future{window}"))
        return table.sort_index()[DECILES].to_numpy().reshape(-1, task["horizon"], len(DECILES))

    for library in LIBRARIES:
        import_module(library)
    started = time.monotonic()
    predictor = TimeSeriesPredictor(
        prediction_length=task["horizon"],
        known_covariates_names=task["known"],
        eval_metric="SQL",
        eval_metric_seasonal_period=task["season"],
        path=folder / "predictor",
    )
    predictor.fit(frame("history0"), hyperparameters=models(task), time_limit=task["seconds"])
    first = forecast(0)
    seconds = time.monotonic() - started
    quantiles = np.concatenate([first, *map(forecast, range(1, task["windows"]))])
    trained = predictor.model_names()
    np.savez(folder / "result.npz", quantiles=quantiles, seconds=seconds, trained=trained)


def models(task: dict) -> dict:
    """Those of the preset `high_quality`, which sets nothing else."""
    preset = get_hyperparameter_presets()["default"]
    # Its zero-shot Chronos-2 gets the same files as ours. It downloads the other models itself.
    preset["Chronos2"][0]["model_path"] = task["chronos_folder"]
    return preset


if __name__ == "__main__":
    main(Path(sys.argv[1]))
