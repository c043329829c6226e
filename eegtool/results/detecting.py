"""Score the recordings of a part as one signal, find its events, and cut them at the seams."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, collect_warnings, describe, warn_about
from eegtool._spans import SHORTEST_GAP, events_near
from eegtool._types import Event
from eegtool._version import __version__
from eegtool.events.from_scores import find_events
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.circumstances import LONGEST_REACH, circumstances_in, with_circumstance
from eegtool.io.inputs import Input
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.recordings.recording import OpenRecording
from eegtool.models.choice import Choice, for_patient, warn_if_left_to_base
from eegtool.models.inference import Scored, is_in_seizure, score_signal, warn_of_caveats, warn_of_unjudged
from eegtool.models.model import Model, is_untrained
from eegtool.results.result import RecordingResult, signal_of, warn_of_circumstances
from eegtool.signal.background import OPENING_SECONDS
from eegtool.signal.joining import MontagedRecording, StaySignal, join_recordings
from eegtool.signal.neighbours import OpenedPart, with_margins
from eegtool.stays.clock import with_timing
from eegtool.stays.parts import BEFORE, Part
from eegtool.stays.stay import events_within, scores_within, shifted


class PartScorer:
    """The scorer of a part's recordings, which are asked for in order. The first call scores the rest too."""

    def __init__(
        self, part: Part, model: Choice | Model, settings: EventSettings | None = None, warns_of_unjudged: bool = True
    ) -> None:
        self._part = part
        self._identities = part.identities  # before any signal is read, since a file may be growing
        self._chosen = model.load() if isinstance(model, Choice) else model
        self.model = for_patient(self._chosen, part.own[0].subject)
        """The one that judges this part's patient."""
        self.settings = settings or self.model.events
        self._warns_of_unjudged = warns_of_unjudged
        self._opened = OpenedPart((), self.model.needs)
        self._scored: Scored | None = None
        self._events_near = events_near(())
        self._singly = False
        self._from = 0.0
        """The time on the part's clock from which scores must be right."""

    def recording(self, item: Input) -> OpenRecording:
        """Give a recording, without opening it again if it has been scored."""
        source = self._opened.sources.get(item)
        return source.recording if source else item.open()

    def result(self, item: Input) -> RecordingResult:
        part = self._part.around(item) if self._singly else self._part
        if item not in self._opened or self._singly:
            self._opened = OpenedPart(self._to_read(item, part), self.model.needs)
        own = self._opened.accept(item)
        warn_if_left_to_base(self._chosen, item.subject, item.path)
        if self._scored is None or own not in self._scored.stay.sources:
            company = self._opened.joinable_with(own)
            end = part.after[0].onset if part.after else float("inf")
            try:
                self._score(join_recordings(company, with_margins((self._from, end), self.model.needs)))
            except (EegtoolError, OSError) as error:
                if len(company) == 1:
                    raise
                # A recording that fails halfway must fail alone. So each is tried with its neighbours, then without.
                if len(part.own) > 1:
                    self._singly = True
                    return self.result(item)
                own = replace(own, onset=0.0)
                self._score(join_recordings([own]))
                text = f"it is judged without the recordings around it, one of which failed. {describe(error)}"
                warn_about(item, text)
        return self._cut_out(item, own)

    def made_by(self, item: Input, recording: OpenRecording) -> dict[str, Any]:
        """Say how to load the model again, and which signal it judged."""
        made_by: dict[str, Any] = {"model": _known_as(self.model), "version": __version__}
        made_by["weights"] = f"{self.model.checksum:08x}"
        if is_untrained(self.model.name):
            made_by["options"] = self.model.detector.options
        if self.model.panel:
            made_by["confirm"] = [_known_as(member) for member in self.model.panel]
        return made_by | {"signal": signal_of(recording, self._identities[item] or ())}

    def _to_read(self, item: Input, part: Part) -> Sequence[Input]:
        """List what is read for it and the recordings after it. That reaches back to before any running seizure."""
        known = (*part.earlier, *part.recordings)
        self._from = item.onset
        while self._from - BEFORE > known[0].onset and self._is_in_seizure(known, self._from - BEFORE):
            self._from -= BEFORE
        return _from_time(known, self._from - BEFORE)

    def _is_in_seizure(self, run: Sequence[Input], time: float) -> bool:
        if not self.model.detector.follows_long_seizures():
            return False
        end = time + OPENING_SECONDS
        opened = OpenedPart([each for each in _from_time(run, time) if each.onset < end], self.model.needs)
        signal = join_recordings(opened.sound, (time, end))
        with collect_warnings(), suppress(EegtoolError, OSError):  # each recording's own turn tells of its faults
            return bool(signal.continuous) and is_in_seizure(self.model, signal)
        return False

    def _score(self, signal: StaySignal) -> None:
        self._scored = score_signal(self.model, signal)
        self._events_near = events_near(find_events(self._scored.scores, self.settings))

    def _cut_out(self, item: Input, own: MontagedRecording) -> RecordingResult:
        assert self._scored is not None
        warn_of_caveats(self.model, self._scored, own)
        sources = self._scored.stay.sources
        scores = self._scored.scores
        if len(sources) > 1 or own.onset:
            scores = scores_within(scores, own.span)
            events = events_within(self._events_near(*own.span), own.span)
        else:
            events = self._events_near(-float("inf"), float("inf"))
        if self._warns_of_unjudged:
            warn_of_unjudged(own.recording, scores)
        if events:
            circumstances = circumstances_in(_notes_for(own, sources))
            events = [with_circumstance(event, circumstances) for event in events]
            warn_of_circumstances(item.path, events)
        # An event that both ends after a seam and begins before it crosses that seam.
        began_before, runs_on = (bool(self._events_near(at + SHORTEST_GAP, at - SHORTEST_GAP)) for at in own.span)
        return RecordingResult(
            with_timing(item, own.recording),
            tuple(events),
            scores,
            self.settings,
            self.made_by(item, own.recording),
            follows_on=own is not sources[0],
            crossed=(began_before, runs_on),
        )


def _from_time(run: Sequence[Input], time: float) -> Sequence[Input]:
    """Give the recording that holds this time, and all after it."""
    return run[max(0, bisect_right(run, time, key=lambda item: item.onset) - 1) :]


def _notes_for(own: MontagedRecording, sources: Sequence[MontagedRecording]) -> Iterable[Event]:
    """Give the notes that bear on a recording, on its clock. Hyperventilation may have begun in an earlier file."""
    for source in sources:
        if source.onset <= own.onset < source.span[1] + LONGEST_REACH:
            with suppress(OSError):
                yield from [shifted(note, source.onset - own.onset) for note in blanked_notes(source.recording)]


def _known_as(model: Model) -> str:
    is_shipped = model.name == model.detector.name
    return model.name if is_shipped else str(Path(model.name).resolve())
