"""Settings of the whole process, changed for the length of a call and then given back."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

Change = Callable[[], AbstractContextManager[object]]
Given = ParamSpec("Given")
Result = TypeVar("Result")


def borrowed(change: Change) -> Change:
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


@borrowed
def no_warnings() -> AbstractContextManager[object]:
    """Also discards the filters that a library installs when it is imported."""
    return warnings.catch_warnings(action="ignore")


@borrowed
def _filters_restored() -> AbstractContextManager[object]:
    return warnings.catch_warnings()


def restoring_filters(call: Callable[Given, Result]) -> Callable[Given, Result]:
    """Libraries change the warning filters for a moment, and among threads that can stay."""

    @wraps(call)
    def restoring(*args: Given.args, **kwargs: Given.kwargs) -> Result:
        with _filters_restored():
            return call(*args, **kwargs)

    return restoring


@borrowed
def one_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    # Finding the loaded libraries takes longer than a small forecast.
    return ThreadpoolController()
