"""One reader's decisions about one recording, and the labels that follow from them.

An offline page has no Python, so its decisions.js repeats `amends_reference` and `stands_for`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from eegtool._spans import Span, events_near, events_of, near, shared, spans_of, union, without
from eegtool._types import Event
from eegtool.io.annotations.types import SZCORE_TYPES, Annotations, united

ACCEPTED, REJECTED, UNSURE = "accepted", "rejected", "unsure"
OUTSIDE = "outside"
"""In a recording that an event reached into, until the reader moved its ends."""
DISPUTED = "disputed"
"""Of an event on which the readers differ. No file holds it."""
SIDES = ("left", "right", "both", "unclear")
LONGEST_COMMENT = 10_000
WEAKER = "weaker"
"""The origin of a decision on a candidate that was no event."""
_ORIGINS = ("model", WEAKER, "reference", "reader")
NEAR_THE_END = 5.0
"""Seconds before the end of a recording, from which an event that ends there may have been cut short."""
GROWN = 2.0
"""Seconds by which a recording must be longer than it was, for more of it to have been written."""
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
    cut_short: bool = False
    """Whether its recording then ended within the event, so that the reader could not see how it went on."""

    @property
    def event(self) -> Event:
        return Event(self.onset, self.end - self.onset, self.type, self.confidence, self.channels)

    @property
    def subject(self) -> tuple[str, Span]:
        """A key that is the same for all decisions on one offered event."""
        return self.origin, self.about

    @property
    def reach(self) -> Span:
        """The span of the event as it is, and as it was offered."""
        if self.origin == "reader":
            return self.onset, self.end
        return min(self.onset, self.about[0]), max(self.end, self.about[1])

    @property
    def amends_reference(self) -> bool:
        """Whether it replaces a reference seizure. Accepting a detection as it is only confirms the expert's times."""
        if self.origin == "reference":
            return self.verdict is not None
        as_detected = self.origin != "reader" and self.about == (self.onset, self.end) and self.type == "sz"
        return self.verdict == ACCEPTED and not as_detected

    def stands_for(self, event: Event) -> bool:
        """Say whether the decision is about this event, which another threshold or model may have cut differently.

        A seizure that the reader has added says nothing of an event that it merely touches. Nor does a decision speak
        for an event that has run on since its recording grew.
        """
        span = event.onset, event.end
        common = shared((self.onset, self.end), span)
        if self.origin == "reader":
            return common > 0 and common >= event.duration - _LEFT_OVER
        if self.cut_short and self.end == self.about[1] and event.end > self.end + NEAR_THE_END:
            return False
        common = max(common, shared(self.about, span))
        return common > 0 if self.verdict == ACCEPTED else common >= event.duration / 2


def timestamp(after: str = "") -> str:
    """Write the time in a form that sorts. It is later than `after`, even if that came from a clock that is ahead."""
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
    """Make a decision from JSON, and check it. It raises KeyError, TypeError or ValueError."""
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
        cut_short=given.get("cut_short") is True,
    )


def span_from(given: Any) -> Span:
    onset, end = map(float, given)
    if not 0 <= onset < end < float("inf"):
        raise ValueError(f"an event cannot run from {onset:g} s to {end:g} s")
    return onset, end


@dataclass(frozen=True)
class Review:
    decisions: tuple[Decision, ...] = ()
    offered: tuple[Span, ...] = ()
    """The events that the reader was shown."""
    read_through: bool = False
    """Whether the reader has said that the recording holds no other seizure."""
    reader: str = ""
    """Empty for a review of format 1."""
    read_through_time: str = ""
    withdrawn: Mapping[str, str] = field(default_factory=dict)
    """When each decision that is gone was taken back, by its id. An older copy of the review cannot then revive it."""
    read_until: float | None = None
    """The recording's length when the reader said that it holds no other seizure, if that is known."""
    impression: str = ""
    """What the reader makes of the whole stay. It is kept with one of the stay's recordings."""
    impression_time: str = ""

    @property
    def begun(self) -> bool:
        return self.read_through or any(decision.verdict for decision in self.decisions)

    def covers(self, duration: float) -> bool:
        """Say whether the reader's word that there is no other seizure holds for a recording as long as it now is."""
        return self.read_through and duration <= (self.read_until or math.inf) + GROWN

    def with_verdict(self, *verdicts: str | None) -> list[Event]:
        return [decision.event for decision in self.decisions if decision.verdict in verdicts]

    def undecided(self, events: Iterable[Event]) -> list[Event]:
        """List the events that nobody has judged, as the reader has left them."""
        return untouched(events, self.decisions) + self.with_verdict(None)

    def standing(self, events: Iterable[Event]) -> list[Event]:
        """List the events as the reader has corrected them: with those that were added, and without the rejected."""
        kept = [*self.with_verdict(ACCEPTED, UNSURE, DISPUTED), *self.undecided(events)]
        return sorted(kept, key=lambda event: event.onset)

    def deciding(self, id: str, decision: Decision | None) -> "Review":
        """Put a decision in the place of the one that has this id, or take that one back."""
        now = timestamp(after=self._last_change)
        kept = [each for each in self.decisions if each.id != id]
        withdrawn = dict(self.withdrawn)
        if len(kept) < len(self.decisions):
            withdrawn[id] = now
        if decision:
            kept.append(replace(decision, reader=self.reader, time=now))
            withdrawn.pop(decision.id, None)
        return replace(self, decisions=in_order(kept), withdrawn=withdrawn)

    def having_read(self, flag: bool) -> "Review":
        return replace(self, read_through=flag, read_through_time=timestamp(after=self._last_change), read_until=None)

    def with_impression(self, text: str) -> "Review":
        return replace(self, impression=text, impression_time=timestamp(after=self._last_change))

    @property
    def _last_change(self) -> str:
        return max(
            [
                self.read_through_time,
                self.impression_time,
                *self.withdrawn.values(),
                *(each.time for each in self.decisions),
            ]
        )

    def over(self, earlier: "Review") -> "Review":
        """Add an earlier review's decisions on the events that this one has left alone."""
        own = {decision.subject for decision in self.decisions}
        inherited = [decision for decision in earlier.decisions if decision.subject not in own]
        read = self if self.read_through_time else earlier
        decisions = in_order([*self.decisions, *inherited])
        return replace(self, decisions=decisions, read_through=read.read_through, read_until=read.read_until)

    def labels(self, source: Path, reference: Annotations | None, duration: float) -> Annotations:
        """Make labels. A reference seizure stays until the reader rejects it, or accepts other times or a type.

        Time is seizure-free only in a rejected event, or where someone has said that there is no other seizure.
        """
        amending = [decision for decision in self.decisions if decision.amends_reference]
        labelled = reference.seizures if reference else ()
        standing = untouched(labelled, amending)
        standing_near = events_near(standing)
        accepted = [each for each in self.decisions if each.verdict == ACCEPTED]
        added = [each.event for each in accepted if not any(map(each.stands_for, standing_near(*each.reach)))]
        seizures = united([*standing, *added])
        if reference and reference.is_complete:  # whoever wrote it has judged all the rest of the recording
            offered = reference.undecided
            unread = []
        else:
            offered = self.offered
            unread = [] if self.covers(duration) else [((self.read_through and self.read_until) or 0.0, duration)]
        open_events = self.undecided(events_of(offered))
        undecided = union([*unread, *spans_of([*open_events, *self.with_verdict(UNSURE, DISPUTED)])])
        judged = spans_of([*seizures, *self.with_verdict(REJECTED, OUTSIDE)])
        left_out = tuple(without(undecided, judged))
        return Annotations(source, seizures, duration, undecided=left_out, is_complete=self.read_through or not unread)


def untouched(events: Iterable[Event], decisions: Iterable[Decision]) -> list[Event]:
    """List the events that none of these decisions is about."""
    about = near(decisions, lambda decision: decision.reach)
    return [event for event in events if not any(each.stands_for(event) for each in about(event.onset, event.end))]


def in_order(decisions: Iterable[Decision]) -> tuple[Decision, ...]:
    return tuple(sorted(decisions, key=lambda decision: decision.onset))


def merged(copies: Sequence[Review]) -> Review:
    """Merge one reader's review from several files. Of each event, the last word counts."""
    if len(copies) == 1:
        return copies[0]
    withdrawn: dict[str, str] = {}
    for copy in copies:
        withdrawn |= {id: max(time, withdrawn.get(id, "")) for id, time in copy.withdrawn.items()}
    by_time = sorted((decision for copy in reversed(copies) for decision in copy.decisions), key=lambda d: d.time)
    by_id = {decision.id: decision for decision in by_time if decision.time >= withdrawn.get(decision.id, "")}
    by_subject = {decision.subject: decision for decision in sorted(by_id.values(), key=lambda d: d.time)}
    last = max(copies, key=lambda copy: (copy.read_through_time, copy.read_through))
    offered = tuple(sorted({span for copy in copies for span in copy.offered}))
    written = max(copies, key=lambda copy: copy.impression_time)
    last = replace(last, impression=written.impression, impression_time=written.impression_time)
    return replace(last, decisions=in_order(by_subject.values()), offered=offered, withdrawn=withdrawn)
