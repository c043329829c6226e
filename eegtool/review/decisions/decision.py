"""What one reader has said of one event.

An offline page has no Python, so its decisions.js repeats `amends_reference` and `stands_for`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from eegtool._spans import Span, shared
from eegtool._types import Event
from eegtool.io.annotations.types import SZCORE_TYPES

ACCEPTED, REJECTED, UNSURE = "accepted", "rejected", "unsure"
OUTSIDE = "outside"
"""In a recording that an event reached into, until the reader moved its ends."""
DISPUTED = "disputed"
"""Of an event on which the readers differ. No file holds it."""
SIDES = ("left", "right", "both", "unclear")
LONGEST_COMMENT = 10_000
_ORIGINS = ("model", "reference", "reader")
_LEFT_OVER = 1.0
"""Seconds of an event that may lie outside a seizure which a reader has drawn in its place."""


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
    side: str | None = None
    """Where the reader has corrected it."""
    comment: str = ""
    reader: str = ""
    time: str = ""
    """As `timestamp` writes it. This and the reader are empty in a review of format 1."""

    @property
    def event(self) -> Event:
        return Event(self.onset, self.end - self.onset, self.type, self.confidence, self.channels)

    @property
    def subject(self) -> tuple[str, Span]:
        """The same for all decisions on one offered event."""
        return self.origin, self.about

    @property
    def amends_reference(self) -> bool:
        """Accepting a detection as it is only confirms a reference seizure under it, whose times are an expert's."""
        if self.origin == "reference":
            return self.verdict is not None
        as_detected = self.origin == "model" and self.about == (self.onset, self.end) and self.type == "sz"
        return self.verdict == ACCEPTED and not as_detected

    def stands_for(self, event: Event) -> bool:
        """Whether it is about this event, which another threshold or model may have cut differently.

        A seizure that the reader has added says nothing of an event that it merely touches.
        """
        span = event.onset, event.end
        common = shared((self.onset, self.end), span)
        if self.origin == "reader":
            return common > 0 and common >= event.duration - _LEFT_OVER
        common = max(common, shared(self.about, span))
        return common > 0 if self.verdict == ACCEPTED else common >= event.duration / 2


def timestamp(after: str = "") -> str:
    """Now, in a form that sorts. It is later than `after`, even where that came from a clock that runs ahead."""
    now = datetime.now(UTC)
    if after:
        now = max(now, datetime.fromisoformat(after) + timedelta(milliseconds=1))
    return _written(now)


def time_from(given: Any) -> str:
    if given == "":
        return ""
    return _written(datetime.fromisoformat(given).astimezone(UTC))


def _written(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def decision_from(given: Mapping[str, Any]) -> Decision:
    """From JSON, checked. Raises KeyError, TypeError or ValueError."""
    confidence = None if given["confidence"] is None else float(given["confidence"])
    onset, end = span_from((given["onset"], given["end"]))
    side = given.get("side")
    comment = given.get("comment", "")
    if given["verdict"] not in (ACCEPTED, REJECTED, UNSURE, OUTSIDE, None) or given["origin"] not in _ORIGINS:
        raise ValueError("an unknown verdict or origin")
    if given["type"] not in SZCORE_TYPES or not 0 <= (confidence or 0) < float("inf"):
        raise ValueError("an unknown type, or an impossible confidence")
    if side not in (*SIDES, None):
        raise ValueError("an unknown side")
    if not isinstance(comment, str) or len(comment) > LONGEST_COMMENT:
        raise ValueError(f"a comment is text of up to {LONGEST_COMMENT:,} characters")
    return Decision(
        id=str(given["id"]),
        verdict=given["verdict"],
        onset=onset,
        end=end,
        type=given["type"],
        channels=tuple(map(str, given["channels"])),
        confidence=confidence,
        origin=given["origin"],
        about=span_from(given["about"]),
        side=side,
        comment=comment,
        reader=str(given.get("reader", "")),
        time=time_from(given.get("time", "")),
    )


def span_from(given: Any) -> Span:
    onset, end = map(float, given)
    if not 0 <= onset < end < float("inf"):
        raise ValueError(f"an event cannot run from {onset:g} s to {end:g} s")
    return onset, end
