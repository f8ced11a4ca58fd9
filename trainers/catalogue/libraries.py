"""The libraries whose code does a model's work. Each licence is that of the package's metadata."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Library:
    """A package on PyPI."""

    name: str  # as pip installs it
    maker: str
    licence: str  # an SPDX identifier


WHICHCAST = Library("whichcast", "whichcast", "MIT")
CHRONOS = Library("chronos-forecasting", "Amazon", "Apache-2.0")
GLUONTS = Library("gluonts", "Amazon", "Apache-2.0")
LIGHTGBM = Library("lightgbm", "Microsoft", "MIT")
MLFORECAST = Library("mlforecast", "Nixtla", "Apache-2.0")
NEURALFORECAST = Library("neuralforecast", "Nixtla", "Apache-2.0")
PROPHET = Library("prophet", "Meta", "MIT")
SCIKIT_LEARN = Library("scikit-learn", "the scikit-learn developers", "BSD-3-Clause")
STATSFORECAST = Library("statsforecast", "Nixtla", "Apache-2.0")
STATSMODELS = Library("statsmodels", "the statsmodels developers", "BSD-3-Clause")
TIMESFM = Library("timesfm", "Google", "Apache-2.0")
