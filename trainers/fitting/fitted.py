"""A model at work on any panel. All that trains or forecasts goes through this."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Setup, Trainer
from trainers.catalogue import Model
from trainers.fitting.averaging import finished_mean, joined_states, state_of_member
from trainers.fitting.forecasts import ModelForecast
from trainers.fitting.guard import GuardedTrainer
from trainers.preprocessing.bounds import bounds
from trainers.preprocessing.chain import Prepared, Preprocessor, Transforms
from trainers.preprocessing.effects import Effects, release_0_2
from trainers.preprocessing.long_seasons import LongSeasons
from trainers.preprocessing.step import Transformed


class FittedModel:
    """A trainer that was fitted as this was made, inside the preprocessing that its entry asks for.

    Models that learn from one panel may share a `preprocessor`, and the panel that it `prepared`.
    A model with `parts` is the mean of theirs, each of which is fitted as it would be alone.
    """

    def __init__(
        self,
        model: Model,
        setup: Setup,
        panel: Panel | None,
        preprocessor: Preprocessor | None = None,
        prepared: Prepared | None = None,
    ) -> None:
        self.model, self.setup = model, setup
        self.preprocessor = preprocessor if model.preprocessed else None
        if model.preprocessed and preprocessor is None and panel:
            self.preprocessor = Preprocessor.fit(panel, setup)
        self._training: Prepared | None = None
        if self.preprocessor:
            setup = self.preprocessor.model_setup(setup)
            if panel:
                self._training = prepared or self.preprocessor.prepare(panel, self.setup)
        self._parts = [
            FittedModel(part, self.setup, panel, self.preprocessor, self._training)
            for part in model.parts
        ]
        if not self._parts:
            own = self._training.panel_for(model) if self._training else panel
            self._guarded = GuardedTrainer(model, setup, own)

    @classmethod
    def restored(
        cls,
        model: Model,
        setup: Setup,
        state: Mapping[str, np.ndarray] | None,
        preprocessor: Preprocessor | None = None,
    ) -> "FittedModel":
        fitted = cls(model, setup, None, preprocessor)
        fitted._restore(state)
        return fitted

    def _restore(self, state: Mapping[str, np.ndarray] | None) -> None:
        if state is None:
            return
        for part in self._parts:
            part._restore(state_of_member(part.model.name, state))
        if not self._parts:
            self._guarded.restore(state)

    @property
    def trainer(self) -> Trainer:
        return self._guarded.trainer

    def state(self) -> dict[str, np.ndarray] | None:
        """The trainer's own, or None if it had nothing to learn from."""
        if self._parts:
            return joined_states({part.model.name: part.state() for part in self._parts})
        return self._guarded.state()

    def fit_further(self, model: Model, panel: Panel) -> None:
        """Become `model`, which `continues` the present one."""
        self.model = model
        prepared = self.prepare(panel)
        self._guarded.fit_further(model, prepared.panel_for(model) if prepared else panel)

    def parameters(self) -> int:
        if self._parts:
            return sum(part.parameters() for part in self._parts)
        return self._guarded.parameters()

    def size_bytes(self) -> int:
        if self._parts:
            return sum(part.size_bytes() for part in self._parts)
        if self.model.weights:
            return self.model.weights.size_bytes
        stored = (self.state() or {}).values()
        return sum(array.nbytes for array in stored) or 8 * self.parameters()

    def prepare(self, panel: Panel) -> Prepared | None:
        """None for a model that takes the panel as it is."""
        if self._training and panel is self._training.given:
            return self._training
        return self.preprocessor.prepare(panel, self.setup) if self.preprocessor else None

    def predict(
        self, panel: Panel, levels: np.ndarray = DECILES, prepared: Prepared | None = None
    ) -> ModelForecast:
        """`prepared` saves work where another model has prepared this panel already."""
        if "known" in self.model.covariates:
            _check_future(panel, self.setup.horizon)
        prepared = (prepared or self.prepare(panel)) if self.preprocessor else None
        if self._parts:
            forecasts = [part.predict(panel, levels, prepared) for part in self._parts]
            return finished_mean(forecasts, panel.ids, self.model)
        if prepared is None:
            return _plain(self._guarded.predict(panel, levels), panel, self.model)
        if self.preprocessor and self.preprocessor.effects.version == 1:
            earlier = release_0_2.adjustment_for(self.model, prepared.screened, prepared.adjustment)
            # That release had no step for long seasons.
            as_then: Transforms = {Effects: earlier, LongSeasons: Transformed(earlier.panel)}
            prepared = replace(prepared, transforms=prepared.transforms | as_then)
        forecast = self._guarded.predict(prepared.panel_for(self.model), levels)
        return forecast.inverted(prepared, levels, self.model)


def _plain(forecast: ModelForecast, panel: Panel, model: Model) -> ModelForecast:
    """A forecast that no stage has touched: within the user's bounds, and with what it ignores."""
    if panel.preprocessing.lower is not None or panel.preprocessing.upper is not None:
        lower, upper = (bound[:, None] for bound in bounds(panel))
        quantiles = np.clip(forecast.quantiles, lower[..., None], upper[..., None])
        forecast = replace(forecast, quantiles=quantiles, mean=np.clip(forecast.mean, lower, upper))
    given = {"known": panel.known, "past": panel.past, "static": panel.static}
    kinds = [kind for kind, columns in given.items() if columns and kind not in model.covariates]
    notes = []
    if kinds:
        text = f"{model.name} ignores {' and '.join(kinds)} covariates."
        notes.append(Note("covariates-ignored", text))
    reads_holidays = model.upstream and "calendar" in model.covariates
    if panel.countries is not None and panel.family is None and not reads_holidays:
        notes.append(
            Note("holidays-ignored", f"{model.name} ignores the holidays of {flag('country')}.")
        )
    return replace(
        forecast, notes=(*notes, *forecast.notes), own_notes=(*notes, *forecast.own_notes)
    )


def _check_future(panel: Panel, horizon: int) -> None:
    if panel.known is None:
        return
    steps = 0 if panel.future is None else panel.future.shape[1]
    if steps < horizon:
        raise InputError(
            f"The known covariates {', '.join(panel.known.names)} have values for {steps} of the "
            f"{horizon} steps ahead. Add rows with an empty value at the end, or use "
            f"{flag('future')}."
        )
