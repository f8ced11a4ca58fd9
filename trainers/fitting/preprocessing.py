from trainers.preprocessing.chain import Prepared, Preprocessor  # noqa: F401
