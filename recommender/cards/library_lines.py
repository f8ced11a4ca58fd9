"""A few lines that run a model in the library that it wraps, on a small made-up table."""

from dataclasses import dataclass

from trainers.catalogue import Model

DATA = """\
# Put your own table here: an id, a time and a value in each row.
ds = pd.date_range("2018-01-01", periods=84, freq="MS")
y = 100 + np.arange(84) + 10 * np.sin(np.arange(84) * np.pi / 6)
df = pd.DataFrame({"unique_id": "a", "ds": ds, "y": y + np.random.default_rng(0).normal(size=84)})
horizon, season, freq = 6, 12, "MS"
"""
STATSFORECAST = {
    "theta": "Theta(season_length=season)",
    "theta-dynamic": "DynamicOptimizedTheta(season_length=season)",
    "ets": "AutoETS(season_length=season)",
    "ets-simple": 'AutoETS(model="ANN")',
    "holt-winters": 'AutoETS(season_length=season, model="AAA", damped=True)',
    "holt-winters-multiplicative": 'AutoETS(season_length=season, model="MAM", damped=True)',
    "arima": "AutoARIMA(season_length=season, max_p=3, max_q=3, max_P=1, max_Q=1, nmodels=20, "
    "approximation=True)",
    "arima-airline": "ARIMA(order=(0, 1, 1), season_length=season, seasonal_order=(0, 1, 1))",
    "ces": "AutoCES(season_length=season)",
    "tbats": "TBATS(season_length=season, use_trend=True, use_damped_trend=True)",
    "mstl": "MSTL(season_length=season)",
    "mstl-log": 'MSTL(season, models.AutoETS(model="ANN"))',
    "stl-ar": 'MSTL(season, models.AutoARIMA(d=0, max_q=0, seasonal=False, ic="aic"))',
    "croston": "CrostonClassic()",
    "croston-sba": "CrostonSBA()",
    "croston-tsb": "TSB(alpha_d=0.1, alpha_p=0.1)",
    "croston-adida": "ADIDA()",
    "croston-imapa": "IMAPA()",
}
# By method or penalty: the module, and the call, whose fields are the model's settings.
REGRESSORS = {
    "elastic-net": ("sklearn.linear_model", "ElasticNetCV(l1_ratio=0.5)"),
    "random-forest": (
        "sklearn.ensemble",
        "RandomForestRegressor({trees}, max_depth=12, max_features=0.25, max_samples=0.6)",
    ),
    "svr": ("sklearn.svm", "SVR(C={cost}, epsilon=0.1)"),
    "lightgbm": (
        "lightgbm",
        'LGBMRegressor(objective="l1", n_estimators={trees}, num_leaves={leaves}, '
        "learning_rate={learning_rate}, verbose=-1)",
    ),
}
GLUONTS = {
    "feedforward": "SimpleFeedForwardEstimator(hidden_dimensions=[{width}] * {layers}",
    "deepar": "DeepAREstimator(freq=period, hidden_size={width}, num_layers={layers}",
    "tft": "TemporalFusionTransformerEstimator(freq=period, hidden_dim={width}, num_heads={heads}",
    "wavenet": "WaveNetEstimator(freq=period, num_residual_channels={width}, "
    "num_skip_channels={width}",
    "patchtst": "PatchTSTEstimator(patch_len=4, stride=2, d_model={width}, nhead=2, "
    "num_encoder_layers={layers}",
    "dlinear": "DLinearEstimator(hidden_dimension=2",
    "tide": "TiDEEstimator(freq=period, encoder_hidden_dim={width}, decoder_hidden_dim={width}",
}
AROUND = "whichcast also screens the history and takes out the effects of drivers"


@dataclass(frozen=True)
class LibraryLines:
    """A script that leaves its result in `forecast`, and why ours will differ from that."""

    library: str
    code: str
    differences: str


def library_lines(model: Model) -> LibraryLines | None:
    """None for a plug-in, and for a model that is whichcast's own code or an average."""
    if model.kind == "plug-in" or model.members:
        return None
    if model.name in STATSFORECAST:
        return _statsforecast(model)
    if model.method == "prophet":
        return _prophet()
    if model.method in GLUONTS:
        return _gluonts(model)
    if model.weights:
        return _chronos(model.weights.repository, grouped=model.method == "chronos-2")
    learner = str(model.settings.get("penalty", model.method))
    return _regressor(model, *REGRESSORS[learner]) if learner in REGRESSORS else None


def _script(imports: str, *lines: str) -> str:
    head = f"import numpy as np\nimport pandas as pd\n{imports}\n"
    return "\n".join([head, DATA, *lines, "print(forecast)"])


def _statsforecast(model: Model) -> LibraryLines:
    lines = [
        f"model = models.{STATSFORECAST[model.name]}",
        "forecast = StatsForecast([model], freq=freq).forecast(df=df, h=horizon)",
    ]
    if model.settings.get("log"):
        logged = 'df["y"] = np.log(df["y"])'
        lines = [logged, *lines, 'forecast["MSTL"] = np.exp(forecast["MSTL"])']
    differences = (
        f"{AROUND}, fits to about the last {model.settings['history']} values, drops a season that "
        "a series does not show, and takes its quantiles from past errors."
    )
    code = _script("from statsforecast import StatsForecast, models", *lines)
    return LibraryLines("StatsForecast", code, differences)


def _prophet() -> LibraryLines:
    code = _script(
        "from prophet import Prophet",
        "model = Prophet().fit(df)  # one series at a time",
        "ahead = model.make_future_dataframe(horizon, freq, include_history=False)",
        'forecast = model.predict(ahead)[["ds", "yhat"]]',
    )
    differences = f"{AROUND}, sets the seasons itself, and takes its quantiles from past errors."
    return LibraryLines("Prophet", code, differences)


def _regressor(model: Model, module: str, call: str) -> LibraryLines:
    code = _script(
        f"from {module} import {call.partition('(')[0]}",
        'values, lags = df["y"].to_numpy(), 2 * season  # one series at a time',
        "windows = np.lib.stride_tricks.sliding_window_view(values, lags)",
        "last, scale = windows[:, -1], windows.std(axis=1)",
        "X, forecast = (windows - last[:, None]) / scale[:, None], []",
        "for step in range(1, horizon + 1):",
        f"    model = {call.format_map(model.settings)}",
        "    model.fit(X[:-step], (last[step:] - last[:-step]) / scale[:-step])",
        "    forecast.append(float(last[-1] + scale[-1] * model.predict(X[-1:])[0]))",
    )
    differences = (
        f"This is the same learner on simpler windows. {AROUND}, learns from all series at once, "
        "adds seasonal means and covariates to the windows, and transforms them as set."
    )
    return LibraryLines("LightGBM" if module == "lightgbm" else "scikit-learn", code, differences)


def _gluonts(model: Model) -> LibraryLines:
    settings = {"heads": 2, **model.settings}
    name, _, arguments = GLUONTS[model.method].format_map(settings).partition("(")
    code = _script(
        f"from gluonts.dataset.pandas import PandasDataset\nfrom gluonts.torch import {name}",
        'period = "M"  # the frequency, as pandas names a period',
        'df["y"] = df["y"].astype("float32")',
        'data = PandasDataset.from_long_dataframe(df, "unique_id", "ds", target="y", freq=period)',
        f"estimator = {name}(",
        f"    {arguments},",
        f"    prediction_length=horizon, lr={settings['learning_rate']}, "
        f"batch_size={settings['batch_size']},",
        f'    num_batches_per_epoch={settings["steps"]}, trainer_kwargs={{"max_epochs": 1}},',
        ")",
        "forecast = [one.quantile(0.5) for one in estimator.train(data).predict(data)]",
    )
    differences = (
        f"This is the same network. {AROUND}, and trains it with its own windows, scaling and loop."
    )
    return LibraryLines("GluonTS", code, differences)


def _chronos(repository: str, grouped: bool) -> LibraryLines:
    group = ", cross_learning=True, batch_size=100" if grouped else ""
    code = _script(
        "from chronos import BaseChronosPipeline",
        f'pipeline = BaseChronosPipeline.from_pretrained("{repository}")  # downloads the weights',
        'df = df.rename(columns={"unique_id": "item_id", "ds": "timestamp", "y": "target"})',
        f"forecast = pipeline.predict_df(df, prediction_length=horizon{group})",
    )
    differences = f"{AROUND}."
    if grouped:
        differences = "whichcast also screens the history and takes out the calendar's effects."
    return LibraryLines("chronos-forecasting", code, differences)
