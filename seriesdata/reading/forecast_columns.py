"""Which columns of a table of forecasts hold which model's point and quantiles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from seriesdata.reading.table import Column

# By `Column.key`, as whichcast, Nixtla, Prophet, AutoGluon and R's packages name them.
POINT_NAMES = ("forecast", "pointforecast", "yhat", "prediction", "predictions", "mean")
ACTUAL_NAMES = ("actual", "actuals", "y")
CUTOFF_NAMES = ("cutoff", "cutoffdate", "cutofftime", "forecastorigin")
MODEL_NAMES = ("model",)
COUNTER_NAMES = ("index", "h", "horizon", "step", "lead", "window", "fold", "sample")

_MODEL = r"(?:(?P<model>.+?)[-_ .])??"
_NUMBER = r"[-_ .]?(?P<number>\d+(?:[.,]\d+)?)"
_BOUND = re.compile(rf"{_MODEL}(?P<side>lo|hi|lower|upper){_NUMBER}%?", re.IGNORECASE)
_FRACTION = re.compile(rf"{_MODEL}(?:ql?|quantile)?[-_ ]?(?P<number>0[.,]\d+)", re.IGNORECASE)
_PERCENT = re.compile(rf"{_MODEL}(?:[pq]|quantile){_NUMBER}", re.IGNORECASE)
_MEDIAN = re.compile(rf"{_MODEL}median", re.IGNORECASE)


@dataclass
class ModelColumns:
    """One model's columns."""

    point: Column | None = None
    quantiles: dict[float, Column] = field(default_factory=dict)  # by level

    @property
    def median(self) -> Column | None:
        return self.quantiles.get(0.5, self.point)

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.point]), *self.quantiles.values()]


def model_columns(columns: Sequence[Column]) -> dict[str, ModelColumns]:
    """The forecasts among these columns of numbers, by the name of their column.

    Beside a column with a name such as `forecast`, the others are its quantiles or its parts.
    Otherwise each is a model, as in Nixtla's frames, or a quantile of the one that it is named for.
    """
    levels = {column: found for column in columns if (found := _level_of(column.name))}
    points = [column for column in columns if column not in levels]
    named = [column for key in POINT_NAMES for column in points if column.key == key]
    bare = any(not model for model, _ in levels.values())
    if named or (bare and len(points) > 1):
        points = named[:1]
    models = {column.name: ModelColumns(column) for column in points}
    for column, (model, level) in levels.items():
        name = model or (points[0].name if points else "forecast")
        models.setdefault(name, ModelColumns()).quantiles.setdefault(level, column)
    return {name: own for name, own in models.items() if own.median is not None}


def names_forecast(column: Column) -> bool:
    """Whether its name says that it holds forecasts, whatever its cells look like."""
    return column.key in POINT_NAMES or _level_of(column.name) is not None


def _level_of(name: str) -> tuple[str, float] | None:
    """The model and the level in a name such as 0.9, p90, Lo 80, ETS-hi-95 or TFT-median."""
    for pattern in (_BOUND, _FRACTION, _PERCENT, _MEDIAN):
        if found := pattern.fullmatch(name.strip()):
            break
    else:
        return None
    parts = found.groupdict()
    level = float(parts.get("number", "0.5").replace(",", "."))
    if pattern is _BOUND:
        sign = -1 if parts["side"].lower().startswith("lo") else 1
        level = 0.5 + sign * level / 200
    elif pattern is _PERCENT:
        level /= 100
    return (parts["model"] or "", round(level, 12)) if 0 < level < 1 else None
