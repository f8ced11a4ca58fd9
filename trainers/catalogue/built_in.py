"""The models that come with whichcast."""

from collections.abc import Iterable
from dataclasses import replace

from trainers.catalogue import (
    baselines,
    foundation,
    grids,
    networks,
    pretrained,
    regressors,
    statistical,
    upstream,
)
from trainers.catalogue.entry import Model


def _revised(models: Iterable[Model]) -> tuple[Model, ...]:
    """Their next revisions. An average's is the sum of its members', so it rises by as many."""
    return tuple(
        replace(
            model,
            preprocessed=True,
            revision=model.revision + max(len(model.members), 1),
            parts=_revised(model.parts),
        )
        for model in models
    )


# The trainers with no chain of transforms around them, as release 0.1 had them.
_BARE = (*statistical.MODELS, *regressors.MODELS, *networks.MODELS, *pretrained.MODELS)
_ADDED = _revised((pretrained.MIRRORED, *grids.MODELS, *foundation.CHRONOS))
# When a released model gets a new revision, its old entry stays here, so that saved forecasters go
# on working. These revisions' averages have no parts, since they averaged inside one chain.
RETIRED = tuple(replace(model, parts=()) for model in (*_BARE, *_revised(_BARE), *_ADDED))
# Baselines are the yardsticks of every score, so they take the data as it is given.
FIRST_RELEASE = (*baselines.MODELS, *_revised(_revised(_BARE)))
# A plug-in may already have the name of a model that came later, and then keeps it.
LATER = (*_revised(_ADDED), *foundation.MODELS, *upstream.MODELS)
BUILT_IN = (*FIRST_RELEASE, *LATER)
