"""Detect in a recording as it is made."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._types import Event, Scores
from eegtool.events.live import follow_events
from eegtool.events.settings import EventSettings
from eegtool.io.recordings.edf.following import Follower
from eegtool.io.recordings.edf.live import LiveEdf
from eegtool.io.recordings.opening import ReadOptions, understand
from eegtool.io.results import events_file
from eegtool.models.inference import score_stretch, warn_of_missing
from eegtool.models.model import Model
from eegtool.signal.background import FEWEST, PIECE_SECONDS
from eegtool.signal.pipeline import admit, segment_stretches, start_tracking
from eegtool.signal.windows import Stretch

COLUMNS = (*events_file.COLUMNS, "status", "alarm", "file")
_BLIND_SECONDS = 10
_MOST_HELD = 600
"""Batches of scores that wait for a background, which a signal that keeps failing may never give."""


def monitor_rows(
    follower: Follower, model: Model, settings: EventSettings, options: ReadOptions
) -> Iterator[list[str | None]]:
    """A row when a seizure starts, and one when it has ended. A recording that ends with none gives a `bckg` row."""
    source = LiveEdf(follower)
    recording = understand(source.recording, options)
    name, montage = recording.path, admit(recording, model.needs)
    warn_of_missing(model, recording, montage)
    tracker = start_tracking(recording, montage, model.needs, model.sos, live=True)
    learning = _Learning(name) if tracker else None
    judged, any_event = False, False

    def watched(parts: Iterable[tuple[Scores, bool]]) -> Iterator[tuple[Scores, bool]]:
        nonlocal judged
        since, told = None, False
        for part, has_background in parts:
            if not np.isnan(part.score[-1]):
                if told:
                    warn(f"{name}: the signal is usable again at {part.onset[-1]:.0f} s.")
                judged, since, told = True, None, False
            elif since is None:
                since = part.onset[-1]
            if since is not None and part.end[-1] - since >= _BLIND_SECONDS and not told:
                told = True
                warn(f"{name}: no usable signal since {since:.0f} s, so it is not judged. Check the leads, and --unit.")
            yield part, has_background

    def row(status: str, event: Event) -> list[str | None]:
        cells = events_file.event_row(event, source.seconds, recording.start)
        cells[1] = None if status == "start" else cells[1]
        return [*cells, status, None if event.alarm is None else f"{event.alarm:.2f}", str(name)]

    for segment in source.segments():
        if segment.onset:
            warn(f"{name}: the recording has a gap, which is not judged, up to {segment.onset:g} s.")
        arriving = segment_stretches(recording, segment, montage, model.needs, model.sos, tracker, seconds=1.0)
        scored = watched(
            (score_stretch(model, recording, montage, (segment.onset, each))[0], _has_background(each, model))
            for each in arriving
        )
        parts = learning.without_unlearned(scored, lambda: source.ended) if learning else (part for part, _ in scored)
        for status, event in follow_events(parts, settings, model.needs.step_samples / model.needs.rate):
            any_event = True
            yield row(status, event)
    if follower.gave_up:
        raise EegtoolError(f"{name}: it stalled after {source.seconds:g} s of signal, and --give-up has passed.")
    if not judged:
        cause = (
            "every channel was flat, railed or disconnected" if source.seconds else "no whole record of signal arrived"
        )
        raise EegtoolError(f"{name}: nothing was judged: {cause}.")
    if not any_event:
        yield row("end", Event(0.0, source.seconds, "bckg"))


def _has_background(stretch: Stretch, model: Model) -> bool:
    """Whether any channel has one, at the first window that is scored."""
    return stretch.background is not None and bool(stretch.background.spectrum[model.needs.before].any())


class _Learning:
    """Holds alarms back until there is a background. On the signal alone, ordinary EEG would often raise one."""

    def __init__(self, name: Path) -> None:
        self._name, self._done = name, False
        warn(f"{name}: still learning its background. The first {FEWEST * PIECE_SECONDS} s of signal are not judged.")

    def without_unlearned(self, scored: Iterable[tuple[Scores, bool]], ended: Callable[[], bool]) -> Iterator[Scores]:
        """One segment's scores. Those of a recording that ends before it has a background stand, as in `detect`."""
        held: list[Scores] = []
        for part, has_background in scored:
            self._done |= has_background
            if not self._done and (held or part.judged):
                held = [*held[-_MOST_HELD:], part]
                continue
            yield from map(_unjudged, held)
            held = []
            yield part
        if held and ended():
            warn(f"{self._name}: it ended before it had a background, and is judged on the signal alone.")
            yield from held
        else:
            yield from map(_unjudged, held)


def _unjudged(part: Scores) -> Scores:
    return replace(part, score=np.full(len(part.score), np.nan))
