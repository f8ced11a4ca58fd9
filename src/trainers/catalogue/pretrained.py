"""The network that was trained once on the corpus."""

from trainers.catalogue.entry import Model

MODELS = [
    Model(
        "pretrained",
        "pretrained",
        "pretrained",
        "trainers.pretrained.forecaster:Pretrained",
        "A small network trained once on public data, which forecasts with no training.",
        min_history=3,
        core=True,
    ),
]
