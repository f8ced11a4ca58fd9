from trainers.preprocessing.effects import EffectSummary  # noqa: F401
