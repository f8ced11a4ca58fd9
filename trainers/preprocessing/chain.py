"""The chain of steps around a model. It is fitted once, and serves all members of an ensemble."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from seriesdata.dates.notes import calendar_notes
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading.wording import listed
from seriesdata.seasons import find_seasons
from trainers.base.interface import Forecast, Setup
from trainers.catalogue import Model
from trainers.preprocessing.bounds import Bounds, bounds
from trainers.preprocessing.check import LastCheck
from trainers.preprocessing.clock import LocalClock
from trainers.preprocessing.cumulative import Cumulative
from trainers.preprocessing.effects import Adjustment, Effects, EffectSummary
from trainers.preprocessing.growth import Growth
from trainers.preprocessing.long_seasons import LongSeasons
from trainers.preprocessing.mask.availability import Availability, Flag, Unavailable
from trainers.preprocessing.mask.closures import Closures
from trainers.preprocessing.mask.levels import OldLevels
from trainers.preprocessing.mask.outliers import OneOffs
from trainers.preprocessing.serialization import from_arrays, to_arrays
from trainers.preprocessing.step import Step, Transformed

# A history passes through these on its way to the model, and the forecast comes back the other way.
STEPS: tuple[type[Step], ...] = (
    Bounds,
    Cumulative,
    LocalClock,
    Availability,
    Closures,
    OldLevels,
    OneOffs,
    Growth,
    LastCheck,
    Effects,
    LongSeasons,  # after the effects, since a driver such as the weather has seasons too
)
SCREENING = STEPS[: STEPS.index(Effects)]
Transforms = dict[type[Step], Transformed]  # in the order of the steps
FLAGS = "flags."
MEDIAN_ALONE = np.array([0.5])


@dataclass(frozen=True, eq=False)
class Preprocessor:
    """What the chain learned from a history before any model did."""

    effects: Effects
    seasons: tuple[int, ...]  # of the history as the models see it
    availability: Availability = field(default_factory=Availability)
    # What the steps made of the fitted history, until its first forecast takes it.
    _kept: list[tuple[Panel, Setup, Transforms]] = field(default_factory=list, repr=False)

    @classmethod
    def fit(cls, panel: Panel, setup: Setup) -> "Preprocessor":
        if panel.withheld is not None:
            panel = replace(panel, values=np.where(panel.withheld, np.nan, panel.values))
        chain = cls(Effects(), setup.seasons, Availability.fit(panel, setup))
        screened = chain._transformed(panel, setup, SCREENING)
        history = screened[LastCheck].panel
        chain._kept.append((panel, setup, screened))
        if history is not panel and setup.seasons == find_seasons(panel):
            # Those were found and not given, and what the steps took out may have hidden others.
            setup = replace(setup, seasons=find_seasons(history))
        return replace(chain, effects=Effects.fit(history, setup), seasons=setup.seasons)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": []}

    def state(self) -> dict[str, np.ndarray]:
        seasons = {"seasons": np.array(self.seasons, np.int64)}
        return self.effects.state() | seasons | to_arrays(self.availability.flags, FLAGS)

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "Preprocessor":
        stored = any(name.startswith(FLAGS) for name in state)  # never by release 0.2
        flags = from_arrays(state, FLAGS, [Flag]) if stored else ()
        seasons = tuple(map(int, state["seasons"]))
        return cls(Effects.from_state(state), seasons, Availability(flags))

    def summary(self) -> tuple[EffectSummary, ...]:
        """What each driver does, in words and figures."""
        return (*self.availability.summary(), *self.effects.summary())

    def model_setup(self, setup: Setup) -> Setup:
        return replace(setup, seasons=self.seasons)

    def prepare(self, panel: Panel, setup: Setup) -> "Prepared":
        """The fitted history or any later one, made ready for the models."""
        setup = self.model_setup(setup)
        screened = self._already_screened(panel, setup) or self._transformed(
            panel, setup, SCREENING
        )
        later = self._transformed(screened[LastCheck].panel, setup, STEPS[len(SCREENING) :])
        return Prepared(panel, setup, screened | later)

    def _already_screened(self, panel: Panel, setup: Setup) -> Transforms | None:
        try:
            fitted, before, screened = self._kept.pop()
        except IndexError:
            return None
        same = (before.horizon, before.seasons) == (setup.horizon, setup.seasons)
        return screened if same and fitted is panel else None

    def _transformed(self, panel: Panel, setup: Setup, kinds: Sequence[type[Step]]) -> Transforms:
        fitted: dict[type[Step], Step] = {Availability: self.availability, Effects: self.effects}
        transforms = {}
        for kind in kinds:
            transforms[kind] = (fitted.get(kind) or kind()).transform(panel, setup)
            panel = transforms[kind].panel
        return transforms


@dataclass(frozen=True, eq=False)
class Prepared:
    """A history after each step, which also knows the way back from a forecast."""

    given: Panel
    setup: Setup  # for the model
    transforms: Transforms

    @property
    def screened(self) -> Panel:
        """The history as the effects get it."""
        return self.transforms[LastCheck].panel

    @property
    def adjustment(self) -> Adjustment:
        return cast(Adjustment, self.transforms[Effects])

    def panel_for(self, model: Model) -> Panel:
        """With only the covariates that the model reads itself. The bounds do not hold for it."""
        panel = self.transforms[STEPS[-1]].panel
        reads_known = "known" in model.covariates
        unfloored = (self.given.preprocessing.lower or 0) < 0
        return replace(
            panel,
            known=panel.known if reads_known else None,
            future=panel.future if reads_known else None,
            past=panel.past if "past" in model.covariates else None,
            static=panel.static if "static" in model.covariates else None,
            countries=None,
            preprocessing=Preprocessing(lower=-np.inf if unfloored else None),
        )

    def inverse_transform(
        self, forecast: Forecast, levels: np.ndarray
    ) -> tuple[Forecast, Forecast | None]:
        """A forecast of `panel_for(model)` as one of the history that was given.

        With it comes the forecast as it passed the last check, which `parts` explains, or None if
        no driver or flag acts.
        """
        for kind, transformed in reversed(self.transforms.items()):
            forecast = transformed.inverse_transform(forecast, levels)
            if kind is LastCheck:
                checked = forecast
        driven = self.adjustment.drivers or isinstance(self.transforms[Availability], Unavailable)
        whole = replace(forecast, notes=(*self._notes(), *forecast.notes))
        return whole, checked if driven else None

    def parts(self, driven: np.ndarray, final: np.ndarray) -> dict[str, np.ndarray]:
        """Each driver's part of a point forecast. All arrays are (series, horizon).

        `driven` is that forecast as it passed the last check, and `final` as the user gets it.
        Where a bound cut the forecast, its parts shrink with it.
        """
        parts, point = self.adjustment.parts(driven), Forecast(driven[..., None], driven)
        for kind in reversed(STEPS[STEPS.index(Bounds) + 1 : STEPS.index(LastCheck)]):
            transformed = self.transforms[kind]
            own = transformed.own_effects(point.mean - sum(parts.values()))
            parts = {name: transformed.inverse_effect(part) for name, part in parts.items()}
            parts |= {name: part + parts.get(name, 0) for name, part in own.items()}
            point = transformed.inverse_transform(point, MEDIAN_ALONE)
        lower, upper = (bound[:, None] for bound in bounds(self.given))
        cut = ((final <= lower) | (final >= upper)) & (point.mean != 0)
        kept = np.clip(np.divide(final, point.mean, out=np.ones_like(final), where=cut), 0, 1)
        return {name: kept * part for name, part in parts.items()}

    def without_effects(self) -> Panel:
        """The history in its own units, less the drivers' effects. Reshaped series keep theirs."""
        given, screened = self.given, self.screened
        if not np.array_equal(screened.offsets, given.offsets):
            return given
        adjusted, reshaped = self.adjustment.panel.values, self.transforms[LocalClock]
        untouched = (reshaped.panel.values == given.values) & ~np.isnan(screened.values)
        units = np.divide(
            given.values, screened.values, np.ones_like(adjusted), where=screened.values != 0
        )
        return replace(given, values=np.where(untouched, units * adjusted, given.values))

    def _notes(self) -> list[Note]:
        notes = list(calendar_notes(self.given, self.setup.horizon))
        notes += [note for transformed in self.transforms.values() for note in transformed.notes]
        known, future = self.given.known, self.given.future
        if known and (future is None or future.shape[1] < self.setup.horizon):
            text = (
                f"No values ahead are given for {listed(known.names)}, so the forecast takes them "
                f"to be as usual. Give the plan with {flag('future')}."
            )
            notes.append(Note("no-plan", text))
        return notes
