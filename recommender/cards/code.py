"""The code on a card, which is what `whichcast export` writes, and the pointer to upstream."""

from dataclasses import dataclass

import numpy as np

from recommender.export.request import ExportRequest
from recommender.export.scripts import script_for
from seriesdata.calendars import Calendar
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.catalogue import Model

# By our model's name or else its method, the nearest model that a library publishes.
UPSTREAM = {
    "arima": "statsforecast.AutoARIMA",
    "ces": "statsforecast.AutoCES",
    "croston": "statsforecast.CrostonOptimized",
    "croston-adida": "statsforecast.IMAPA",
    "croston-imapa": "statsforecast.IMAPA",
    "croston-tsb": "statsforecast.TSB",
    "deepar": "gluonts.DeepAR",
    "ets": "statsforecast.AutoETS",
    "holt-winters": "statsforecast.AutoETS",
    "lightgbm": "mlforecast.LightGBM",
    "linear": "mlforecast.Ridge",
    "mstl": "statsforecast.MSTL",
    "nbeats": "neuralforecast.NHITS",
    "prophet": "prophet.Prophet",
    "stl-ar": "statsforecast.MSTL",
    "theta": "statsforecast.AutoTheta",
}


@dataclass(frozen=True)
class Lines:
    """The exported script for monthly data, the library that it calls, and what to know of it."""

    library: str
    code: str
    differences: str


def upstream_of(model: Model) -> str | None:
    """The name of the upstream model that is nearest to one of ours, if any is near."""
    if model.upstream or model.kind == "plug-in":
        return None
    return UPSTREAM.get(model.name, UPSTREAM.get(model.method))


def lines_of(model: Model) -> Lines | None:
    """None for a plug-in, whose code is its author's."""
    if model.kind == "plug-in":
        return None
    months = Panel.from_series([np.arange(60.0)], calendar=Calendar("month"))
    script = script_for(model, Reading(months, "months", 12, (12,)), ExportRequest())
    code = script.code.rstrip()
    export = (
        f"`whichcast export FILE --model {model.name} -o FOLDER` writes it for your data. Here it "
        "is set for 12 months ahead."
    )
    if model.upstream and model.library:
        text = f"This is the code that whichcast runs and measures. {export}"
        return Lines(model.library.name, code, text)
    return Lines("whichcast", code, f"This script runs the model in whichcast. {export}")
