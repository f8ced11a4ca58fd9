"""The average of several models' quantiles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Forecast, Setup, Trainer
from trainers.fitting.forecasts import ModelForecast, PointForecasts

UNTRAINED = "untrained:"  # before the name of a member that had nothing to learn from


def average(forecasts: Sequence[Forecast]) -> Forecast:
    return Forecast(
        np.mean([forecast.quantiles for forecast in forecasts], axis=0),
        np.mean([forecast.mean for forecast in forecasts], axis=0),
        tuple(dict.fromkeys(note for forecast in forecasts for note in forecast.notes)),
    )


def finished_mean(
    forecasts: Sequence[ModelForecast], ids: np.ndarray, model: catalogue.Model
) -> ModelForecast:
    """The forecast of `model` from its parts'. A series counts as fallen back where one did."""
    notes = tuple(note for forecast in forecasts for note in forecast.own_notes)
    fallbacks = np.max([forecast.fallbacks for forecast in forecasts], axis=0)
    mean = ModelForecast.of(replace(average(forecasts), notes=notes), fallbacks, ids, model)
    driven = [forecast.driven for forecast in forecasts if forecast.driven]
    if not driven:
        return mean
    points = PointForecasts(
        np.mean([own.median for own in driven], axis=0),
        np.mean([own.mean for own in driven], axis=0),
    )
    return replace(mean, driven=points)


def joined_states(states: Mapping[str, Mapping[str, np.ndarray] | None]) -> dict[str, np.ndarray]:
    """One state from each member's, by name. None is that of a member that is untrained."""
    joined = {}
    for name, state in states.items():
        if state is None:
            joined[UNTRAINED + name] = np.ones(1, np.uint8)
        else:
            joined |= {f"{name}/{key}": array for key, array in state.items()}
    return joined


def state_of_member(name: str, joined: Mapping[str, np.ndarray]) -> dict[str, np.ndarray] | None:
    if UNTRAINED + name in joined:
        return None
    prefix = f"{name}/"
    return {k.removeprefix(prefix): array for k, array in joined.items() if k.startswith(prefix)}


class Average(Trainer):
    """It trains the models named in its setting `members`, and averages them inside one chain.

    Only forecasters that were saved with the revisions of 0.1 and 0.2 do so. An entry with `parts`
    is the mean of their finished forecasts, which `FittedModel` makes.
    """

    def __init__(self, setup: Setup, settings: Mapping[str, Any]) -> None:
        super().__init__(setup, settings)
        names = settings["members"].split(",")
        self.members = {name: catalogue.find(name).build(setup) for name in names}

    def fit(self, panel: Panel) -> None:
        for member in self.members.values():
            member.fit(panel)

    def predict(self, panel: Panel, levels: np.ndarray) -> Forecast:
        return average([member.predict(panel, levels) for member in self.members.values()])

    def state(self) -> dict[str, np.ndarray]:
        return joined_states({name: member.state() for name, member in self.members.items()})

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for name, member in self.members.items():
            member.restore(state_of_member(name, state) or {})

    def parameters(self) -> int:
        return sum(member.parameters() for member in self.members.values())
