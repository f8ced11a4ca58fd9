"""Forecasts from NeuralForecast's NHITS: one network for all series."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MQLoss
from neuralforecast.models import NHITS

# It always learns these, so that asking for another level does not change the network.
QUANTILES = [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]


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
    """The median and the quantiles for each row of the plan, and the fitted NeuralForecast."""
    torch.set_num_threads(1)  # with more, training would differ from one machine to the next

    # Steps stand in for times, so that any calendar will do.
    rows = pd.concat([history, plan], keys=["past", "ahead"])
    covariates = [f"x{i}" for i in range(plan.shape[1] - 2)]
    data = rows[plan.columns[2:]].set_axis(covariates, axis=1)
    data["unique_id"] = pd.factorize(rows["unique_id"])[0]
    data["ds"] = data.groupby("unique_id").cumcount()
    past = data.loc["past"].assign(
        y=history.groupby("unique_id")["y"].transform(pd.Series.interpolate),
        available_mask=history["y"].notna().astype(float),
    )

    usual_length = int(history.groupby("unique_id").size().median())
    wanted = 2 * max([horizon, *seasons[:1]])
    network = NHITS(
        h=horizon,
        input_size=max(min(wanted, (usual_length - horizon) // 2), 2),
        futr_exog_list=covariates or None,
        loss=MQLoss(quantiles=QUANTILES),
        scaler_type="robust",
        start_padding_enabled=True,
        max_steps=steps,
        val_check_steps=steps,
        windows_batch_size=256,
        random_seed=seed,
        accelerator="cpu",
        logger=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    # It orders the covariates by a set, so rounding, and then training, would differ by process.
    network._get_temporal_exogenous_cols = lambda temporal_cols: covariates
    fitted = NeuralForecast([network], freq=1)
    fitted.fit(past)
    answer = fitted.predict(futr_df=data.loc["ahead"] if covariates else None)
    learned = np.sort(answer.drop(columns=["unique_id", "ds"]).to_numpy(float), axis=1)

    table = plan[["unique_id", "ds"]].assign(mean=learned[:, QUANTILES.index(0.5)])
    table[list(map(str, levels))] = [np.interp(levels, QUANTILES, row) for row in learned]
    return table.assign(error=None), fitted
