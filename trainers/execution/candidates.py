"""Models that are about to be trained, and how long that should take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from trainers.catalogue import Model

# Of a worker, by extra.
IMPORT_SECONDS = {
    None: 1.0,
    "stats": 2.2,
    "prophet": 2.5,
    "deep": 2.2,
    "foundation": 6.0,
    "timesfm": 4.0,
    "mlforecast": 2.2,
    "neuralforecast": 6.0,
}


@dataclass(frozen=True)
class Candidate:
    """A model with what is expected of it, by objective. That is empty if nothing is known."""

    model: Model
    estimates: Mapping[str, float]
    rounds: int = 1  # how often it will be trained
    windows: int = 0  # on which it is backtested beside those, since that takes no training
    in_worker: bool = False  # even if it needs none, so that it can be stopped
    gains: Mapping[str, float] = field(default_factory=dict)  # of averaging it with each model
    runs: int = 0  # in the database, that its estimates rest on

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def seconds(self) -> float:
        fit, predict = (self.estimates.get(name, 0) for name in ("fit_seconds", "predict_seconds"))
        return self.rounds * (fit + predict) + self.windows * predict

    @property
    def import_seconds(self) -> float:
        return IMPORT_SECONDS[self.model.extra]

    @property
    def instant(self) -> bool:
        """Whether it needs neither training nor slow imports, and so no worker."""
        return self._light and not self.in_worker

    @property
    def untrained(self) -> bool:
        """Whether all its work is in forecasting."""
        return self._light or self.model.local or self.model.weights is not None

    @property
    def _light(self) -> bool:
        return self.model.kind in ("baseline", "pretrained") and self.model.extra is None


def wall_seconds(members: Sequence[Candidate], processes: int) -> float:
    """The time to train and forecast. Only a local model's work can be split between workers."""
    in_process = sum(member.seconds for member in members if member.instant)
    sent = [member for member in members if not member.instant]
    imports = {member.model.extra: member.import_seconds for member in sent}
    in_workers = (sum(imports.values()) + sum(member.seconds for member in sent)) / processes
    for member in sent:
        shared_by = processes if member.model.local else 1
        in_workers = max(in_workers, member.import_seconds + member.seconds / shared_by)
    return in_process + in_workers
