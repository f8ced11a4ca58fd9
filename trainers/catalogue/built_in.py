"""The models that come with whichcast."""

from dataclasses import replace

from trainers.catalogue import (
    baselines,
    foundation,
    grids,
    networks,
    pretrained,
    regressors,
    statistical,
)
from trainers.catalogue.entry import Model


def _preprocessed(model: Model) -> Model:
    """The next revision. An average's is the sum of its members', so it rises by their number."""
    return replace(model, preprocessed=True, revision=model.revision + max(len(model.members), 1))


# When a released model gets a new revision, its old entry stays here, so that saved forecasters go
# on working. These are the trainers with no screening or effects around them.
RETIRED: tuple[Model, ...] = (
    *statistical.MODELS,
    *regressors.MODELS,
    *networks.MODELS,
    *pretrained.MODELS,
)
# Baselines are the yardsticks of every score, so they take the data as it is given.
FIRST_RELEASE = (*baselines.MODELS, *map(_preprocessed, RETIRED))
# A plug-in may already have the name of a model that came later, and then keeps it.
LATER = tuple(map(_preprocessed, (pretrained.MIRRORED, *grids.MODELS, *foundation.MODELS)))
BUILT_IN = (*FIRST_RELEASE, *LATER)
