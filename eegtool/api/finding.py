"""Find the events in a recording, or in consecutive ones as if they were one."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from eegtool._errors import EegtoolError, collect_warnings, describe, listing, warn_about
from eegtool._spans import SHORTEST_GAP
from eegtool._types import Event, Scores
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.circumstances import LONGEST_REACH, circumstances_in, with_circumstance
from eegtool.io.inputs import Input, Neighbour
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.recordings.recording import OpenRecording
from eegtool.models import caveats
from eegtool.models.choice import Choice, for_patient, warn_if_left_to_base
from eegtool.models.inference import is_in_seizure, score_signal
from eegtool.models.model import Model
from eegtool.signal.background.tracking import OPENING_SECONDS
from eegtool.signal.joining import MontagedRecording, StaySignal, join_recordings
from eegtool.signal.neighbours import Opened, company_of, open_all, with_margins
from eegtool.signal.pipeline import select_montage
from eegtool.stays.runs import BEFORE, around, fingerprint_of
from eegtool.stays.seams import events_within, scores_within, shifted


@dataclass(frozen=True, eq=False)
class Detection:
    """What a model found in one recording. `detect` returns it.

    Attributes
    ----------
    events : tuple of Event
        In order of time.
    scores : Scores
        What the events were made from.
    duration : float
        Of the recording, in seconds.
    start : datetime or None
        When the recording began, if that is known.

    Examples
    --------
    >>> found = eegtool.detect("eegtool-demo/synthetic_eeg.edf")
    >>> len(found.events), found.duration
    (1, 300.0)
    """

    events: tuple[Event, ...]
    scores: Scores
    duration: float
    start: datetime | None = None
    _settings: EventSettings = field(default_factory=EventSettings, repr=False)
    _fingerprint: int | None = field(default=None, repr=False)
    """Of the recording."""
    _follows_on: bool = field(default=False, repr=False)
    """Whether it was scored together with the recording before it."""
    _crossed: tuple[bool, bool] = field(default=(False, False), repr=False)
    """Whether an event crosses its start, and its end."""


def detect_in(recording: OpenRecording, model: Model, settings: EventSettings) -> Detection:
    """In a recording on its own."""
    own = MontagedRecording(recording, select_montage(recording, model.needs))
    return _Found(model, join_recordings([own]), settings).within(own)


class Finder:
    """For consecutive inputs, which are asked for in order. The first that is asked for has the rest scored too."""

    def __init__(self, items: Sequence[Input], model: Choice | Model, settings: EventSettings | None = None) -> None:
        self._items = list(items)
        self._model = model
        self._settings = settings
        self._opened: dict[Path, Opened] = {}
        self._found: _Found | None = None
        self._singly = False
        self._from = 0.0
        """The time on the run's clock from which scores must be right."""

    @property
    def model(self) -> Model:
        """The one that judges these inputs' patient."""
        return for_patient(self._chosen, self._items[0].subject)

    @property
    def _chosen(self) -> Model:
        return self._model.load() if isinstance(self._model, Choice) else self._model

    @property
    def settings(self) -> EventSettings:
        return self._settings or self.model.events

    def recording(self, item: Input) -> OpenRecording:
        """Without opening it again, if it has been scored."""
        admitted = self._opened.get(item.path, Opened()).admitted
        return admitted.recording if admitted else item.open()

    def detection(self, item: Input, warn_of_unjudged: bool = True) -> Detection:
        if item.path not in self._opened or self._singly:
            self._open(self._members_for(item))
        own = self._opened[item.path].accept()
        warn_if_left_to_base(self._chosen, item.subject, item.path)
        if self._found is None or own not in self._found.feed.sources:
            company = company_of(own, list(self._opened.values()))
            try:
                self._found = self._score(company, self._from, self._end(item))
            except (EegtoolError, OSError) as error:
                if len(company) == 1:
                    raise
                return self._despite(error, item, own, warn_of_unjudged)
        return self._found.within(own, warn_of_unjudged)

    def _members_for(self, item: Input) -> list[Neighbour]:
        """List what is read for it and the inputs after it. That reaches back to before any seizure still running."""
        members = around([item] if self._singly else self._items[self._items.index(item) :])
        first = item if self._singly else self._items[0]
        known = [*first.earlier, *around([item] if self._singly else self._items)]
        self._from = item.onset
        while self._from - BEFORE > known[0].onset and self._is_in_seizure(known, self._from - BEFORE):
            self._from -= BEFORE
        earlier = [each for each in _from_time(known, self._from - BEFORE) if each.onset < members[0].onset]
        return [*earlier, *members]

    def _is_in_seizure(self, members: Sequence[Neighbour], time: float) -> bool:
        if not self.model.detector.follows_long_seizures():
            return False
        end = time + OPENING_SECONDS
        opened = open_all([each for each in _from_time(members, time) if each.onset < end], self.model.needs)
        feed = join_recordings([each.admitted for each in opened if each.admitted and not each.error], (time, end))
        with collect_warnings(), suppress(EegtoolError, OSError):  # each recording's own turn tells of its faults
            return bool(feed.passages) and is_in_seizure(self.model, feed)
        return False

    def _open(self, members: Sequence[Neighbour]) -> None:
        self._opened = dict(zip((member.item.path for member in members), open_all(members, self.model.needs)))

    def _end(self, item: Input) -> float:
        last = item if self._singly else self._items[-1]
        return last.after[0].onset if last.after else float("inf")

    def _score(self, company: list[MontagedRecording], onset: float, end: float) -> "_Found":
        return _Found(self.model, join_recordings(company, with_margins((onset, end), self.model.needs)), self.settings)

    def _despite(self, error: Exception, item: Input, own: MontagedRecording, warn_of_unjudged: bool) -> Detection:
        """A recording that fails halfway must fail alone. So each is tried with its neighbours, and then without."""
        if not self._singly and len(self._items) > 1:
            self._singly = True
            return self.detection(item, warn_of_unjudged)
        alone = replace(own, onset=0.0)
        found = _Found(self.model, join_recordings([alone]), self.settings).within(alone, warn_of_unjudged)
        warn_about(item, f"it is judged without the recordings around it, one of which failed. {describe(error)}")
        return found


def _from_time(members: Sequence[Neighbour], time: float) -> Sequence[Neighbour]:
    """The recording that holds this time, and all after it."""
    return members[max(0, bisect_right(members, time, key=lambda member: member.onset) - 1) :]


class _Found:
    """One feed's scores and events."""

    def __init__(self, model: Model, feed: StaySignal, settings: EventSettings) -> None:
        self.feed = feed
        self._model = model
        self._settings = settings
        self._scored = score_signal(model, feed)
        self._events = find_events(self._scored.scores, settings)

    def within(self, own: MontagedRecording, warn_of_unjudged: bool = True) -> Detection:
        caveats.warn_of_caveats(self._model, self._scored, own)
        recording = own.recording
        scores = self._scored.scores
        events = self._events
        if len(self.feed.sources) > 1 or own.onset:
            scores = scores_within(scores, own.span)
            events = events_within(events, own.span)
        if warn_of_unjudged:
            caveats.warn_of_unjudged(recording, scores)
        if events:
            circumstances = circumstances_in(self._notes_for(own))
            events = [with_circumstance(event, circumstances) for event in events]
            warn_of_circumstances(recording.path, events)
        return Detection(
            tuple(events),
            scores,
            recording.duration,
            recording.start,
            _settings=self._settings,
            _fingerprint=fingerprint_of(recording),
            _follows_on=own is not self.feed.sources[0],
            _crossed=(self._is_crossed(own.span[0]), self._is_crossed(own.span[1])),
        )

    def _is_crossed(self, time: float) -> bool:
        return any(event.onset + SHORTEST_GAP < time < event.end - SHORTEST_GAP for event in self._events)

    def _notes_for(self, own: MontagedRecording) -> Iterable[Event]:
        """On its clock. Hyperventilation may have begun in an earlier file."""
        for source in self.feed.sources:
            if source.onset <= own.onset < source.span[1] + LONGEST_REACH:
                with suppress(OSError):
                    yield from [shifted(note, source.onset - own.onset) for note in blanked_notes(source.recording)]


def warn_of_circumstances(path: Path, events: Iterable[Event]) -> None:
    if noted := [f"{event.onset:.0f}-{event.end:.0f} s in {event.note}" for event in events if event.note]:
        warn_about(
            path,
            f"events are kept, but may be due to what its notes say was going on: {listing(noted, 6)}.",
            kind="circumstances",
        )
