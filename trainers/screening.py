from trainers.preprocessing.constraints import bounds  # noqa: F401
