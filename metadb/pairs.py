"""What averaging each two models' forecasts gained on a task.

The gain is the mean of the logarithms of their `sql`, less the logarithm of their average's. It
is large where their errors differ. The forecasts are too large to ship, but these numbers are not.
"""

import json
from dataclasses import dataclass

import numpy as np

DTYPE = "<f2"


@dataclass(frozen=True, eq=False)
class PairGains:
    """One task's row of the table `pairs`."""

    models: tuple[str, ...]
    gains: np.ndarray  # (models, models)

    @classmethod
    def of_row(cls, models: str, packed: bytes) -> "PairGains":
        names = tuple(json.loads(models))
        gains = np.zeros((len(names), len(names)), np.float16)
        gains[np.tril_indices(len(names), -1)] = np.frombuffer(packed, DTYPE)
        return cls(names, gains + gains.T)

    def row(self) -> dict[str, str | bytes]:
        lower = self.gains[np.tril_indices(len(self.models), -1)]
        names = json.dumps(self.models, separators=(",", ":"))
        return {"models": names, "gains": lower.astype(DTYPE).tobytes()}
