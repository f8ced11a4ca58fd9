"""Forecasts from GluonTS' DeepAR: one recurrent network for all series."""

import re
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import torch
from gluonts.time_feature import get_lags_for_frequency, time_features_from_frequency_str
from gluonts.torch import DeepAREstimator

BATCHES_PER_EPOCH = 50


def forecast(
    history: pd.DataFrame,
    plan: pd.DataFrame,
    *,
    steps: int,
    freq: str | None,
    horizon: int,
    seasons: list[int],
    levels: list[float],
    seed: int,
) -> tuple[pd.DataFrame, Any]:
    """The mean and the quantiles for each row of the plan, and the trained predictor."""
    torch.set_num_threads(1)  # with more, training would differ from one machine to the next
    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (it draws the training windows)

    covariates = list(plan.columns[2:])
    centre, spread = history[covariates].mean(), history[covariates].std().replace(0, 1)
    period = re.sub("(?<=[MQY])[SE]$", "", freq or "D")  # a period has no start or end to name
    plans = plan.groupby("unique_id", sort=False)
    training, prediction = [], []
    for name, series in history.groupby("unique_id", sort=False):
        start = pd.Period(series["ds"].iloc[0] if freq else "2000-01-01", period)
        entry = {"start": start, "target": series["y"].to_numpy("float32")}  # it masks the gaps
        rows = pd.concat([series, plans.get_group(name)])[covariates]
        x = ((rows - centre) / spread).to_numpy("float32").T
        training.append(entry | ({"feat_dynamic_real": x[:, :-horizon]} if covariates else {}))
        prediction.append(entry | ({"feat_dynamic_real": x} if covariates else {}))

    with TemporaryDirectory() as checkpoints:
        estimator = DeepAREstimator(
            freq=period,
            prediction_length=horizon,
            lags_seq=get_lags_for_frequency(period) if freq else sorted({*range(1, 8), *seasons}),
            time_features=time_features_from_frequency_str(period) if freq else [],
            num_feat_dynamic_real=len(covariates),
            num_batches_per_epoch=min(steps, BATCHES_PER_EPOCH),
            trainer_kwargs={
                "max_epochs": max(steps // BATCHES_PER_EPOCH, 1),
                "accelerator": "cpu",
                "default_root_dir": checkpoints,
                "logger": False,
                "enable_progress_bar": False,
                "enable_model_summary": False,
            },
        )
        predictor = estimator.train(training, cache_data=True)
    samples = np.hstack([answer.samples for answer in predictor.predict(prediction)]).astype(float)

    table = plan[["unique_id", "ds"]].assign(mean=samples.mean(axis=0))
    table[list(map(str, levels))] = np.quantile(samples, levels, axis=0).T
    return table.assign(error=None), predictor
