"""The recordings of a stay that is open, and the model's events through it as far as they have been found."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from eegtool._errors import EegtoolError, collect_warnings, describe, warn
from eegtool._progress import listening
from eegtool._types import Array
from eegtool.events.weaker import Evidence, is_faint
from eegtool.features.trends import Trends
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import OpenRecording
from eegtool.results.detection import Detection, results_of
from eegtool.results.loading import saved_or_detected, saved_result
from eegtool.results.result import RecordingResult
from eegtool.reviews.store import ReviewStore
from eegtool.stays.parts import Part, joined
from eegtool.stays.stay import Stay
from eegtool.viewer import front
from eegtool.viewer.front import Setting
from eegtool.viewer.montages import DisplayMontage, layouts_of
from eegtool.viewer.trends import score_strip

T = TypeVar("T")
_MOST_OPEN = 6
"""Recordings, so that memory does not grow with a stay's length."""


class ShownRecording:
    """One recording on a page. What is slow is made once, by the first request that needs it."""

    def __init__(self, item: Input, part: Part, setting: Setting) -> None:
        self.item = item
        self.part = part
        self.setting = setting
        self.is_saved = setting.model is None and saved_result(item) is not None
        self.remarks: list[str] = []
        self.store = ReviewStore(item)
        self._made: dict[str, Any] = {}
        self._locks = {name: threading.Lock() for name in ("result", "marks", "trends", "opening")}

    def opened(self) -> tuple[OpenRecording, list[DisplayMontage]]:
        with self._locks["opening"], collect_warnings() as remarks:
            opened = _open(self)
        self._note(remarks)
        return opened

    @property
    def has_result(self) -> bool:
        return "result" in self._made

    def result(self, result_of: Callable[[Input], RecordingResult] | None = None) -> RecordingResult:
        """Give its result. `result_of` is for consecutive recordings, which are then scored together."""
        return self._once("result", lambda: self._find(result_of or saved_or_detected(self.part, self.setting.model)))

    def marks(self) -> front.PageMarks:
        return self._once("marks", lambda: front.marks_of(self.item, self.opened()[0]))

    def trends(self) -> Trends:
        return self._once("trends", lambda: Trends(self.item, lambda: self.opened()[0]))

    def remark(self, error: Exception) -> None:
        """Note an error, since a recording that fails must not take its stay's page with it."""
        self._note([describe(error, self.item)])

    def _find(self, result_of: Callable[[Input], RecordingResult]) -> RecordingResult:
        try:
            result = result_of(self.part.own[0])
        except (EegtoolError, OSError) as error:  # it may still be read, and marked by hand
            self.remark(error)
            return RecordingResult(self.item)
        for message in result.warnings:
            warn(message)
        return replace(result, recording=self.item)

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


@lru_cache(_MOST_OPEN)
def _open(shown: ShownRecording) -> tuple[OpenRecording, list[DisplayMontage]]:
    recording = shown.item.open()
    return recording, layouts_of(recording, shown.setting.montages)


class ShownEvents:
    """The model's events and scores through a stay, as far as they have been found."""

    def __init__(self, stay: Stay, recordings: Sequence[ShownRecording]) -> None:
        self._stay = stay
        self._recordings = recordings
        self._by_name = {each.item.name: each for each in recordings}
        self._lock = threading.Lock()
        self._lowered: tuple[object, Detection | None] = (None, None)
        self._evidence: tuple[int, Evidence | None] = (0, None)
        self.scoring: float | None = None
        """The share of its recordings that is done, while a model works on them."""

    def advance(self, first: ShownRecording) -> None:
        """Read all the saved results, and score some of the rest. The one on the screen waits for no other."""
        with self._lock:
            for part in joined(each.part for each in self._recordings if each.is_saved and not each.has_result):
                self._find(part)
            waiting = [each for each in self._recordings if not each.has_result]
            if waiting:
                self._find(first.part if first in waiting else joined(each.part for each in waiting)[0])

    def _find(self, part: Part) -> None:
        own = [self._by_name[item.name] for item in part.own]

        def note(share: float) -> None:
            done = sum(each.item.duration for each in self._recordings if each.has_result)
            whole = sum(each.item.duration for each in self._recordings)
            self.scoring = (done + share * sum(item.duration for item in part.own)) / whole

        result_of = saved_or_detected(part, own[0].setting.model)
        with listening(note):
            for each in own:
                each.result(result_of)
        self.scoring = None

    def detection(self, threshold: float | None = None) -> Detection:
        results = {each.item.name: each.result() for each in self._recordings if each.has_result}
        found = Detection(self._stay, results)
        if threshold is None or all(result.settings.threshold == threshold for result in results.values()):
            return found
        key, lowered = self._lowered
        if lowered is None or key != (threshold, len(results)):
            lowered = found.with_settings(threshold=threshold)
            self._lowered = (threshold, len(results)), lowered
        return lowered

    def evidence(self, detection: Detection) -> Evidence:
        """Give the evidence in a detection's scores, which no threshold changes."""
        count, evidence = self._evidence
        if evidence is None or count != len(results_of(detection)):
            evidence = Evidence(replace(detection).scores)  # a copy, which does not keep the joined scores
            self._evidence = len(results_of(detection)), evidence
        return evidence

    def listed(self, threshold: float | None) -> dict[str, Any]:
        """Describe the events to the page, on the stay's clock."""
        detection = self.detection(threshold)
        results = results_of(detection)
        whole = self.evidence(detection).whole(detection.events) if any(map(is_faint, detection.events)) else None
        return {
            "events": front.listed(detection.events, whole),
            "model": ", ".join(dict.fromkeys(Path(result.model).name for result in results if result.model)),
            "threshold": next((result.settings.threshold for result in results if result.source), None),
            "complete": len(results) == len(self._recordings),
        }

    def strip(self) -> Array | None:
        placed = [(result.recording.onset, result.scores) for result in results_of(self.detection()) if result.scores]
        return score_strip(placed, self._stay.duration) if placed else None
