"""The effects of covariates and the calendar, taken out before any model and put back after."""

from trainers.preprocessing.effects.adjustment import Adjustment
from trainers.preprocessing.effects.estimation import FORMS, sample_of
from trainers.preprocessing.effects.stage import Effects
from trainers.preprocessing.effects.summary import EffectSummary

__all__ = ["FORMS", "Adjustment", "EffectSummary", "Effects", "sample_of"]
