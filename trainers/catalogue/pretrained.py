"""The network that was trained once on the corpus."""

from trainers.catalogue.entry import Model

TRAINING_DATA = (
    "whichcast's corpus of public data, with M1 and M3 but without Tourism, and synthetic series"
)

MODELS = [
    Model(
        "pretrained",
        "pretrained",
        "pretrained",
        "trainers.pretrained.forecaster:Pretrained",
        "A small network trained once on public data, which forecasts with no training.",
        min_history=3,
        core=True,
        training_data=TRAINING_DATA,
    ),
    Model(
        "finetuned",
        "finetuned",
        "pretrained",
        "trainers.pretrained.finetuning:Finetuned",
        "The pretrained network, trained briefly on this data and its covariates.",
        settings={"steps": 100, "values_per_step": 40},
        extra="deep",
        covariates=("known", "past", "static"),
        min_history=3,
        core=True,
        training_data=TRAINING_DATA,
    ),
]
MIRRORED = Model(
    "pretrained-mirrored",
    "pretrained",
    "pretrained",
    "trainers.pretrained.forecaster:Mirrored",
    "The pretrained network on the series turned upside down, as a second opinion to average.",
    settings={"mirrored": True},
    min_history=3,
    core=True,
    training_data=TRAINING_DATA,
)
