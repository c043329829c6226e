"""One recording's result, and new events from the scores of several."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegtool._errors import listing, warn_about
from eegtool._spans import Span, events_near, judged_spans, recorded_spans, shared
from eegtool._types import Event, Scores
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.io.recordings.recording import OpenRecording
from eegtool.stays.stay import events_within, rejoined

if TYPE_CHECKING:
    from eegtool.reviews.readers import Readers

_PROBE_EVERY, _MOST_PROBES, _PROBE_SAMPLES = 10, 128, 64


@dataclass(frozen=True, eq=False)
class RecordingResult:
    """What a model found in one recording, on that recording's own clock."""

    recording: Input
    """With the start, duration and fingerprint that it had then. The duration is 0 if another tool has stated none."""
    events: Sequence[Event] = ()
    source: Scores | Callable[[], Scores] | None = None
    """Its scores, or how to read them when they are first asked for: a week's take a while."""
    settings: EventSettings = field(default_factory=EventSettings)
    made_by: Mapping[str, Any] = field(default_factory=dict)
    """As in its sidecar: the `model`, its `weights`, `options` and `confirm`, eegtool's `version`, and the `signal`."""
    follows_on: bool = False
    """Whether it was scored together with the recording before it."""
    crossed: tuple[bool, bool] = (False, False)
    """Whether an event crosses its start, and its end."""
    warnings: Sequence[str] = ()
    out_of_date: str = ""
    """Why a saved result no longer holds, as a clause."""
    readers: "Readers | None" = None
    """Its reviews, once they have been looked for."""
    coverage: tuple[Sequence[Span], Sequence[Span]] | None = None
    """What was recorded and what was judged, kept when the scores are dropped."""

    @cached_property
    def scores(self) -> Scores | None:
        return self.source() if callable(self.source) else self.source

    @property
    def name(self) -> str:
        return str(self.recording.name)

    @property
    def model(self) -> str | None:
        return self.made_by.get("model")

    @property
    def duration(self) -> float:
        return self.recording.duration or (float(self.scores.end[-1]) if self.scores else 0.0)

    @property
    def recorded(self) -> Sequence[Span]:
        return self._coverage[0]

    @property
    def judged(self) -> Sequence[Span]:
        return self._coverage[1]

    @cached_property
    def _coverage(self) -> tuple[Sequence[Span], Sequence[Span]]:
        if self.scores:
            return recorded_spans(self.scores), judged_spans(self.scores)
        return self.coverage or ([(0.0, self.duration)], [(0.0, self.duration)])

    def without_scores(self) -> "RecordingResult":
        """Keep only what a summary needs. With no fingerprint of the signal, a copy is known by its result."""
        scores = self.scores
        fingerprint = self.recording.fingerprint
        if fingerprint is None:
            content = np.nan_to_num(scores.score).round(3).tobytes() if scores else repr(self.events).encode()
            fingerprint = zlib.crc32(content)
        recording = replace(self.recording, duration=self.duration, fingerprint=fingerprint)
        return replace(self, recording=recording, source=None, coverage=self._coverage)


def signal_of(recording: OpenRecording, identities: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """Describe a recording so that a change shows, and a move, a copy or new notes in it do not."""
    channels = [recording.channels[pick] for pick in recording.eeg]
    described = [(channel.label, channel.rate, channel.scale) for channel in channels]
    checksum = zlib.crc32(ascii([str(recording.start), described]).encode())
    picks = [pick for pick, channel in zip(recording.eeg, channels) if channel.rate == channels[0].rate]
    probes = min(int(recording.stored / _PROBE_EVERY) + 1, _MOST_PROBES) if picks else 0
    for probe in range(probes):
        first = int(recording.stored * channels[0].rate * (probe + 0.5) / probes)
        checksum = zlib.crc32(
            recording.source.read(picks, [1.0] * len(picks), first, _PROBE_SAMPLES).tobytes(), checksum
        )
    return {"files": sizes_and_times(identities), "checksum": checksum}


def sizes_and_times(identities: Sequence[Sequence[Any]]) -> list[list[Any]]:
    return [list(identity[-2:]) for identity in identities]


def with_settings(
    run: Sequence[tuple[float, RecordingResult]], changes: Mapping[str, float | None]
) -> list[RecordingResult]:
    """Find events anew in consecutive results, each given with its onset. Those of one model run across the seams."""
    found: dict[tuple[str | None, EventSettings], Callable[[float, float], list[Event]]] = {}
    changed = []
    for onset, result in run:
        settings = result.settings.changed(**changes)
        if result.scores is None:
            changed.append(result)
            continue
        if len(run) == 1:
            events = find_events(result.scores, settings)
        else:
            key = result.model, settings
            if key not in found:
                alike = [(at, each.scores) for at, each in run if each.model == result.model and each.scores]
                found[key] = events_near(find_events(rejoined(alike), settings))
            span = onset, onset + result.duration
            events = events_within(found[key](*span), span)
        changed.append(replace(result, events=_described_like(events, result), source=result.scores, settings=settings))
    return changed


def _described_like(events: Sequence[Event], earlier: RecordingResult) -> tuple[Event, ...]:
    """Give each event the note of the earlier one that it overlaps most. Saved scores have no types or channels."""
    near = events_near(earlier.events)

    def described(event: Event) -> Event:
        span = event.onset, event.end
        best = max(near(*span), key=lambda old: shared((old.onset, old.end), span), default=None)
        if best is None:
            return event
        if event.channels:
            return replace(event, note=best.note)
        return replace(event, type=best.type, channels=best.channels, note=best.note)

    return tuple(map(described, events))


def warn_of_circumstances(path: Path, events: Iterable[Event]) -> None:
    if noted := [f"{event.onset:.0f}-{event.end:.0f} s in {event.note}" for event in events if event.note]:
        text = f"events are kept, but may be due to what its notes say was going on: {listing(noted, 6)}."
        warn_about(path, text, kind="circumstances")
