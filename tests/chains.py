"""The chain with no effects, around any trainer."""

from trainers import catalogue
from trainers.base.interface import DECILES
from trainers.preprocessing.chain import Preprocessor
from trainers.preprocessing.effects import Effects
from trainers.preprocessing.mask.availability import Availability


def prepared(panel, setup):
    chain = Preprocessor(Effects(), setup.seasons, Availability.fit(panel, setup))
    return chain.prepare(panel, setup)


def notes_of(panel, setup):
    return [note for step in prepared(panel, setup).transforms.values() for note in step.notes]


def inverted(panel, setup, forecast):
    return prepared(panel, setup).inverse_transform(forecast, DECILES)[0]


def forecast_of(panel, setup, trainer):
    model = trainer(setup, {})
    history = prepared(panel, setup).panel_for(catalogue.find("naive"))
    model.fit(history)
    return inverted(panel, setup, model.predict(history, DECILES))
