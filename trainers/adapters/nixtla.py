"""An MLForecast or a NeuralForecast, called as those libraries' own `fit` and `predict` are."""

from copy import deepcopy
from typing import Any

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from trainers.adapters.pooled import PooledAdapter, Predictor, Tables
from trainers.adapters.seeding import seeded

QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}


class MLForecastAdapter(PooledAdapter):
    """The known covariates are its dynamic features."""

    def train(self, tables: Tables) -> Predictor:
        fitted = deepcopy(self.estimator)
        [(name, regressor)] = fitted.models.items()
        if hasattr(regressor, "get_params"):
            seeded(regressor, self.setup.seed)
        columns = ["unique_id", "ds", "y", *tables.known]
        fitted.fit(_timed(tables, fitted.freq).history[columns], static_features=[])

        def predict(later: Tables, levels: np.ndarray | None) -> tuple[np.ndarray, None]:
            history = None if later is tables else _timed(later, fitted.freq).history[columns]
            plan = _timed(later, fitted.freq).plan if later.known else None
            answer = fitted.predict(self.setup.horizon, new_df=history, X_df=plan)
            return answer[name].to_numpy(float), None

        return predict


class NeuralForecastAdapter(PooledAdapter):
    """It reads the covariates that its model lists, and gives quantiles if its loss has them."""

    def train(self, tables: Tables) -> Predictor:
        from neuralforecast import NeuralForecast

        fitted = deepcopy(self.estimator)
        if not isinstance(fitted, NeuralForecast):
            fitted = NeuralForecast([fitted], freq=1)
        [network], horizon = fitted.models_init, self.setup.horizon
        _check_network(network, tables, horizon)
        network.trainer_kwargs |= QUIET
        static = tables.static if network.stat_exog_list else None
        fitted.fit(_timed(tables, fitted.freq).history, static_df=static, use_init_models=True)

        def predict(
            later: Tables, levels: np.ndarray | None
        ) -> tuple[np.ndarray, np.ndarray | None]:
            later, loss = _timed(later, fitted.freq), network.loss
            sampled = levels is not None and loss.is_distribution_output
            answer = fitted.predict(
                later.history,
                static_df=static,
                futr_df=later.plan if network.futr_exog_list else None,
                quantiles=levels.tolist() if levels is not None and sampled else None,
            )
            outputs = answer.groupby("unique_id").head(horizon).iloc[:, 2:].to_numpy(float)
            if loss.is_distribution_output:  # its mean comes first
                return outputs[:, 0], outputs[:, 1:] if sampled else None
            if outputs.shape[1] == 1:
                return outputs[:, 0], None
            order = np.argsort(loss.quantiles.numpy())
            learned, outputs = loss.quantiles.numpy()[order], outputs[:, order]
            wanted = [0.5, *(() if levels is None else levels)]
            found = np.array([np.interp(wanted, learned, row) for row in outputs])
            return found[:, 0], found[:, 1:]

        return predict


def _timed(tables: Tables, freq: Any) -> Tables:
    """An object with an integer frequency counts steps, whatever the data's times are."""
    if isinstance(freq, int):
        return tables.counted(freq)
    if tables.freq is None:
        raise InputError(f"The model has freq={freq!r}, and the data has no dates. Give it freq=1.")
    return tables


def _check_network(network: Any, tables: Tables, horizon: int) -> None:
    if network.h < horizon or (network.h > horizon and network.futr_exog_list):
        raise InputError(
            f"The network has h={network.h}, and the horizon is {horizon}. Make the two equal."
        )
    lists = {
        "known": (network.futr_exog_list, tables.known),
        "past": (network.hist_exog_list, tables.history.columns),
        "static": (network.stat_exog_list, tables.static.columns),
    }
    for kind, (wanted, given) in lists.items():
        if lacking := [name for name in wanted if name not in given]:
            raise InputError(
                f"The network reads {lacking[0]}, which is no covariate of numbers here. Name it "
                f"with {flag(kind, lacking[0])}."
            )
