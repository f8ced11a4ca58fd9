"""Telling how a fit goes: to the logger `whichcast`, and to a callback that may cancel it."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

LOGGER = logging.getLogger("whichcast")
LOGGER.addHandler(logging.NullHandler())
HEARTBEAT_SECONDS = 0.5


@dataclass(frozen=True)
class Progress:
    """What a callback is told."""

    message: str  # the latest
    elapsed: float  # seconds
    budget: float  # seconds, or infinity

    def __str__(self) -> str:
        return self.message


@dataclass
class Reporter:
    """Called with each line of progress."""

    show: Callable[[str], None] | None = None
    callback: Callable[[Progress], object] | None = None
    budget: float = math.inf
    cancelled: bool = False
    _message: str = "Planning."
    _started: float = field(default_factory=time.monotonic)
    _told: float = 0.0

    def __call__(self, line: str, shown: bool = True) -> None:
        LOGGER.info("%s", line)
        if self.show and shown:
            self.show(line)
        self._message = line
        self._tell()

    def interrupted(self) -> bool:
        """Asked often while workers run. The callback hears of it twice a second."""
        if time.monotonic() - self._told >= HEARTBEAT_SECONDS:
            self._tell()
        return self.cancelled

    def _tell(self) -> None:
        self._told = time.monotonic()
        if self.callback and not self.cancelled:
            answer = self.callback(Progress(self._message, self._told - self._started, self.budget))
            self.cancelled = answer is False
