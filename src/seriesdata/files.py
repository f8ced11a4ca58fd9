"""Writing a file so that nobody ever sees half of it."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from seriesdata.errors import InputError


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path beside `target` to write to; it takes the target's place if the block succeeds."""
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"Cannot write {target}: {reason}. Choose another path.") from error
    finally:
        if draft.exists():
            draft.unlink()


def cache_folder() -> Path:
    """Where downloads and fold weights are kept: $WHICHCAST_CACHE, or the user's cache."""
    if chosen := os.environ.get("WHICHCAST_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "whichcast"
