"""A folder in which a recorder starts a new file every so often."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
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
    """The files of a recorder's folder. `check` raises for one of no use, such as one of the heart alone."""

    def __init__(
        self, folder: Path, patience: Patience, options: ReadOptions, check: Callable[[OpenRecording], object]
    ) -> None:
        self._folder = folder
        self._patience = patience
        self._options = options
        self._check = check
        self._waiting: list[Path] = []
        self._known: set[Path] = set()
        self._first_seen: dict[Path, float] = {}
        """The length of each file of an earlier time, when it was first met."""
        self._named: set[Path] = set()
        """The files that the user has been told are of no use."""

    def followers(self) -> Iterator[Follower]:
        """Follow each file in turn, those that are there already first. It never ends by itself."""
        if not self._patience.wait(self._folder, self._first):
            raise EegtoolError(f"{self._folder}: no EDF or BDF recording arrived in it, and --give-up has passed.")
        while self._waiting:
            path = self._waiting.pop(0)
            self._known.add(path)
            yield _FolderFollower(path, self._patience, partial(self._has_successor, path))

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
        return bool(self._waiting)

    def _has_successor(self, path: Path) -> bool:
        """Say whether the recorder has gone on to another file. A clip that someone exports here is not one."""
        self._has_more()
        while self._waiting and self._is_clip(self._waiting[0], path):
            clip = self._waiting.pop(0)
            if _rested(clip) > self._patience.stall:
                self._known.add(clip)
                warn(f"{clip}: it ends before {path.name} does, so it is passed over. Give it to `eegtool detect`.")
        return bool(self._waiting)

    def _is_clip(self, path: Path, followed: Path) -> bool:
        other = self._when(path)
        current = other and self._when(followed)
        if other is None or current is None:
            return False
        stay, *apart = stays_of([current, other])
        has_stopped = _rested(followed) > self._patience.stall
        if apart:  # with one start for both, only which of them grows can tell
            return stay.apart == "same_start" and not has_stopped
        ends = {item.path: item.end for item in stay.recordings}
        is_growing = other.duration > self._first_seen.setdefault(path, other.duration) and _rested(path) < _LAST_WRITE
        # A recorder whose clock was set back goes on in a file of an earlier time.
        return ends[path] <= ends[followed] and not (has_stopped and is_growing)

    def _when(self, path: Path) -> Input | None:
        """Time a file, once it holds some signal."""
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


class _FolderFollower(FileFollower):
    """A follower of one of the folder's files. Only a later file shows that it has ended."""

    def __init__(self, name: Path, patience: Patience, has_successor: Callable[[], bool]) -> None:
        super().__init__(name, patience)
        self._has_successor = has_successor

    def _has_ended(self, is_whole: bool, at_rest: float) -> bool:
        return (is_whole or abs(at_rest) > _LAST_WRITE) and self._has_successor()


def _is_edf(path: Path) -> bool:
    format = format_of(path)
    return format is not None and format.reader == "edf" and not path.name.startswith(".")


def _rested(path: Path) -> float:
    """Give the seconds since a file was last written."""
    try:
        return time.time() - path.stat().st_mtime
    except OSError:
        return 0.0
