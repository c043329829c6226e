"""How far the work on one recording has come, for whoever is waiting for it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[float], None]
"""Told the share that is done."""

_INTERVAL = 0.5
"""Seconds between two reports, and before the first: most recordings are done sooner."""
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def advance(share: float) -> None:
    if listener := _listener.get():
        listener(share)


def current_listener() -> Listener | None:
    return _listener.get()


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Hear now and then what this thread tells `advance`."""
    last = time.monotonic()

    def seldom(share: float) -> None:
        nonlocal last
        if listener and time.monotonic() > last + _INTERVAL:
            last = time.monotonic()
            listener(share)

    token = _listener.set(seldom)
    try:
        yield
    finally:
        _listener.reset(token)
