"""Look at files and folders without waiting for ever, and without listing one folder for each file in it."""

import os
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import TypeVar

from eegtool._errors import EegtoolError

T = TypeVar("T")
_LONG_LISTING = 200
"""Entries."""
_REUSED_FOR = 50
"""Times as long as a listing took."""


def refuse_if_special(path: Path) -> None:
    """Raise for a pipe or a device, since opening one may wait for ever."""
    mode = path.stat().st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise EegtoolError(f"{path}: this is a pipe or a device, and not a file. Only `eegtool monitor` reads a pipe.")


def briefly_kept(listing: Callable[[Path], tuple[T, ...]]) -> Callable[[Path], tuple[T, ...]]:
    """Reuse a long listing for a moment, so that making it again takes a fixed share of the time at most."""
    kept: dict[Path, tuple[float, tuple[T, ...]]] = {}

    @wraps(listing)
    def listed(folder: Path) -> tuple[T, ...]:
        began = time.monotonic()
        until, entries = kept.get(folder, (0.0, ()))
        if began < until:
            return entries
        entries = listing(folder)
        if len(entries) >= _LONG_LISTING:
            kept[folder] = began + _REUSED_FOR * (time.monotonic() - began), entries
        return entries

    return listed


@briefly_kept
def names_in(folder: Path) -> tuple[str, ...]:
    """List a folder in order. One that cannot be read is empty."""
    with suppress(OSError):
        return tuple(sorted(os.listdir(folder)))  # noqa: PTH208
    return ()
