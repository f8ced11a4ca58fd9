"""The error to expect of a model, in the user's terms and beside the naive forecasts'."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recommender.advice.assessment import Assessment
from recommender.advice.description import is_all_zero, span_of
from recommender.advice.ranking import BASELINE
from seriesdata.reading.wording import quoted
from trainers.scoring.objectives import MIN_ERROR

NAIVE = "naive"
NO_ERROR = 1e-4  # as a share of the values
CHANCE = 0.9  # as a share of the values; a forecast of zero has 1
REAL_GAIN = 0.03  # over a naive forecast; less is within the estimates' own error
SMALL_GAIN = 0.08  # doubted, if the landmarks found no gain in the user's own history
MAX_NAME = 20  # characters of a column's name, for it to be part of a sentence
LAST: dict[str | None, str] = {"day": "yesterday", "week": "last week", "year": "last year"}
NAMELESS = ("y", "value", "values", "target")


@dataclass(frozen=True, eq=False)
class Expectation:
    """Of one model on the assessed data."""

    assessment: Assessment
    model: int

    @property
    def errorless(self) -> bool:
        return is_all_zero(self.assessment.reading) or self._of("nd")[self.model] < NO_ERROR

    @property
    def error(self) -> str:
        """In percent of the values, or in their units if they go below zero."""
        return "none" if self.errorless else self._shown(self._of(self._objective)[self.model])

    def last_value_suffices(self, among: np.ndarray) -> bool:
        """Whether none of these models should do clearly better than the naive forecast."""
        if NAIVE not in self._places:
            return False
        errors = self._of("mase")
        gain = 1 - errors[among].min() / max(errors[self._places[NAIVE]], MIN_ERROR)
        seen = self.assessment.features.features.get("landmark_naive", np.inf)
        return bool(gain < (SMALL_GAIN if seen < 1 + REAL_GAIN else REAL_GAIN))

    def sentence(self) -> str:
        """Such as `Expect errors of about 12% of 'sales' (8% to 18%), 25% less than ...`."""
        if self.errorless:
            return "Expect no error while the pattern holds."
        own = self.assessment.estimates.objectives[self._objective]
        low, high = (self._shown(ends[self.model]) for ends in (own.low, own.high))
        subject = " in the data's units" if self._objective == "rmse" else f" of {self._subject}"
        text = f"Expect errors of about {self.error}{subject} ({low} to {high}){self._gain()}."
        if self._objective == "nd" and own.value[self.model] >= CHANCE:
            text += " Single steps are mostly chance, so plan with totals or quantiles."
        return text

    def clause(self) -> str:
        """The same in short, to end the description."""
        if self.errorless:
            return "expect no error"
        return f"expect errors near {self.error}{self._gain()}"

    def mase_sentence(self) -> str:
        """What MASE is, and why one above 1 may be good."""
        reading, errors = self.assessment.reading, self._of("mase")
        lag = "season" if reading.seasons else "step"
        text = (
            f"MASE is a forecast's mean absolute error divided by the history's mean change from "
            f"one {lag} to the next. So 1 is not the score of the seasonal naive forecast, which "
            "must look further ahead, into times that may be harder or calmer."
        )
        baseline = self._places.get(BASELINE, self.model)
        if baseline == self.model or self.errorless:
            return text
        gain = 1 - errors[self.model] / max(errors[baseline], MIN_ERROR)
        name = self.assessment.learners.models[self.model].name
        return (
            f"{text} That should score {errors[baseline]:.2f} here, so {name}'s "
            f"{errors[self.model]:.2f} is {abs(gain):.0%} {'better' if gain >= 0 else 'worse'}."
        )

    @cached_property
    def _places(self) -> dict[str, int]:
        return {model.name: i for i, model in enumerate(self.assessment.learners.models)}

    @property
    def _objective(self) -> str:
        """A share of values that go below zero means nothing."""
        return "rmse" if self.assessment.features.features.get("negative_share", 0) > 0 else "nd"

    @property
    def _subject(self) -> str:
        names = [
            name for name, role in self.assessment.reading.layout.roles.items() if role == "value"
        ]
        named = len(names) == 1 and len(names[0]) <= MAX_NAME and names[0].lower() not in NAMELESS
        return quoted(names[0]) if named else "the values"

    def _of(self, objective: str) -> np.ndarray:
        return self.assessment.estimates.objectives[objective].value

    def _shown(self, error: float) -> str:
        if self._objective == "rmse":
            return f"{float(f'{error:.2g}'):,.12g}"
        return f"{float(f'{100 * error:.2g}'):,.12g}%"

    def _gain(self) -> str:
        """Against the better of repeating the last value and repeating a significant season."""
        reading, errors = self.assessment.reading, self._of("mase")
        rules = {NAIVE: "the last value"}
        if reading.seasons and reading.seasons[0] in self.assessment.features.seasons:
            span = span_of(reading.panel.calendar, reading.seasons[0])
            rules[BASELINE] = LAST.get(span, "the last season")
        known = {self._places[name]: words for name, words in rules.items() if name in self._places}
        best = min(known, key=lambda model: errors[model], default=self.model)
        if best == self.model:
            return ""
        gain = 1 - errors[self.model] / max(errors[best], MIN_ERROR)
        if abs(gain) < REAL_GAIN:
            return f", as when repeating {known[best]}"
        return f", {abs(gain):,.0%} {'less' if gain > 0 else 'more'} than repeating {known[best]}"
