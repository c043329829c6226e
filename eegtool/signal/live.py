"""The passages of a recording that is still being made, in one file or in one after another."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from eegtool._clock import LONGEST_PAUSE
from eegtool._errors import warn
from eegtool.io.recordings.edf.live import Follower, LiveEdf
from eegtool.io.recordings.opening import ReadOptions, understand
from eegtool.io.recordings.vendors.lsl import LiveStream
from eegtool.signal.background.tracking import BackgroundEstimator
from eegtool.signal.joining import ContinuousSignal, MontagedRecording, SignalPart, all_names
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import select_montage
from eegtool.stays.patient import patients_of

_KEPT_FILES = 1000


@dataclass(frozen=True, eq=False)
class LiveFile:
    admitted: MontagedRecording
    source: LiveEdf | LiveStream
    subject: str = "the one watched"
    fingerprint: None = None

    @property
    def name(self) -> str:
        return str(self.admitted.recording.path)

    @property
    def start(self) -> datetime | None:
        return self.admitted.recording.start

    @property
    def duration(self) -> float:
        """So far."""
        return self.source.seconds


class LiveSignal:
    """Its clock closes up the pauses between files. `opened` hears of each file as it is begun."""

    def __init__(
        self,
        followers: Iterable[Follower],
        needs: Needs,
        options: ReadOptions,
        opened: Callable[[MontagedRecording], None],
    ) -> None:
        self.files: deque[LiveFile] = deque(maxlen=_KEPT_FILES)
        self.gave_up = False
        self._needs = needs
        self._options = options
        self._opened = opened
        self._parts = self._parts_of(followers)
        self._waiting: tuple[SignalPart, bool] | None = None

    @property
    def ended(self) -> bool:
        """Between passages: whether nothing that belongs with the last is to come."""
        return self._waiting is None or not self._waiting[1]

    def file_at(self, time: float) -> LiveFile:
        return next((file for file in reversed(self.files) if file.admitted.onset <= time), self.files[0])

    def passages(self) -> Iterator[tuple[ContinuousSignal, BackgroundEstimator | None, bool]]:
        """Each with its background's tracker, and whether that starts from nothing. Read each to its end."""
        names: tuple[str, ...] = ()
        tracker = None
        self._waiting = next(self._parts, None)
        while self._waiting:
            first, belongs = self._waiting
            earlier = names
            names = all_names([names if belongs else (), first.source.montage.names])
            if self._needs.tracks_background and (names != earlier or not belongs):
                narrower = tracker
                tracker = BackgroundEstimator(len(names), self._needs)
                if belongs and narrower:
                    tracker.take_over(narrower)
            yield ContinuousSignal(names, first, self._rest(names)), tracker, not belongs

    def _rest(self, names: tuple[str, ...]) -> Iterator[SignalPart]:
        for self._waiting in self._parts:  # noqa: B020
            part, belongs = self._waiting
            is_after_gap = part.segment.onset > 0 and not part.after_dropout
            if not belongs or is_after_gap or all_names([names, part.source.montage.names]) != names:
                return
            yield part
        self._waiting = None

    def _parts_of(self, followers: Iterable[Follower]) -> Iterator[tuple[SignalPart, bool]]:
        """Each with whether it belongs with the one before."""
        for follower in followers:
            earlier = self.files[-1] if self.files else None
            file = self._open(follower, earlier.admitted.onset + earlier.duration if earlier else 0.0)
            belongs = earlier is not None and _follows_on(earlier, file)
            if earlier and not belongs:
                warn(f"{file.name}: it does not follow on from {earlier.name}, so it is judged afresh.")
            reached = -math.inf
            for segment in file.source.segments():
                if segment.onset:
                    warn(f"{file.name}: the recording has a gap, which is not judged, up to {segment.onset:g} s.")
                after_dropout = segment.onset - reached <= LONGEST_PAUSE
                yield SignalPart(file.admitted, segment, after_dropout), belongs or segment.onset > 0
                reached = file.duration
            if follower.gave_up:
                self.gave_up = True
                return

    def _open(self, follower: Follower, onset: float) -> LiveFile:
        source = LiveStream(follower) if follower.is_stream else LiveEdf(follower)
        recording = understand(source.recording, self._options)
        file = LiveFile(MontagedRecording(recording, select_montage(recording, self._needs), onset), source)
        self._opened(file.admitted)
        self.files.append(file)
        return file


def _follows_on(earlier: LiveFile, later: LiveFile) -> bool:
    (patient,) = patients_of([earlier, later])
    return [earlier, later] in patient.stay.runs() and bool(earlier.admitted.present & later.admitted.present)
