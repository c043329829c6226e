"""A folder in which a recorder starts a new file every so often."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from eegtool._errors import EegtoolError, collect_warnings, describe, warn
from eegtool.io.inputs import Input
from eegtool.io.names import stem_of
from eegtool.io.recordings.edf.live import POLL, FileFollower, Follower, Patience
from eegtool.io.recordings.formats import format_of
from eegtool.io.recordings.opening import ReadOptions
from eegtool.io.recordings.recording import OpenRecording
from eegtool.stays.clock import stays_of

_LAST_WRITE = 2.0
"""Seconds for which a recorder may still add to a file, once it has begun the next."""


class WatchedFolder:
    """`check` raises for a recording that is of no use, such as one of the heart alone."""

    def __init__(
        self, folder: Path, patience: Patience, options: ReadOptions, check: Callable[[OpenRecording], object]
    ) -> None:
        self._folder = folder
        self._patience = patience
        self._options = options
        self._check = check
        self._waiting: list[Path] = []
        self._known: set[Path] = set()
        self._named: set[Path] = set()
        """Those that the user has been told are of no use."""

    def followers(self) -> Iterator[Follower]:
        """One for each file in turn, those that are there already first. It never ends by itself."""
        if not self._patience.wait(self._folder, self._first):
            raise EegtoolError(f"{self._folder}: no EDF or BDF recording arrived in it, and --give-up has passed.")
        while self._waiting:
            yield _Member(self._waiting.pop(0), self._patience, self._has_more)

    def _first(self) -> bool | None:
        if self._has_more():
            return True
        time.sleep(POLL)
        return None

    def _has_more(self) -> bool:
        if not self._waiting:
            new = [path for path in self._folder.iterdir() if path not in self._known and _is_edf(path)]
            stays = stays_of(filter(None, map(self._when, new)))
            self._waiting = [item.path for stay in stays for item in stay.recordings]
            self._known.update(self._waiting)
        return bool(self._waiting)

    def _when(self, path: Path) -> Input | None:
        """None until it holds some signal."""
        item = Input(path, PurePosixPath(stem_of(path)), self._folder.name, path, self._options)
        try:
            with collect_warnings():
                recording = item.open()
                self._check(recording)
        except (EegtoolError, OSError) as error:
            if path not in self._named and _rested(path) > self._patience.stall:
                self._named.add(path)
                warn(f"{describe(error, path)} It is passed over.")
            return None
        return replace(item, start=recording.start, duration=recording.duration) if recording.duration else None


class _Member(FileFollower):
    """Only a later file shows that it has ended."""

    def __init__(self, name: Path, patience: Patience, has_successor: Callable[[], bool]) -> None:
        super().__init__(name, patience)
        self._has_successor = has_successor

    def _has_ended(self, is_whole: bool, at_rest: float) -> bool:
        return (is_whole or abs(at_rest) > _LAST_WRITE) and self._has_successor()


def _is_edf(path: Path) -> bool:
    format = format_of(path)
    return format is not None and format.reader == "edf" and not path.name.startswith(".")


def _rested(path: Path) -> float:
    """Seconds since it was last written."""
    try:
        return time.time() - path.stat().st_mtime
    except OSError:
        return 0.0
