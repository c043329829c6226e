"""A reader's decisions about one recording, and the labels that follow from them.

An offline page has no Python, so its decisions.js repeats `amends_reference` and `stands_for`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegtool._spans import Span, shared, spans_of, union, without
from eegtool._types import Event
from eegtool.io.annotations.types import SZCORE_TYPES, Annotations, united

ACCEPTED, REJECTED = "accepted", "rejected"
_ORIGINS = ("model", "reference", "reader")


@dataclass(frozen=True)
class Decision:
    id: str
    verdict: str | None
    """None for an event that has been changed, and not yet judged."""
    onset: float
    end: float
    type: str
    channels: tuple[str, ...]
    confidence: float | None
    origin: str
    about: Span
    """The event as it was offered."""

    @property
    def event(self) -> Event:
        return Event(self.onset, self.end - self.onset, self.type, self.confidence, self.channels)

    @property
    def amends_reference(self) -> bool:
        """Accepting a detection as it is only confirms a reference seizure under it, whose times are an expert's."""
        if self.origin == "reference":
            return self.verdict is not None
        as_detected = self.origin == "model" and self.about == (self.onset, self.end) and self.type == "sz"
        return self.verdict == ACCEPTED and not as_detected

    def stands_for(self, event: Event) -> bool:
        """Whether it is about this event, which another threshold or model may have cut differently."""
        common = max(shared(span, (event.onset, event.end)) for span in (self.about, (self.onset, self.end)))
        return common > 0 if self.verdict == ACCEPTED else common >= event.duration / 2


@dataclass(frozen=True)
class Review:
    decisions: tuple[Decision, ...] = ()
    offered: tuple[Span, ...] = ()
    """The events that the reader was shown."""
    read_through: bool = False
    """Whether the reader has said that the recording holds no other seizure."""

    @property
    def begun(self) -> bool:
        return self.read_through or any(decision.verdict for decision in self.decisions)

    def with_verdict(self, verdict: str | None) -> list[Event]:
        return [decision.event for decision in self.decisions if decision.verdict == verdict]

    def undecided(self, events: Iterable[Event]) -> list[Event]:
        """Those that nobody has judged, as the reader has left them."""
        untouched = [event for event in events if not any(d.stands_for(event) for d in self.decisions)]
        return untouched + self.with_verdict(None)

    def deciding(self, id: str, decision: Decision | None) -> "Review":
        others = [each for each in self.decisions if each.id != id]
        return replace(self, decisions=tuple(sorted(filter(None, (*others, decision)), key=lambda each: each.onset)))

    def labels(self, source: Path, reference: Annotations | None) -> Annotations:
        """A reference seizure stays as it is until the reader rejects it, or accepts other times or another type."""
        amending = [decision for decision in self.decisions if decision.amends_reference]
        standing = [s for s in (reference.seizures if reference else ()) if not any(d.stands_for(s) for d in amending)]
        accepted = [d.event for d in self.decisions if d.verdict == ACCEPTED and not any(map(d.stands_for, standing))]
        seizures = united([*standing, *accepted])
        # Whoever wrote a reference has judged all the rest of the recording.
        offered = [Event(onset, end - onset) for onset, end in (reference.undecided if reference else self.offered)]
        undecided = spans_of(self.undecided(offered))
        judged = spans_of([*seizures, *self.with_verdict(REJECTED)])
        return Annotations(source, seizures, undecided=tuple(without(union(undecided), judged)))


def decision_from(given: Mapping[str, Any]) -> Decision:
    """From JSON, checked. Raises KeyError, TypeError or ValueError."""
    confidence = None if given["confidence"] is None else float(given["confidence"])
    (onset, end), channels = span_from((given["onset"], given["end"])), tuple(map(str, given["channels"]))
    if not (given["verdict"] in (ACCEPTED, REJECTED, None) and given["origin"] in _ORIGINS):
        raise ValueError("an unknown verdict or origin")
    if given["type"] not in SZCORE_TYPES or not 0 <= (confidence or 0) < float("inf"):
        raise ValueError("an unknown type, or an impossible confidence")
    named = str(given["id"]), given["verdict"]
    return Decision(*named, onset, end, given["type"], channels, confidence, given["origin"], span_from(given["about"]))


def span_from(given: Any) -> Span:
    onset, end = map(float, given)
    if not 0 <= onset < end < float("inf"):
        raise ValueError(f"an event cannot run from {onset:g} s to {end:g} s")
    return onset, end
