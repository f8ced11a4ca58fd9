"""What is searched: networks (Deng et al. 2022, table 1), fine-tuning and LightGBM."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from trainers import catalogue
from trainers.catalogue.entry import Model, Setting
from trainers.catalogue.networks import COMPOSED, EVERY_COVARIATE, MLP

METHOD = "searched"
Point = Mapping[str, Any]  # a value for each dimension that applies


@dataclass(frozen=True)
class Dimension:
    """A set of choices, or a range that is searched on a log scale."""

    usual: Setting
    choices: tuple[Setting, ...] = ()
    span: tuple[Any, Any] = (0, 0)
    applies: Callable[[Point], bool] = lambda point: True

    def holds(self, value: Any) -> bool:
        if type(value) is not type(self.usual):
            return False
        return value in self.choices if self.choices else self.span[0] <= value <= self.span[1]


def _sequential(point: Point) -> bool:
    return point["encoder"] not in ("mlp", "nbeats")


def _like_tft(point: Point) -> bool:
    return point.get("decoder", "mlp") != "mlp" and not point["autoregressive"]


FLAG = (False, True)
TFT_PARTS = ("variable_selection", "skip_connection", "temporal_fusion")
# Each dimension comes after those that its condition reads.
SPACE = {
    "encoder": Dimension("mlp", ("mlp", "nbeats", "rnn", "transformer", "tcn")),
    "decoder": Dimension(
        "mlp",
        ("mlp", "rnn", "transformer"),
        applies=lambda p: p["encoder"] in ("rnn", "transformer"),
    ),
    "autoregressive": Dimension(False, FLAG, applies=_sequential),
    "head": Dimension("quantile", ("quantile", "student", "normal", "scalar")),
    **dict.fromkeys(TFT_PARTS, Dimension(False, FLAG, applies=_like_tft)),
    "blocks": Dimension(3, span=(2, 8), applies=lambda p: p["encoder"] == "nbeats"),
    "interpretable": Dimension(False, FLAG, applies=lambda p: p["encoder"] == "nbeats"),
    "covariates": Dimension(True, FLAG, applies=lambda p: p["encoder"] != "nbeats"),
    "width": Dimension(96, span=(16, 256), applies=lambda p: not _sequential(p)),
    "token_width": Dimension(32, span=(16, 64), applies=_sequential),
    "layers": Dimension(2, span=(1, 4)),
    "context_multiple": Dimension(3.0, span=(1.0, 6.0)),
    "scaling": Dimension("window", ("window", "change", "series")),
    "sampling": Dimension("between", ("between", "series", "steps")),
    "optimiser": Dimension("adamw", ("adamw", "rmsprop", "sgd")),
    "learning_rate": Dimension(0.002, span=(0.0003, 0.01)),
    "weight_decay": Dimension(0.1, span=(0.003, 0.5)),
    "batch_size": Dimension(128, span=(24, 256)),
    "steps": Dimension(900, span=(200, 5000)),
}
# A network for each row of the paper's table 1. The quick and the unlike come first.
NAMED_NETWORKS: dict[str, Point] = {
    "feed-forward": {"encoder": "mlp"},
    "MQ-CNN": {"encoder": "tcn"},
    "DeepAR": {"encoder": "rnn", "autoregressive": True},
    "N-BEATS": {"encoder": "nbeats"},
    "TFT": {"encoder": "rnn", "decoder": "rnn", **dict.fromkeys(TFT_PARTS, True)},
    "MQ-RNN": {"encoder": "rnn"},
    "Seq2Seq": {"encoder": "transformer", "decoder": "transformer", "autoregressive": True},
    "WaveNet": {"encoder": "tcn", "autoregressive": True},
}
FAMILIES = {
    "network": SPACE,
    "finetuned": {
        "tuning_steps": Dimension(240, span=(60, 1200)),
        "tuning_rate": Dimension(1.0, span=(0.3, 5.0)),
        "tuning_share": Dimension(0.6, span=(0.3, 1.0)),
    },
    "lightgbm": {
        "trees": Dimension(300, span=(100, 1000)),
        "leaves": Dimension(31, span=(7, 127)),
        "tree_rate": Dimension(0.06, span=(0.02, 0.2)),
        "lags": Dimension(12, span=(6, 48)),
        "rows": Dimension(50_000, span=(16_000, 200_000)),
        "transform": Dimension("none", ("none", "log", "difference")),
        "window": Dimension("normalised", ("normalised", "localised", "plain")),
        "after_linear": Dimension(True, FLAG),
    },
}
FAMILY = Dimension("network", tuple(FAMILIES))
# A dimension's name has one range in all families, so these differ from their trainers' settings.
RENAMED = {
    "tuning_steps": "steps",
    "tuning_rate": "rate",
    "tuning_share": "share",
    "tree_rate": "learning_rate",
}


def family_of(point: Point) -> str:
    """Studies and forecasters of format 1 have networks alone, and name no family."""
    return point.get("family", FAMILY.usual)


def families_among(names: Collection[str]) -> tuple[str, ...]:
    """The families that these catalogue models allow. A search may build any kind of network."""
    networks = [m for m in catalogue.select("all") if m.kind == "network" and m.installed]
    whole = all(network.name in names for network in networks)
    return tuple(
        family for family in FAMILIES if (whole if family == "network" else family in names)
    )


def point_from(value_of: Callable[[str, Dimension], Any]) -> dict[str, Any]:
    point: dict[str, Any] = {"family": value_of("family", FAMILY)}
    for name, dimension in FAMILIES[point["family"]].items():
        if dimension.applies(point):
            point[name] = value_of(name, dimension)
    return point


def nearest(settings: Point) -> dict[str, Any]:
    """The point with these settings, as far as the space has them."""

    def value_of(name: str, dimension: Dimension) -> Any:
        given = settings.get(name, settings.get(name.removeprefix("token_"), dimension.usual))
        if not dimension.choices:
            given = type(dimension.usual)(min(max(given, dimension.span[0]), dimension.span[1]))
        return given if dimension.holds(given) else dimension.usual

    return point_from(value_of)


def initial_design(family: str) -> list[dict[str, Any]]:
    """The points with the usual settings that a search of the family tries."""
    designs = NAMED_NETWORKS.values() if family == "network" else [{"family": family}]
    return [nearest(settings) for settings in designs]


def model_at(name: str, given: Point) -> Model:
    """The model at a point. Points also come from files, so each value is checked."""
    given = {**given, "family": family_of(given)}

    def checked(key: str, dimension: Dimension) -> Any:
        if not dimension.holds(given[key]):
            raise ValueError(f"{key} cannot be {given[key]!r}")
        return given[key]

    point = point_from(checked)
    if point["family"] != "network":
        base = catalogue.find(point["family"])
        settings = {
            **base.settings,
            **{RENAMED.get(key, key): point[key] for key in point},
            **point,
        }
        settings.pop("values_per_step", None)  # it would overrule the steps of a point and a rung
        return replace(base, name=name, method=METHOD, about=described(point), settings=settings)
    width = point.get("width") or 2 * (point["token_width"] // 2)  # attention has two heads
    fixed = {"network": _network(point), "decoder": point.get("decoder", "mlp"), "width": width}
    covariates = EVERY_COVARIATE if point.get("covariates") else ()
    settings = point | fixed | {"longest_context": 768}
    return Model(
        name,
        METHOD,
        "network",
        MLP.trainer,
        described(point),
        settings,
        "deep",
        covariates=covariates,
        preprocessed=True,
    )


def _network(point: Point) -> str:
    if point["encoder"] == "nbeats":
        return "networks.nbeats:NBeats"
    if point.get("autoregressive"):
        flat = point.get("decoder", "mlp") == "mlp"
        return f"search.autoregressive:{'FedEncoder' if flat else 'FedDecoder'}"
    return "search.fusion:Fused" if _like_tft(point) else COMPOSED


def described(point: Point) -> str:
    if family_of(point) == "finetuned":
        steps, rate, share = (point[f"tuning_{name}"] for name in ("steps", "rate", "share"))
        return f"finetuned for {steps} steps, at {rate:.1f}× the rate, {share:.0%} kept"
    if family_of(point) == "lightgbm":
        return f"lightgbm, {point['trees']} trees of {point['leaves']} leaves"
    decoder = f" to {point['decoder']}" if "decoder" in point else ""
    feeding = ", autoregressive" if point.get("autoregressive") else ""
    width = point.get("width") or point["token_width"]
    return f"{point['encoder']}{decoder}{feeding}, {point['head']} head, {width} wide"
