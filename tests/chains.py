"""The chain's steps before the effects, around any trainer."""

from trainers.base.interface import DECILES
from trainers.preprocessing.chain import Preprocessor
from trainers.preprocessing.effects import Effects
from trainers.preprocessing.mask.availability import Availability


def prepared(panel, setup):
    chain = Preprocessor(Effects(), setup.seasons, Availability.fit(panel, setup))
    return chain.prepare(panel, setup)


def notes_of(panel, setup):
    return [note for step in prepared(panel, setup).transforms for note in step.notes]


def forecast_of(panel, setup, trainer):
    history, model = prepared(panel, setup), trainer(setup, {})
    model.fit(history.screened)
    return history.inverse_transform(model.predict(history.screened, DECILES), DECILES)
