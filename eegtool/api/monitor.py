"""Detect in a recording as it is made."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from eegtool._defaults import PROLONGED
from eegtool._errors import EegtoolError, UnsuitableError, warn
from eegtool._types import Event, Scores
from eegtool.events.from_scores import follow_events
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.circumstances import LONGEST_REACH, circumstances_in, with_circumstance
from eegtool.io.recordings.edf.live import Branches, Follower
from eegtool.io.recordings.opening import ReadOptions
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.results import tsv
from eegtool.models.averaging import averaged
from eegtool.models.caveats import warn_of_missing, warn_of_panel
from eegtool.models.looks import Placed, look_at, weighed
from eegtool.models.model import Model
from eegtool.models.panel import Member, confirmed
from eegtool.models.rescoring import Rescorer
from eegtool.signal.background.tracking import FEWEST, PIECE_SECONDS, BackgroundEstimator
from eegtool.signal.joining import ContinuousSignal, MontagedRecording
from eegtool.signal.live import LiveSignal
from eegtool.signal.pipeline import passage_stretches
from eegtool.signal.reading import Noted
from eegtool.signal.windows import WindowBatch
from eegtool.stays.seams import shifted

COLUMNS = tsv.MONITOR_COLUMNS
_BLIND_SECONDS = 10
_SAID_ONCE_WITHIN = 60
"""Seconds."""
_MOST_HELD = 600
"""Batches of scores that wait for a background, which a signal that keeps failing may never give."""


def monitor_rows(
    followers: Iterable[Follower], model: Model, settings: EventSettings, options: ReadOptions
) -> Iterator[list[str | None]]:
    """A row when a seizure starts, and one when it has ended. A recording that ends with none gives a `bckg` row."""
    branches = Branches(followers, 1 + len(model.panel))
    feed = LiveSignal(branches.followers(0), model.needs, options, partial(_warn_of_file, model))
    members = [Member(each, _stream(each, branches, at, options)) for at, each in enumerate(model.panel, 1)]
    blindness = _Blindness(feed)
    learning = None
    rescorer = None
    any_event = False
    for passage, tracker, is_fresh in feed.passages():
        if tracker and is_fresh:
            learning = _Learning(feed.files[-1].name)
            rescorer = Rescorer(model) if model.detector.follows_long_seizures() else None
        placed = _placed(model, passage, tracker, blindness.not_eeg)
        scored = blindness.watched(_scored(model, members, placed, rescorer))
        parts = learning.without_unlearned(scored, lambda: feed.ended) if learning else (part for part, _ in scored)
        step = model.needs._row_samples / model.needs.rate
        for status, event in follow_events(parts, settings, step, partial(_warn_of_length, feed)):
            any_event = True
            if status == "start":
                _warn_of_circumstance(feed, event)
            yield _row(feed, status, event)
    last = feed.files[-1]
    if feed.gave_up:
        raise EegtoolError(f"{last.name}: it stalled after {last.duration:g} s of signal, and --give-up has passed.")
    if not blindness.judged:
        cause = "no channel held usable EEG" if last.duration else "no whole data record of signal arrived"
        raise EegtoolError(f"{last.name}: nothing was judged: {cause}.")
    if not any_event:
        yield _row(feed, "end", Event(last.admitted.onset, last.duration, "bckg"))


def _warn_of_file(model: Model, own: MontagedRecording) -> None:
    warn_of_missing(model, own)
    warn_of_panel(model, own, "confirms nothing from here on")


def _placed(
    model: Model, passage: ContinuousSignal, tracker: BackgroundEstimator | None, noted: Noted | None = None
) -> Iterator[Placed]:
    path = passage.first.source.recording.path
    onset = passage.first.onset
    for stretch in passage_stretches(passage, model.needs, model.sos, tracker, seconds=1.0, noted=noted):
        yield Placed(path, passage.names, onset, _with_first_background(stretch, model))


def _with_first_background(stretch: WindowBatch, model: Model) -> WindowBatch:
    """Give the earlier windows the first background too, once there is one, as they have it in `detect`."""
    background = stretch.background
    if background is None or background.amplitude[0].any() or not _has_background(stretch, model):
        return stretch
    first = int(np.argmax(background.amplitude.any(axis=1)))
    return replace(stretch, background=background._rows(np.maximum(np.arange(len(stretch.usable)), first)))


def _stream(member: Model, branches: Branches, number: int, options: ReadOptions) -> Iterator[Placed]:
    """What a model on the panel reads, up to the first file that it cannot use."""
    try:
        for passage, tracker, _ in LiveSignal(
            branches.followers(number), member.needs, options, lambda _: None
        ).passages():
            yield from _placed(member, passage, tracker)
    except UnsuitableError:
        branches.drop(number)


def _scored(
    model: Model, members: list[Member], placed: Iterable[Placed], rescorer: Rescorer | None
) -> Iterator[tuple[Scores, bool]]:
    """Each second's scores, and whether they had a background."""
    looks = weighed(model, map(partial(look_at, model), placed))
    if rescorer:
        looks = rescorer.rescored(looks)
    looks = averaged(model.needs, looks)
    for look in confirmed(model, looks, members) if members else looks:
        yield look.scores, _has_background(look.placed.stretch, model)
        for member in members:
            behind = look.scores.end[-1] - member.lookahead
            member.read(behind, behind)


def _row(feed: LiveSignal, status: str, event: Event) -> list[str | None]:
    """Its times are those of the file in which it began."""
    file = feed.file_at(event.onset)
    own = shifted(event, -file.admitted.onset)
    latest = feed.files[-1]
    cells = tsv.event_row(own, latest.admitted.onset + latest.duration - file.admitted.onset, file.start)
    cells[1] = None if status == "start" else cells[1]
    return [*cells, status, None if own.alarm is None else f"{own.alarm:.2f}", file.name]


def _warn_of_length(feed: LiveSignal, event: Event) -> None:
    file = feed.file_at(event.onset)
    onset = event.onset - file.admitted.onset
    warn(f"{file.name}: the event that began at {onset:.0f} s has lasted {PROLONGED // 60} minutes.")


def _warn_of_circumstance(feed: LiveSignal, event: Event) -> None:
    recent = [file.admitted for file in feed.files if file.admitted.onset + file.duration > event.onset - LONGEST_REACH]
    notes = [shifted(note, source.onset) for source in recent for note in blanked_notes(source.recording)]
    if note := with_circumstance(event, circumstances_in(notes)).note:
        file = feed.file_at(event.onset)
        onset = event.onset - file.admitted.onset
        warn(f"{file.name}: the event at {onset:.0f} s began in {note}, and may be due to it.")


class _Blindness:
    """Says when nothing is being judged, and when that is over."""

    def __init__(self, feed: LiveSignal) -> None:
        self._feed = feed
        self.judged = False
        self._last_seen: dict[str, float] = {}

    def not_eeg(self, kind: str, onset: float, end: float) -> None:
        if onset - self._last_seen.get(kind, -math.inf) > _SAID_ONCE_WITHIN:
            self._say(onset, f"not EEG in some or all channels, and not judged there: {kind} from {{:.0f}} s.")
        self._last_seen[kind] = end

    def watched(self, parts: Iterable[tuple[Scores, bool]]) -> Iterator[tuple[Scores, bool]]:
        since = None
        told = False
        for part, has_background in parts:
            if not np.isnan(part.score[-1]):
                if told:
                    self._say(part.onset[-1], "the signal is usable again at {:.0f} s.")
                self.judged = True
                since = None
                told = False
            elif since is None:
                since = part.onset[-1]
            if since is not None and part.end[-1] - since >= _BLIND_SECONDS and not told:
                told = True
                self._say(since, "no usable signal since {:.0f} s, so it is not judged. Check the leads, and --unit.")
            yield part, has_background

    def _say(self, time: float, message: str) -> None:
        file = self._feed.file_at(time)
        warn(f"{file.name}: {message.format(time - file.admitted.onset)}")


def _has_background(stretch: WindowBatch, model: Model) -> bool:
    """Whether any channel has one, at the first window that is scored."""
    return stretch.background is not None and bool(stretch.background.spectrum[model.needs.before].any())


class _Learning:
    """Holds alarms back until there is a background. On the signal alone, ordinary EEG would often raise one."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._done = False
        warn(f"{name}: still learning its background. The first {FEWEST * PIECE_SECONDS} s of signal are not judged.")

    def without_unlearned(self, scored: Iterable[tuple[Scores, bool]], ended: Callable[[], bool]) -> Iterator[Scores]:
        """One passage's scores. Those of a recording that ends before it has a background stand, as in `detect`."""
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
