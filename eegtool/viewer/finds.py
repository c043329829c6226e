"""The model's events and scores through a stay, as far as they have been found."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from eegtool._progress import listening
from eegtool._types import Array, Event
from eegtool.api.saved import described_like
from eegtool.events.from_scores import find_events
from eegtool.stays.runs import shares_of
from eegtool.stays.seams import events_within, rejoined
from eegtool.stays.stay import Fragment, Stay
from eegtool.viewer import front
from eegtool.viewer.front import Setting
from eegtool.viewer.levels import score_strip
from eegtool.viewer.part import Part, shown_for


class Finds:
    def __init__(self, stay: Stay[Part], setting: Setting) -> None:
        self._stay = stay
        self._setting = setting
        self._parts = [place.recording for place in stay.places]
        self._lock = threading.Lock()
        self._lowered: tuple[object, dict[Part, Sequence[Event]]] = (None, {})
        self.scoring: float | None = None
        """The share of its recordings that is done, while a model works on them."""

    @property
    def are_complete(self) -> bool:
        return all(part.is_found for part in self._parts)

    def advance(self, first: Part) -> None:
        """Read all the saved results, and score some of the rest. The one on the screen waits for no other."""
        for part in self._parts:
            if part.saved:
                part.found()
        with self._lock:
            waiting = [part for part in self._parts if not part.is_found]
            if first in waiting:
                self._score([first])
            elif waiting:
                first_share, *_ = shares_of([part.item for part in waiting])
                self._score([waiting[at] for at in first_share])

    def _score(self, parts: list[Part]) -> None:
        done = sum(part.duration for part in self._parts if part.is_found)
        whole = sum(part.duration for part in self._parts)

        def note(share: float) -> None:
            self.scoring = (done + share * sum(part.duration for part in parts)) / whole

        shown = shown_for([part.item for part in parts], self._setting)
        with listening(note):
            for part in parts:
                part.found(shown)
        self.scoring = None

    def listed(self, threshold: float | None) -> dict[str, Any]:
        """On the stay's clock, with those that cross a seam made one."""
        by_part = self.events(threshold)
        seizures = self._stay.seizures(lambda part: by_part.get(part, ()), lambda part: part.found().follows_on)
        scored = [part.found() for part in by_part if part.found().load_scores]
        if threshold is None and scored:
            threshold = scored[0].settings.threshold
        models = dict.fromkeys(Path(name).name for part in by_part if (name := part.found().model))
        return {
            "events": front.listed(map(as_one, seizures)),
            "model": ", ".join(models),
            "threshold": threshold if scored else None,
            "complete": len(by_part) == len(self._parts),
        }

    def events(self, threshold: float | None) -> dict[Part, Sequence[Event]]:
        """Of each recording that has been scored, on its own clock."""
        events: dict[Part, Sequence[Event]] = {part: part.found().events for part in self._parts if part.is_found}
        key = threshold, len(events)
        if threshold is None or all(part.found().settings.threshold == threshold for part in events):
            return events
        lowered = self._lowered
        if lowered[0] != key:
            for run in self._stay.runs():
                events |= _at_threshold([part for part in run if part in events], threshold)
            self._lowered = lowered = key, events
        return lowered[1]

    def strip(self, duration: float) -> Array | None:
        found = [place for place in self._stay.places if place.recording.is_found]
        placed = [(place.onset, scores) for place in found if (scores := place.recording.scores())]
        return score_strip(placed, duration) if placed else None


def _at_threshold(run: list[Part], threshold: float) -> dict[Part, Sequence[Event]]:
    """Found anew in the scores of consecutive recordings."""
    onsets = dict(zip(run, accumulate((part.duration for part in run), initial=0.0)))
    scored = {part: scores for part in run if (scores := part.scores())}
    if not scored:
        return {}
    if len({scores.channels for scores in scored.values()}) > 1:
        scored = {part: replace(scores, by_channel=None, by_type=None) for part, scores in scored.items()}
    settings = next(iter(scored)).found().settings.changed(threshold=threshold)
    events = find_events(rejoined([(onsets[part], scores) for part, scores in scored.items()]), settings)
    found: dict[Part, Sequence[Event]] = {}
    for part in scored:
        own = events_within(events, (onsets[part], onsets[part] + part.duration))
        found[part] = [event if event.channels else described_like(event, part.found().events) for event in own]
    return found


def as_one(fragments: Sequence[Fragment[Part]]) -> Event:
    onset, end = round(fragments[0].onset, 6), round(max(fragment.end for fragment in fragments), 6)
    confidences = [fragment.event.confidence for fragment in fragments if fragment.event.confidence is not None]
    return replace(fragments[0].event, onset=onset, duration=end - onset, confidence=max(confidences, default=None))
