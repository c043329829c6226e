"""A stay's result, on the stay's clock."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from eegtool._clock import is_placeholder, length
from eegtool._errors import UsageError, collect_warnings, count, in_python_words, listing, require, warn
from eegtool._spans import SHORTEST_GAP, judged_spans, seconds_in, without
from eegtool._types import Event, Scores
from eegtool.io.inputs import Input
from eegtool.results.result import RecordingResult, with_settings
from eegtool.stays.clock import stays_of
from eegtool.stays.parts import closed_up, parts_of
from eegtool.stays.stay import Stay, as_one_event, joined_at_seams, rejoined, runs_in


@dataclass(frozen=True, eq=False, repr=False)
class Detection:
    """What a model found in a stay, or in one recording. `detect` and `load_result` return it.

    Its times are seconds from the start of the stay's first recording. A seizure that crosses a seam is one event.

    Attributes
    ----------
    stay : Stay
        What was judged.
    not_judged : dict
        Why each file that has no result has none, by its path.
    out_of_date : dict
        For each of those whose saved result no longer holds, what has changed.

    Examples
    --------
    >>> eegtool.detect("eegtool-demo/synthetic_eeg.edf")
    <Detection by chanpool: 1 event in 5 min 00 s judged>
    """

    stay: Stay
    _results: Mapping[PurePosixPath, RecordingResult]
    not_judged: Mapping[Path, str] = field(default_factory=dict)
    out_of_date: Mapping[Path, str] = field(default_factory=dict)

    @property
    def start(self) -> datetime | None:
        """When the stay began, if that is known."""
        return self.stay.start

    @property
    def duration(self) -> float:
        """The stay's length in seconds, with its gaps."""
        return self.stay.duration

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """The model's events, in order of time. `seizures` gives them as readers have corrected them."""
        return tuple(map(as_one_event, self._fragments))

    @cached_property
    def _fragments(self) -> list[Any]:
        events = {name: result.events for name, result in self._results.items()}
        return joined_at_seams(self.stay, lambda each: events.get(each.name, ()), lambda each: self[each].follows_on)

    @cached_property
    def scores(self) -> Scores:
        """What the events were made from. Where recordings overlap, they are the earlier one's."""
        placed = []
        reached = 0.0
        for recording in self.stay.recordings:
            scores = self[recording].scores if recording.name in self._results else None
            scores = scores or unjudged(recording.duration)
            scores = scores.rows(scores.onset + recording.onset >= reached - SHORTEST_GAP)
            if len(scores.score):
                placed.append((recording.onset, scores))
                reached = recording.onset + float(scores.end[-1])
        return placed[0][1] if len(self.stay.recordings) == 1 else rejoined(placed)

    def __getitem__(self, recording: Input) -> RecordingResult:
        return self._results[recording.name]

    __iter__ = None  # or `__getitem__` would make it seem a sequence

    def __repr__(self) -> str:
        models = listing(sorted({Path(each.model or "another tool").name for each in self._results.values()}))
        judged = length(seconds_in(judged_spans(self.scores)))
        failed = f", {count(len(self.not_judged), 'file')} not judged" if self.not_judged else ""
        return f"<Detection by {models or 'no model'}: {count(len(self.events), 'event')} in {judged} judged{failed}>"

    @in_python_words
    def with_settings(self, **changes: float | None) -> "Detection":
        """Make new events from the same scores, as `eegtool postprocess` does.

        Parameters
        ----------
        **changes : float
            New values for `threshold`, `sustain`, `smooth`, `min_duration`, `merge` or `collar`.

        Examples
        --------
        >>> eegtool.detect("eegtool-demo/synthetic_eeg.edf").with_settings(min_duration=200).events
        ()
        """
        changed: dict[PurePosixPath, RecordingResult] = {}
        for run in runs_in(self.stay):
            placed = [(each.onset, self[each]) for each in closed_up(run) if each.name in self._results]
            changed |= {result.recording.name: result for result in with_settings(placed, changes)}
        return replace(self, _results=changed)

    @in_python_words
    def save(self, folder: str | os.PathLike[str], export: Sequence[str] = ()) -> list[Path]:
        """Write each recording's events and scores, as `eegtool detect -o` does, and list the events files.

        Parameters
        ----------
        folder : path
            Where to write. Only results that nobody has edited are replaced.
        export : sequence of {"edf", "mne"}, optional
            Also write the events for EDFbrowser, or for `mne.read_annotations`.

        Examples
        --------
        >>> [path.name for path in eegtool.detect("eegtool-demo/synthetic_eeg.edf").save("found")]
        ['synthetic_events.tsv']
        """
        from eegtool.results import saving  # with the reviews' code, which detecting does without

        exports = [export] if isinstance(export, str) else list(export)
        if unknown := set(exports) - set(saving.EXPORTS):
            raise UsageError(f"--export {listing(unknown)}: it must be edf or mne.")
        parts = [part for part in parts_of([self.stay]) if part.own[0].name in self._results]
        if saving.is_events_file(Path(folder)) and len(parts) > 1:
            raise UsageError(f"{folder} names one events file, but there are {len(parts)} recordings. Name a folder.")
        if any(result.source is None for result in self._results.values()):
            raise UsageError("This result has no scores, so it cannot be saved as one of eegtool's.")
        with collect_warnings():  # `detect` has given them, and here they go into the sidecars
            saved = [
                saving.save_result(part, Path(folder), "detect", None, partial(self._told, part.own[0]), exports, [])
                for part in parts
            ]
        saving.record_failures(Path(folder), self.stay.recordings, failures_of(self))
        return saved

    def _told(self, recording: Input) -> RecordingResult:
        """Give a recording's result, and its warnings again for its sidecar."""
        for message in self[recording].warnings:
            warn(message)
        return self[recording]

    def to_dataframe(self) -> Any:
        """Give a pandas table with a row for each event: its fields, its `time`, and the `file` in which it began.

        Examples
        --------
        >>> len(eegtool.detect("eegtool-demo/synthetic_eeg.edf").to_dataframe())
        1
        """
        pandas = require("pandas", "plot", "to_dataframe")
        rows = []
        for event, (first, *_) in zip(self.events, self._fragments):
            start = first.recording.start
            time = start and start.replace(tzinfo=None) + timedelta(seconds=first.event.onset)
            rows.append(asdict(event) | {"time": time, "file": str(first.recording.path)})
        return pandas.DataFrame(rows, columns=[*(each.name for each in fields(Event)), "time", "file"])

    def to_annotations(self) -> Any:
        """Give the events as `mne.Annotations`, timed from the first sample, for `raw.set_annotations`.

        Examples
        --------
        >>> eegtool.detect("eegtool-demo/synthetic_eeg.edf").to_annotations().description.tolist()
        ['sz']
        """
        mne = require("mne", "formats", "to_annotations")
        onsets = [event.onset for event in self.events]
        durations = [event.duration for event in self.events]
        return mne.Annotations(onsets, durations, [event.type for event in self.events])

    def plot(self, axes: Any = None) -> Any:
        """Draw the scores, the events and what was not judged, and give the matplotlib figure.

        Parameters
        ----------
        axes : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Examples
        --------
        >>> eegtool.detect("eegtool-demo/synthetic_eeg.edf").plot().savefig("scores.png")
        """
        axes = axes or require("matplotlib.pyplot", "plot", "plot").figure(figsize=(10, 3), layout="constrained").gca()
        unit, seconds = ("hours", 3600) if self.duration > 3 * 3600 else ("minutes", 60)
        scores = self.scores
        heights = np.column_stack([scores.score, scores.score]).ravel()
        times = np.column_stack([scores.onset, scores.end]).ravel()
        gaps = 2 * (1 + np.flatnonzero(scores.onset[1:] - scores.end[:-1] > SHORTEST_GAP))
        axes.plot(np.insert(times, gaps, np.nan) / seconds, np.insert(heights, gaps, np.nan), lw=0.8, label="score")
        shaded = {
            "event": ("tab:red", [(event.onset, event.end) for event in self.events]),
            "not judged": ("tab:gray", without([(0.0, self.duration)], judged_spans(scores))),
        }
        for label, (colour, spans) in shaded.items():
            bars = [(onset / seconds, (end - onset) / seconds) for onset, end in spans]
            axes.broken_barh(bars, (0, 1.02), color=colour, alpha=0.3, label=label)
        since = f"{self.start:%Y-%m-%d %H:%M}" if self.start and not is_placeholder(self.start) else "the start"
        axes.set(xlim=(0, self.duration / seconds), ylim=(0, 1.02), xlabel=f"{unit} since {since}", ylabel="score")
        if self.not_judged:
            axes.set_title(f"{count(len(self.not_judged), 'file')} not judged", loc="left")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
        return axes.figure


def unjudged(duration: float) -> Scores:
    """Make the scores of a recording of which nothing was judged."""
    return Scores(np.zeros(1), np.array([duration]), np.array([np.nan]))


def results_of(detection: Detection) -> list[RecordingResult]:
    return [detection[each] for each in detection.stay.recordings if each.name in detection._results]


def failures_of(detection: Detection) -> list[Input]:
    """List the files that have no result, each with its `error`."""
    files = *detection.stay.recordings, *detection.stay.failed
    return [replace(each, error=detection.not_judged[each.path]) for each in files if each.path in detection.not_judged]


def by_patient(results: Iterable[RecordingResult], failed: Iterable[Input] = ()) -> dict[str, list[Detection]]:
    """Put results on their patients' clocks. A patient has a detection for each stay, and none without a result."""
    named = {result.recording.name: result for result in results}
    patients: dict[str, list[Detection]] = {}
    for stay in stays_of([*(result.recording for result in named.values()), *failed]):
        if stay.recordings:
            own = {each.name: named[each.name] for each in stay.recordings}
            not_judged = {each.path: each.error for each in stay.failed}
            patients.setdefault(stay.recordings[0].patient, []).append(Detection(stay, own, not_judged))
    return patients
