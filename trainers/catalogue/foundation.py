"""Foundation models, whose weights the user downloads."""

from trainers.catalogue import libraries
from trainers.catalogue.entry import Model
from trainers.catalogue.weights import PublishedWeights

UNROLLED_PATHS = 9  # past a model's own horizon, the library continues each decile
# Bolt's makers do not list all of its data, so the wider list of its successor stands for it.
CHRONOS_FAMILIES = "chronos-2"

CHRONOS_2 = PublishedWeights(
    "amazon/chronos-2",
    commit="29ec3766d36d6f73f0696f85560a422f50e8498c",
    size_bytes=477_930_472,
    licence="Apache-2.0",
    maker="Amazon",
    sha256="ddcda3c7508bf2528087723e98a20707cc04b7f370ae275a9fd88078ddba4f42",
    families=CHRONOS_FAMILIES,
    context=8192,
    horizon=1024,
    paths=UNROLLED_PATHS,
    seconds_per_patch=3e-3,
)
BOLT_SMALL = PublishedWeights(
    "amazon/chronos-bolt-small",
    commit="772f3d25d38aec6d914c8949dab4462e2d46f5d8",
    size_bytes=190_888_824,
    licence="Apache-2.0",
    maker="Amazon",
    sha256="06a6a19bbe74bc10a9cd193bd4bf2bf638ae07f7e0d51653ae7ab8ea968a21dd",
    families=CHRONOS_FAMILIES,
    context=2048,
    horizon=64,
    paths=UNROLLED_PATHS,
    seconds_per_patch=8e-4,
)
BOLT_TINY = PublishedWeights(
    "amazon/chronos-bolt-tiny",
    commit="a0e552de83495b5c28c14c71c374f3e33280b340",
    size_bytes=34_622_352,
    licence="Apache-2.0",
    maker="Amazon",
    sha256="75068728d376d2bec670379eeef4bfb4d24c0cfe24d957451f8d19b447030a32",
    families=CHRONOS_FAMILIES,
    context=2048,
    horizon=64,
    paths=UNROLLED_PATHS,
    seconds_per_patch=2e-4,
)


def _bolt(weights: PublishedWeights, millions: int) -> Model:
    return Model(
        weights.name,
        "chronos-bolt",
        "pretrained",
        "trainers.foundation.chronos:ChronosBolt",
        f"Amazon's quick foundation model of {millions} million parameters, for one series at a "
        "time.",
        settings={"weights": weights.name},
        extra="foundation",
        min_history=3,
        weights=weights,
        library=libraries.CHRONOS,
        training_data="nearly 100 billion observations, whose sources its makers do not all list",
    )


CHRONOS = [
    Model(
        "chronos-2",
        "chronos-2",
        "pretrained",
        "trainers.foundation.chronos:Chronos2",
        "Amazon's foundation model of 120 million parameters, which reads covariates and related "
        "series.",
        settings={"weights": CHRONOS_2.name},
        extra="foundation",
        covariates=("known", "past"),
        min_history=3,
        weights=CHRONOS_2,
        library=libraries.CHRONOS,
        training_data="parts of the Chronos datasets and of GIFT-Eval's pretraining data, and "
        "synthetic series",
    ),
    _bolt(BOLT_SMALL, 48),
    _bolt(BOLT_TINY, 9),
]
# A new foundation model is an entry here and a module in `trainers/foundation/`.
MODELS = [
    Model(
        "timesfm-2.5",
        "timesfm",
        "pretrained",
        "trainers.foundation.timesfm:TimesFm",
        "Google's foundation model of 231 million parameters, for one series at a time.",
        extra="timesfm",
        preprocessed=True,
        min_history=3,
        library=libraries.TIMESFM,
        training_data="GIFT-Eval's pretraining data, Wikimedia's page views to November 2023, "
        "Google Trends to the end of 2022, and synthetic series",
        weights=PublishedWeights(
            "google/timesfm-2.5-200m-pytorch",
            model="timesfm-2.5",
            commit="1d952420fba87f3c6dee4f240de0f1a0fbc790e3",
            size_bytes=925_181_104,
            licence="Apache-2.0",
            maker="Google",
            sha256="2f776efe6245e42b24bc4153ffdf61810140210e4bd3b01fb21f7aa779ab6ce8",
            families="timesfm-2.5",
            context=16_384,  # with the horizon
            horizon=1024,
            seconds_per_patch=4e-3,
        ),
    ),
]
