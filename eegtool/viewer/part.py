"""One recording of a stay that is open. Its slow parts are made once each, by the first request that needs them."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any, TypeVar

from eegtool._errors import EegtoolError, collect_warnings, describe, warn
from eegtool._types import Scores
from eegtool.api.found import Shown
from eegtool.api.saved import Saved, saved_result
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.sidecar import read_sidecar
from eegtool.reviews.store import ReviewStore
from eegtool.stays.runs import When
from eegtool.viewer import front
from eegtool.viewer.front import Setting
from eegtool.viewer.montages import DisplayMontage, layouts_of
from eegtool.viewer.trends import Cached, Trends

T = TypeVar("T")
_MOST_OPEN = 6
"""Recordings, so that memory does not grow with a stay's length."""


@dataclass(frozen=True)
class _Opened:
    recording: OpenRecording
    layouts: list[DisplayMontage]


class Part:
    def __init__(self, when: When, setting: Setting) -> None:
        self.item = when.item
        self._setting = setting
        self.name = when.name
        self.subject = when.subject
        self.fingerprint = when.fingerprint
        self.saved = saved_result(self.item) if setting.model is None else None
        self.remarks: list[str] = []
        self._made: dict[str, Any] = {}
        self._locks = {name: threading.Lock() for name in ("found", "scores", "marks", "trends", "opening")}
        self.start: datetime | None = when.start
        self.duration = when.duration or self.recording.duration
        self.shelf = ReviewStore(self.item)

    @property
    def recording(self) -> OpenRecording:
        return self._opened().recording

    @property
    def layouts(self) -> list[DisplayMontage]:
        return self._opened().layouts

    @property
    def is_found(self) -> bool:
        return "found" in self._made

    def check(self) -> None:
        """Raise the error of a recording that cannot be shown."""
        self._opened()

    def found(self, shown: Shown | None = None) -> Saved:
        """`shown` is for consecutive recordings, which are then scored together."""
        return self._once("found", lambda: self._find(shown or shown_for([self.item], self._setting)))

    def scores(self) -> Scores | None:
        return self._once("scores", lambda: self.found().scores)

    def marks(self) -> front.PageMarks:
        return self._once("marks", lambda: front.marks_of(self.item, self.recording))

    def trends(self) -> Trends:
        return self._once("trends", lambda: Trends(lambda: self.recording, self.duration, Cached(self.item)))

    def remark(self, error: Exception) -> None:
        """A recording that fails must not take its stay's page with it."""
        self._note([describe(error, self.item)])

    def _find(self, shown: Shown) -> Saved:
        try:
            record = read_sidecar(self.saved) if self.saved else None
            for message in record.warnings if record else ():
                warn(message)
            return shown.found(self.item)
        except (EegtoolError, OSError) as error:  # it may still be read, and marked by hand
            self.remark(error)
            return Saved((), None, EventSettings(), self.duration, self.start, None)

    def _opened(self) -> _Opened:
        with self._locks["opening"], collect_warnings() as remarks:
            opened = _open(self)
        self._note(remarks)
        return opened

    def _once(self, name: str, make: Callable[[], T]) -> T:
        with self._locks[name]:
            if name not in self._made:
                with collect_warnings() as remarks:
                    self._made[name] = make()
                self._note(remarks)
            return self._made[name]

    def _note(self, warnings: list[str]) -> None:
        if warnings:
            self.remarks = front.remarks_of(self.item, [*self.remarks, *warnings])


def shown_for(items: list[Input], setting: Setting) -> Shown:
    return Shown(items, setting.model)


@lru_cache(_MOST_OPEN)
def _open(part: Part) -> _Opened:
    recording = part.item.open()
    return _Opened(recording, layouts_of(recording, part._setting.montages))
