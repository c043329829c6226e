"""Detect in a recording as it is made."""

from collections.abc import Iterable, Iterator

import numpy as np

from eegtool._errors import EegtoolError, warn
from eegtool._types import Array, Event, Scores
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

COLUMNS = (*events_file.COLUMNS, "status", "alarm", "file")
_BLIND_SECONDS = 10


def monitor_rows(
    follower: Follower, model: Model, settings: EventSettings, options: ReadOptions
) -> Iterator[list[str | None]]:
    """A row when a seizure starts, and one when it has ended. A recording that ends with none gives a `bckg` row."""
    source = LiveEdf(follower)
    recording = understand(source.recording, options)
    name, montage = recording.path, admit(recording, model.needs)
    warn_of_missing(model, recording, montage)
    tracker = start_tracking(recording, montage, model.needs, model.sos, live=True)
    if tracker:
        warn(
            f"{name}: still learning its background, from the first {FEWEST * PIECE_SECONDS} s of usable signal. "
            "Those are judged on the signal alone, which is less reliable."
        )
    judged, any_event = False, False

    def watched(parts: Iterable[tuple[Scores, Array]]) -> Iterator[Scores]:
        nonlocal judged
        since, told = None, False
        for part, _ in parts:
            if not np.isnan(part.score[-1]):
                if told:
                    warn(f"{name}: the signal is usable again at {part.onset[-1]:.0f} s.")
                judged, since, told = True, None, False
            elif part.end[-1] - (since := part.onset[-1] if since is None else since) >= _BLIND_SECONDS and not told:
                told = True
                warn(f"{name}: no usable signal since {since:.0f} s, so it is not judged. Check the leads, and --unit.")
            yield part

    def row(status: str, event: Event) -> list[str | None]:
        cells = events_file.event_row(event, source.seconds, recording.start)
        cells[1] = None if status == "start" else cells[1]
        return [*cells, status, None if event.alarm is None else f"{event.alarm:.2f}", str(name)]

    for segment in source.segments():
        if segment.onset:
            warn(f"{name}: the recording has a gap, which is not judged, up to {segment.onset:g} s.")
        arriving = segment_stretches(recording, segment, montage, model.needs, model.sos, tracker, seconds=1.0)
        parts = watched(score_stretch(model, recording, montage, (segment.onset, each)) for each in arriving)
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
