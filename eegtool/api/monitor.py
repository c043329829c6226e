"""Detect in a recording as it is made, in one file or in one after another."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from eegtool._clock import LONGEST_PAUSE
from eegtool._defaults import PROLONGED
from eegtool._errors import EegtoolError, UnsuitableError, warn
from eegtool._types import Event, Scores
from eegtool.events.from_scores import follow_events
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.circumstances import LONGEST_REACH, circumstances_in, with_circumstance
from eegtool.io.recordings.edf.live import Branches, Follower, LiveEdf
from eegtool.io.recordings.opening import ReadOptions, understand
from eegtool.io.recordings.privacy import blanked_notes
from eegtool.io.recordings.vendors.lsl import LiveStream
from eegtool.io.results import tsv
from eegtool.models.inference import finish_scores, warn_of_missing, warn_of_panel
from eegtool.models.looks import score_batch
from eegtool.models.model import Model
from eegtool.models.panel import PanelModel
from eegtool.models.rescoring import Rescorer
from eegtool.signal.background import EPOCH_SECONDS, FEWEST, BackgroundEstimator
from eegtool.signal.joining import ContinuousSignal, MontagedRecording, SignalPart, all_names
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import continuous_batches, select_montage
from eegtool.signal.reading import Noted
from eegtool.signal.windows import WindowBatch
from eegtool.stays.clock import follows_on
from eegtool.stays.stay import shifted

COLUMNS = tsv.MONITOR_COLUMNS
_BLIND_SECONDS = 10
_SAID_ONCE_WITHIN = 60
"""The seconds for which a kind of signal that is not EEG must stay away, before it is reported again."""
_KEPT_FILES = 1000
_MOST_HELD = 600
"""The most batches of scores that wait for a background, which a signal that keeps failing may never give."""


@dataclass(frozen=True, eq=False)
class LiveFile:
    """One file or stream of a live stay."""

    montaged: MontagedRecording
    source: LiveEdf | LiveStream

    @property
    def name(self) -> str:
        return str(self.montaged.recording.path)

    @property
    def onset(self) -> float:
        return self.montaged.onset

    @property
    def end(self) -> float:
        return self.onset + self.duration

    @property
    def start(self) -> datetime | None:
        return self.montaged.recording.start

    @property
    def duration(self) -> float:
        """The seconds that have arrived so far."""
        return self.source.seconds


class LiveSignal:
    """A stay that is still being recorded. Its clock closes up the pauses between files."""

    def __init__(
        self,
        followers: Iterable[Follower],
        needs: Needs,
        options: ReadOptions,
        opened: Callable[[MontagedRecording], None],
    ) -> None:
        """Follow the files in turn, and tell `opened` of each as it is begun."""
        self.files: deque[LiveFile] = deque(maxlen=_KEPT_FILES)
        self.gave_up = False
        self._needs = needs
        self._options = options
        self._opened = opened
        self._parts = self._parts_of(followers)
        self._waiting: tuple[SignalPart, bool] | None = None

    @property
    def ended(self) -> bool:
        """Whether nothing is to come that belongs with the continuous signal that has just been read."""
        return self._waiting is None or not self._waiting[1]

    def file_at(self, time: float) -> LiveFile:
        return next((file for file in reversed(self.files) if file.onset <= time), self.files[0])

    def warn_at(self, time: float, message: str) -> None:
        """Give a warning whose first `{}` stands for this time, on the clock of the file in which it lies."""
        file = self.file_at(time)
        seconds = f"{time - file.onset:.0f}"
        warn(f"{file.name}: {message.replace('{}', seconds, 1)}")

    def continuous_signals(self) -> Iterator[tuple[ContinuousSignal, BackgroundEstimator | None, bool]]:
        """Give each continuous signal, its estimator, and whether that starts from nothing. Read each to its end."""
        names: tuple[str, ...] = ()
        estimator = None
        self._waiting = next(self._parts, None)
        while self._waiting:
            first, belongs = self._waiting
            earlier = names
            names = all_names([names if belongs else (), first.source.montage.names])
            if self._needs.tracks_background and (names != earlier or not belongs):
                narrower = estimator
                estimator = BackgroundEstimator(len(names), self._needs)
                if belongs and narrower:
                    estimator.take_over(narrower)
            yield ContinuousSignal(names, first, self._rest(names)), estimator, not belongs

    def _rest(self, names: tuple[str, ...]) -> Iterator[SignalPart]:
        for self._waiting in self._parts:  # noqa: B020
            part, belongs = self._waiting
            is_after_gap = part.segment.onset > 0 and not part.after_dropout
            if not belongs or is_after_gap or all_names([names, part.source.montage.names]) != names:
                return
            yield part
        self._waiting = None

    def _parts_of(self, followers: Iterable[Follower]) -> Iterator[tuple[SignalPart, bool]]:
        """Give the files' parts, each with whether it belongs with the one before."""
        for follower in followers:
            earlier = self.files[-1] if self.files else None
            file = self._open(follower, earlier.end if earlier else 0.0)
            belongs = earlier is not None and _follows_on(earlier, file)
            if earlier and not belongs:
                warn(f"{file.name}: it does not follow on from {earlier.name}, so it is judged afresh.")
            reached = -math.inf
            for segment in file.source.segments():
                if segment.onset:
                    warn(f"{file.name}: the recording has a gap, which is not judged, up to {segment.onset:g} s.")
                after_dropout = segment.onset - reached <= LONGEST_PAUSE
                yield SignalPart(file.montaged, segment, after_dropout), belongs or segment.onset > 0
                reached = file.duration
            if follower.gave_up:
                self.gave_up = True
                return

    def _open(self, follower: Follower, onset: float) -> LiveFile:
        source = LiveStream(follower) if follower.is_stream else LiveEdf(follower)
        recording = understand(source.recording, self._options)
        file = LiveFile(MontagedRecording(recording, select_montage(recording, self._needs), onset), source)
        self._opened(file.montaged)
        self.files.append(file)
        return file


def _follows_on(earlier: LiveFile, later: LiveFile) -> bool:
    timings = ((file.start, file.duration) for file in (earlier, later))
    return follows_on(*timings) and bool(earlier.montaged.present & later.montaged.present)


def monitor_rows(
    followers: Iterable[Follower], model: Model, settings: EventSettings, options: ReadOptions
) -> Iterator[list[str | None]]:
    """Give a row when a seizure starts, and one when it has ended. A recording that ends with none gets `bckg`."""
    branches = Branches(followers, 1 + len(model.panel))
    live = LiveSignal(branches.followers(0), model.needs, options, partial(_warn_of_file, model))
    members = [PanelModel(each, _member_batches(each, branches, at, options)) for at, each in enumerate(model.panel, 1)]
    blindness = _Blindness(live)
    learning = None
    rescorer = None
    any_event = False
    for continuous, estimator, is_fresh in live.continuous_signals():
        if estimator and is_fresh:
            learning = _Learning(live.files[-1].name)
            rescorer = Rescorer(model) if model.detector.follows_long_seizures() else None
        batches = _live_batches(model, continuous, estimator, blindness.not_eeg)
        scored = blindness.watched(_live_scores(model, members, batches, rescorer))
        parts = learning.without_unlearned(scored, lambda: live.ended) if learning else (part for part, _ in scored)
        step = model.needs._row_samples / model.needs.rate
        for status, event in follow_events(parts, settings, step, partial(_warn_of_length, live)):
            any_event = True
            if status == "start":
                _warn_of_circumstance(live, event)
            yield _row(live, status, event)
    last = live.files[-1]
    if live.gave_up:
        raise EegtoolError(f"{last.name}: it stalled after {last.duration:g} s of signal, and --give-up has passed.")
    if not blindness.judged:
        cause = "no channel held usable EEG" if last.duration else "no whole data record of signal arrived"
        raise EegtoolError(f"{last.name}: nothing was judged: {cause}.")
    if not any_event:
        yield _row(live, "end", Event(last.onset, last.duration, "bckg"))


def _warn_of_file(model: Model, own: MontagedRecording) -> None:
    warn_of_missing(model, own)
    warn_of_panel(model, own, "confirms nothing from here on")


def _live_batches(
    model: Model, continuous: ContinuousSignal, estimator: BackgroundEstimator | None, noted: Noted | None = None
) -> Iterator[WindowBatch]:
    for batch in continuous_batches(continuous, model.needs, model.sos, estimator, seconds=1.0, noted=noted):
        yield _with_first_background(batch, model)


def _with_first_background(batch: WindowBatch, model: Model) -> WindowBatch:
    """Give the earlier windows the first background too, once there is one, as they have it in `detect`."""
    background = batch.background
    if background is None or background.amplitude[0].any() or not _has_background(batch, model):
        return batch
    first = int(np.argmax(background.amplitude.any(axis=1)))
    return replace(batch, background=background._rows(np.maximum(np.arange(len(batch.usable)), first)))


def _has_background(batch: WindowBatch, model: Model) -> bool:
    """Whether any channel has a background, at the first window that is scored."""
    return batch.background is not None and bool(batch.background.spectrum[model.needs.before].any())


def _member_batches(member: Model, branches: Branches, number: int, options: ReadOptions) -> Iterator[WindowBatch]:
    """Read the signal for a model on the panel, up to the first file that it cannot use."""
    live = LiveSignal(branches.followers(number), member.needs, options, lambda _: None)
    try:
        for continuous, estimator, _ in live.continuous_signals():
            yield from _live_batches(member, continuous, estimator)
    except UnsuitableError:
        branches.drop(number)


def _live_scores(
    model: Model, members: list[PanelModel], batches: Iterable[WindowBatch], rescorer: Rescorer | None
) -> Iterator[tuple[Scores, bool]]:
    """Give each second's scores, and whether they had a background."""
    for scored in finish_scores(model, map(partial(score_batch, model), batches), rescorer, members):
        yield scored.scores, _has_background(scored.batch, model)
        for member in members:
            behind = scored.scores.end[-1] - member.lookahead
            member.read(behind, behind)


def _row(live: LiveSignal, status: str, event: Event) -> list[str | None]:
    """Make an event's row, with the times of the file in which it began."""
    file = live.file_at(event.onset)
    own = shifted(event, -file.onset)
    cells = tsv.event_row(own, live.files[-1].end - file.onset, file.start)
    cells[1] = None if status == "start" else cells[1]
    return [*cells, status, None if own.alarm is None else f"{own.alarm:.2f}", file.name]


def _warn_of_length(live: LiveSignal, event: Event) -> None:
    live.warn_at(event.onset, f"the event that began at {{}} s has lasted {PROLONGED // 60} minutes.")


def _warn_of_circumstance(live: LiveSignal, event: Event) -> None:
    recent = [file.montaged for file in live.files if file.end > event.onset - LONGEST_REACH]
    notes = [shifted(note, source.onset) for source in recent for note in blanked_notes(source.recording)]
    if note := with_circumstance(event, circumstances_in(notes)).note:
        live.warn_at(event.onset, f"the event at {{}} s began in {note}, and may be due to it.")


class _Blindness:
    """The warnings that nothing is being judged, and that this is over."""

    def __init__(self, live: LiveSignal) -> None:
        self._live = live
        self.judged = False
        self._last_seen: dict[str, float] = {}

    def not_eeg(self, kind: str, onset: float, end: float) -> None:
        if onset - self._last_seen.get(kind, -math.inf) > _SAID_ONCE_WITHIN:
            self._live.warn_at(onset, f"not EEG in some or all channels, and not judged there: {kind} from {{}} s.")
        self._last_seen[kind] = end

    def watched(self, parts: Iterable[tuple[Scores, bool]]) -> Iterator[tuple[Scores, bool]]:
        since = None
        told = False
        for part, has_background in parts:
            if not np.isnan(part.score[-1]):
                if told:
                    self._live.warn_at(part.onset[-1], "the signal is usable again at {} s.")
                self.judged = True
                since = None
                told = False
            elif since is None:
                since = part.onset[-1]
            if since is not None and part.end[-1] - since >= _BLIND_SECONDS and not told:
                told = True
                message = "no usable signal since {} s, so it is not judged. Check the leads, and --unit."
                self._live.warn_at(since, message)
            yield part, has_background


class _Learning:
    """The wait for a first background, with no alarms. On the signal alone, ordinary EEG would often raise one."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._done = False
        warn(f"{name}: still learning its background. The first {FEWEST * EPOCH_SECONDS} s of signal are not judged.")

    def without_unlearned(self, scored: Iterable[tuple[Scores, bool]], ended: Callable[[], bool]) -> Iterator[Scores]:
        """Blank the scores from before the first background. If the recording ends first they stand, as in `detect`."""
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
