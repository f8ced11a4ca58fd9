"""What surrounds a model, once: the calendar's alignment, screening, and the drivers' effects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from seriesdata.notes import Note, distinct
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading.wording import listed
from seriesdata.seasons import find_seasons
from trainers.base.interface import Forecast, Setup
from trainers.catalogue import Model
from trainers.fitting.forecasts import ModelForecast, PointForecasts, notes_of
from trainers.preprocessing.alignment import Alignment, align
from trainers.preprocessing.effects import Adjustment, Effects
from trainers.preprocessing.mask import Screening, bounds, constrain, screen

MEDIAN_ALONE = np.array([0.5])


@dataclass(frozen=True, eq=False)
class Preprocessor:
    """What is learned from a history before any model is, and serves them all."""

    effects: Effects
    seasons: tuple[int, ...]  # of the history as the models see it

    @classmethod
    def fit(cls, panel: Panel, setup: Setup) -> "Preprocessor":
        if panel.withheld is not None:
            panel = replace(panel, values=np.where(panel.withheld, np.nan, panel.values))
        alignment = align(panel, setup)
        if alignment.panel is not panel and setup.seasons == find_seasons(panel):
            # Those were found and not given, and a total's seasons are not its increments'.
            setup = replace(setup, seasons=find_seasons(alignment.panel))
        return cls(Effects.fit(screen(alignment.panel, setup).panel, setup), setup.seasons)

    def state(self) -> dict[str, np.ndarray]:
        return self.effects.state() | {"seasons": np.array(self.seasons, np.int64)}

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "Preprocessor":
        return cls(Effects.from_state(state), tuple(map(int, state["seasons"])))

    def model_setup(self, setup: Setup) -> Setup:
        return replace(setup, seasons=self.seasons)

    def prepare(self, panel: Panel, setup: Setup) -> "Prepared":
        """The fitted history or any later one, made ready for the models."""
        alignment = align(panel, setup)
        setup = self.model_setup(setup)
        screening = screen(alignment.panel, setup)
        adjustment = self.effects.remove(screening.panel, setup.horizon)
        return Prepared(panel, setup, alignment, screening, adjustment)


@dataclass(frozen=True, eq=False)
class Prepared:
    """A history after each stage, which also knows the way back from a forecast."""

    given: Panel
    setup: Setup  # for the model
    alignment: Alignment
    screening: Screening
    adjustment: Adjustment

    def panel_for(self, model: Model) -> Panel:
        """With only the covariates that the model reads itself. The bounds do not hold for it."""
        panel = self.adjustment.panel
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

    def restore(self, forecast: ModelForecast, levels: np.ndarray, model: Model) -> ModelForecast:
        """A forecast of `panel_for(model)` as one of the history that was given."""
        driven = self.adjustment.restore(Forecast(forecast.quantiles, forecast.mean), levels)
        whole = self._unscreened(driven, levels)
        whole = replace(whole, quantiles=np.sort(whole.quantiles))
        whole = constrain(whole, self.given, levels, self.setup)
        notes = distinct((*self._notes(), *notes_of(whole), *forecast.own_notes))
        restored = ModelForecast.of(
            replace(whole, notes=notes), forecast.fallbacks, self.given.ids, model
        )
        points = PointForecasts.of(driven, levels) if self.adjustment.drivers else None
        return replace(restored, driven=points)

    def parts(self, driven: np.ndarray, final: np.ndarray) -> dict[str, np.ndarray]:
        """Each driver's part of a point forecast. All arrays are (series, horizon).

        `driven` is that forecast as the effects left it, and `final` as the user gets it. Where a
        bound or a discontinued item cut the forecast, its parts shrink with it.
        """
        free = self._unscreened(Forecast(driven[..., None], driven), MEDIAN_ALONE).mean
        lower, upper = (bound[:, None] for bound in bounds(self.given))
        cut = ((final <= lower) | (final >= upper) | (final == 0)) & (free != 0)
        kept = np.clip(np.divide(final, free, out=np.ones_like(final), where=cut), 0, 1)
        growth = self.screening.factors(self.setup.horizon)
        return {
            name: kept * self.alignment.restore_effect(growth * part)
            for name, part in self.adjustment.parts(driven).items()
        }

    def without_effects(self) -> Panel:
        """The history in its own units, less the drivers' effects. Aligned series keep theirs."""
        given, screened = self.given, self.screening.panel
        if not np.array_equal(screened.offsets, given.offsets):
            return given
        adjusted = self.adjustment.panel.values
        untouched = (self.alignment.panel.values == given.values) & ~np.isnan(screened.values)
        units = np.divide(
            given.values, screened.values, np.ones_like(adjusted), where=screened.values != 0
        )
        return replace(given, values=np.where(untouched, units * adjusted, given.values))

    def _unscreened(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        return self.alignment.restore(self.screening.restore(forecast, levels), levels)

    def _notes(self) -> list[Note]:
        notes = [*self.alignment.notes, *self.screening.notes, *self.adjustment.notes]
        known, future = self.given.known, self.given.future
        if known and (future is None or future.shape[1] < self.setup.horizon):
            text = (
                f"No values ahead are given for {listed(known.names)}, so the forecast takes them "
                "to be as usual. Give the plan with --future."
            )
            notes.append(Note("no-plan", text))
        return notes
