"""Recordings on one clock."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Generic, Protocol, TypeVar

from eegtool._clock import LONGEST_PAUSE
from eegtool._spans import Span, seconds_in, union
from eegtool._types import Event

SEAM = 2.0
"""Seconds by which times at a change of files may be off, since starts and labels are rounded."""
SAME_SEIZURE = 30.0
"""Seconds between events in two files that were scored apart, within which they are one seizure."""


class Timed(Protocol):
    """What must be known of a recording to place it."""

    @property
    def name(self) -> str: ...

    @property
    def subject(self) -> str | None: ...

    @property
    def start(self) -> datetime | None: ...

    @property
    def duration(self) -> float: ...

    @property
    def fingerprint(self) -> int | None:
        """The same for a recording and its copy. None where its content is not known."""


T = TypeVar("T", bound=Timed)


@dataclass(frozen=True, eq=False)
class Placed(Generic[T]):
    recording: T
    onset: float
    """Seconds from the start of its stay, as they truly passed."""

    @property
    def end(self) -> float:
        return self.onset + self.recording.duration

    def spans(self, own: Iterable[Span]) -> list[Span]:
        """From the recording's clock to the stay's."""
        return [(onset + self.onset, end + self.onset) for onset, end in own]


@dataclass(frozen=True, eq=False)
class Fragment(Generic[T]):
    """One recording's share of a seizure."""

    place: Placed[T]
    event: Event
    """On the recording's own clock."""

    @property
    def onset(self) -> float:
        return self.place.onset + self.event.onset

    @property
    def end(self) -> float:
        return self.place.onset + self.event.end


@dataclass(frozen=True)
class Stay(Generic[T]):
    """One patient's recordings in order. A recording whose clock cannot be trusted is a stay of its own."""

    places: Sequence[Placed[T]]

    def seconds(self, spans_of: Callable[[T], Iterable[Span]]) -> float:
        """In some spans of each recording, with what several recordings share counted once."""
        return seconds_in(union(span for place in self.places for span in place.spans(spans_of(place.recording))))

    def overlapping(self) -> list[T]:
        found: dict[Placed[T], None] = {}
        furthest = None
        for place in self.places:
            if furthest and place.onset < furthest.end - SEAM:
                found |= dict.fromkeys((furthest, place))
            if furthest is None or place.end >= furthest.end:
                furthest = place
        return [place.recording for place in found]

    def runs(self) -> list[list[T]]:
        """Each recording in a run follows on from the one before it."""
        ended: list[list[Placed[T]]] = []
        going: list[list[Placed[T]]] = []
        for place in self.places:
            ended += [run for run in going if run[-1].end < place.onset - LONGEST_PAUSE]
            going = [run for run in going if run[-1].end >= place.onset - LONGEST_PAUSE]
            fitting = [run for run in going if _follows_on(run[-1], place)]
            if fitting:
                min(fitting, key=lambda run: abs(place.onset - run[-1].end)).append(place)
            else:
                going.append([place])
        return [[place.recording for place in run] for run in (*ended, *going)]

    def sittings(self, gap: float = SAME_SEIZURE) -> list["Stay[T]"]:
        """Its parts between longer gaps, each timed from its own start. No seizure is taken to cross the default."""
        groups: list[list[Placed[T]]] = []
        reached = -float("inf")
        for place in self.places:
            if place.onset > reached + gap:
                groups.append([])
            groups[-1].append(place)
            reached = max(reached, place.end)
        return [Stay([replace(place, onset=place.onset - group[0].onset) for place in group]) for group in groups]

    def seizures(
        self, events_of: Callable[[T], Iterable[Event]], is_exact: Callable[[T], bool]
    ) -> list[list[Fragment[T]]]:
        """The events in order, with those together that are one seizure.

        A recording `is_exact` if an event that runs on into it is there from its first second. A detector that saw it
        alone may have needed a while.
        """
        fragments = [Fragment(place, event) for place in self.places for event in events_of(place.recording)]
        seizures: list[list[Fragment[T]]] = []
        for fragment in sorted(fragments, key=lambda fragment: fragment.onset):
            last = max(seizures[-1], key=lambda earlier: earlier.end) if seizures else None
            if last and fragment.onset - last.end < _reach(last.place, fragment.place, is_exact):
                seizures[-1].append(fragment)
            else:
                seizures.append([fragment])
        return seizures


def _follows_on(earlier: Placed[T], later: Placed[T]) -> bool:
    """A copy of a very short recording also starts within seconds of its end."""
    pause = later.onset - earlier.end
    return max(-LONGEST_PAUSE, -earlier.recording.duration / 2) <= pause <= LONGEST_PAUSE


def _reach(earlier: Placed[T], later: Placed[T], is_exact: Callable[[T], bool]) -> float:
    """The seconds between events in these recordings, within which they are one."""
    if earlier is later:
        return 0.0
    if not is_exact(later.recording):
        return SAME_SEIZURE
    pause = max(0.0, later.onset - earlier.end)
    return min(pause + 2 * SEAM, SAME_SEIZURE)
