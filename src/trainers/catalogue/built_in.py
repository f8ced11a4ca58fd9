"""The models that come with whichcast."""

from trainers.catalogue import baselines, networks, pretrained, regressors, statistical

BUILT_IN = (
    *baselines.MODELS,
    *statistical.MODELS,
    *regressors.MODELS,
    *networks.MODELS,
    *pretrained.MODELS,
)
