"""Settings of the whole process, changed for the length of a call and then given back."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from contextlib import _GeneratorContextManager  # which also works as a decorator

Change = Callable[[], AbstractContextManager[object]]


def shared_context(change: Change) -> Callable[[], "_GeneratorContextManager[None]"]:
    """Safe among threads: the first one in makes the change, and the last one out undoes it.

    Otherwise a thread would save another's change as the state to go back to.
    """
    lock, undo, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                undo.enter_context(change())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    undo.close()

    return shared


@shared_context
def no_warnings() -> AbstractContextManager[object]:
    """Also discards the filters that a library installs when it is imported."""
    return warnings.catch_warnings(action="ignore")


@shared_context
def filters_restored() -> AbstractContextManager[object]:
    """Libraries change the warning filters for a moment, and among threads that can stay."""
    return warnings.catch_warnings()
