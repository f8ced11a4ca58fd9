"""Neural networks, in sizes, context lengths and training lengths (Borchert et al. 2022, 3.2)."""

from dataclasses import replace

from trainers.catalogue import libraries
from trainers.catalogue.entry import Model, Setting, hyper_ensemble

EVERY_COVARIATE = ("known", "past", "static", "calendar")
COMPOSED = "networks.composed:Composed"
DEFAULTS: dict[str, Setting] = {
    "steps": 250,
    "batch_size": 64,
    "learning_rate": 0.005,
    "width": 32,
    "layers": 1,
    "context_multiple": 3,  # of the horizon or the season, whichever is longer
    "longest_context": 384,
}


def _method(
    method: str,
    network: str,
    about: str,
    covariates: tuple[str, ...] = (),
    seasonal: bool = True,
    **settings: Setting,
) -> Model:
    return Model(
        method,
        method,
        "network",
        "trainers.networks.trainer:NetworkTrainer",
        about,
        settings={"network": network, **DEFAULTS, "covariates": bool(covariates), **settings},
        extra="deep",
        seasonal=seasonal,
        covariates=covariates,
        library=libraries.GLUONTS if ".gluon." in network else libraries.WHICHCAST,
    )


def _variant(base: Model, suffix: str, differs: str, **settings: Setting) -> Model:
    return replace(
        base,
        name=f"{base.name}-{suffix}",
        about=f"{base.about.removesuffix('.')}; {differs}.",
        settings={**base.settings, **settings},
        core=False,
        continues=None,
    )


def _longer(base: Model, steps: int) -> Model:
    """A later checkpoint of the same training."""
    return replace(_variant(base, "long", "trained for longer", steps=steps), continues=base.name)


def _core(model: Model) -> Model:
    return replace(model, core=True)


MLP = _method(
    "mlp",
    COMPOSED,
    "A feed-forward network on windows scaled by their own level and spread.",
    EVERY_COVARIATE,
    encoder="mlp",
    decoder="mlp",
    head="quantile",
    width=96,
    layers=2,
    steps=300,
    batch_size=128,
    learning_rate=0.001,
)
NBEATS = _method(
    "nbeats",
    "networks.nbeats:NBeats",
    "N-BEATS: blocks that each explain part of the past and add to the forecast.",
    head="quantile",
    blocks=3,
    steps=200,
    width=64,
    layers=2,
    batch_size=128,
    learning_rate=0.003,
)
MQ_CNN = _method(
    "mq-cnn",
    COMPOSED,
    "Dilated convolutions, with quantiles decoded from several origins of each window.",
    EVERY_COVARIATE,
    encoder="tcn",
    decoder="mq",
    head="quantile",
    forks=2,
    learning_rate=0.003,
    batch_size=48,
)
MQ_RNN = _method(
    "mq-rnn",
    COMPOSED,
    "An LSTM, with quantiles decoded from several origins of each window.",
    EVERY_COVARIATE,
    encoder="rnn",
    decoder="mq",
    head="quantile",
    forks=2,
    learning_rate=0.003,
    batch_size=48,
)
TCN = _method(
    "tcn",
    COMPOSED,
    "Causal dilated convolutions that forecast Student's t at each step.",
    EVERY_COVARIATE,
    encoder="tcn",
    decoder="mlp",
    head="student",
    width=24,
    steps=150,
    learning_rate=0.003,
)
TRANSFORMER = _method(
    "transformer",
    COMPOSED,
    "An attention encoder and decoder over patches of steps.",
    EVERY_COVARIATE,
    encoder="transformer",
    decoder="transformer",
    head="quantile",
    batch_size=48,
    learning_rate=0.003,
)
DEEPSTATE = _method(
    "deepstate",
    "networks.deepstate:DeepState",
    "DeepState: an LSTM sets a level, trend and season model, which a Kalman filter runs.",
    width=24,
    steps=150,
    learning_rate=0.01,
    batch_size=32,
    longest_context=56,
)
DEEPFACTOR = _method(
    "deepfactor",
    "networks.deepfactor:DeepFactor",
    "Deep factors: each series mixes a few shared functions of time, plus its own noise.",
    factors=10,
    width=24,
    batch_size=32,
    longest_context=144,
)
DEEPRENEWAL = _method(
    "deeprenewal",
    "networks.deeprenewal:DeepRenewal",
    "For intermittent demand: an LSTM over the intervals between demands and their sizes.",
    seasonal=False,
    width=16,
    batch_size=48,
    learning_rate=0.01,
    longest_context=64,
)
GP = _method(
    "gp",
    "networks.gp:GaussianProcess",
    "A Gaussian process over time, whose kernel a small network sets for each series.",
    steps=150,
    batch_size=32,
    learning_rate=0.01,
    context_multiple=4,
    longest_context=72,
)
FEEDFORWARD = _method(
    "feedforward",
    "networks.gluon.direct:FeedForward",
    "GluonTS's simple feed-forward network.",
    width=64,
    layers=2,
    steps=300,
    batch_size=128,
    learning_rate=0.003,
)
DEEPAR = _method(
    "deepar",
    "networks.gluon.autoregressive:DeepAr",
    "GluonTS's DeepAR: an LSTM that samples one step at a time.",
    EVERY_COVARIATE,
    batch_size=48,
    learning_rate=0.01,
)
TFT = _method(
    "tft",
    "networks.gluon.direct:Tft",
    "GluonTS's Temporal Fusion Transformer, which weighs its covariates at each step.",
    EVERY_COVARIATE,
    width=16,
    steps=120,
    batch_size=24,
    learning_rate=0.01,
    context_multiple=2,
    longest_context=48,
)
WAVENET = _method(
    "wavenet",
    "networks.gluon.autoregressive:WaveNet",
    "GluonTS's WaveNet: dilated convolutions that sample binned values one step at a time.",
    width=16,
    steps=150,
    batch_size=24,
    learning_rate=0.01,
    longest_context=48,
)
PATCHTST = _method(
    "patchtst",
    "networks.gluon.direct:PatchTst",
    "GluonTS's PatchTST: attention over overlapping patches of the past.",
    width=16,
    learning_rate=0.003,
)
DLINEAR = _method(
    "dlinear",
    "networks.gluon.direct:DLinear",
    "GluonTS's DLinear: one linear map for the trend and one for the rest.",
    batch_size=128,
)
TIDE = _method(
    "tide",
    "networks.gluon.direct:Tide",
    "GluonTS's TiDE: a dense residual encoder and decoder.",
    ("known", "static", "calendar"),
    width=48,
)

SHORT_CONTEXT = "with a short context"
MLP_SMALL = _variant(
    MLP, "small", "one narrow layer", width=24, layers=1, steps=200, learning_rate=0.003
)
MLP_SHORT = _variant(MLP, "short", SHORT_CONTEXT, context_multiple=1, width=64)
MLP_FAR = _variant(MLP, "far", "with a long context", context_multiple=6, longest_context=768)
MLP_LARGE = _variant(MLP, "large", "wider and deeper", width=192, layers=3, steps=400)
MLP_POINT = _variant(
    MLP,
    "point",
    "trained for the median alone, with intervals from its errors",
    head="scalar",
    batch_size=256,
    steps=800,
    learning_rate=0.003,
)
NBEATS_SHORT = _variant(NBEATS, "short", SHORT_CONTEXT, context_multiple=1.5)
NBEATS_BASIS = _variant(
    NBEATS, "interpretable", "its blocks are trends and seasons", interpretable=True, blocks=4
)
FEEDFORWARD_SMALL = _variant(
    FEEDFORWARD, "small", "one narrow layer", width=24, layers=1, context_multiple=1.5
)
DLINEAR_FAR = _variant(
    DLINEAR, "far", "with a long context", context_multiple=6, longest_context=768
)

MODELS: list[Model] = [
    _core(MLP),
    _longer(MLP, 900),
    _core(MLP_SMALL),
    MLP_SHORT,
    MLP_FAR,
    MLP_LARGE,
    MLP_POINT,
    hyper_ensemble("mlp-pair", [MLP, MLP_SMALL], core=True),
    hyper_ensemble("mlp-ensemble", [MLP, MLP_SHORT, MLP_FAR, MLP_LARGE, MLP_POINT]),
    NBEATS,
    _longer(NBEATS, 600),
    NBEATS_SHORT,
    NBEATS_BASIS,
    hyper_ensemble("nbeats-ensemble", [NBEATS, NBEATS_SHORT, NBEATS_BASIS]),
    MQ_CNN,
    _longer(MQ_CNN, 500),
    MQ_RNN,
    _longer(MQ_RNN, 500),
    _core(TCN),
    _longer(TCN, 500),
    TRANSFORMER,
    _longer(TRANSFORMER, 400),
    DEEPSTATE,
    DEEPFACTOR,
    DEEPRENEWAL,
    GP,
    _core(FEEDFORWARD),
    _longer(FEEDFORWARD, 900),
    FEEDFORWARD_SMALL,
    hyper_ensemble("feedforward-ensemble", [FEEDFORWARD, FEEDFORWARD_SMALL]),
    DEEPAR,
    _longer(DEEPAR, 450),
    _core(
        _variant(
            DEEPAR,
            "small",
            "narrow and briefly trained",
            width=16,
            steps=100,
            batch_size=32,
            context_multiple=1.5,
        )
    ),
    TFT,
    WAVENET,
    PATCHTST,
    _longer(PATCHTST, 500),
    _core(DLINEAR),
    DLINEAR_FAR,
    hyper_ensemble("dlinear-ensemble", [DLINEAR, DLINEAR_FAR]),
    TIDE,
    _longer(TIDE, 500),
]
