from trainers.preprocessing.effects.estimation import FORMS  # noqa: F401
