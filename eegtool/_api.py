"""The Python API. `eegtool` exports it."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn

import numpy as np

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import EegtoolError, UsageError
from eegtool._types import Event, Scores, Signal
from eegtool.batch.running import Workers
from eegtool.events.metrics import evaluate_cases
from eegtool.events.scoring import Case, leaving_out
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.marks import annotations_from
from eegtool.io.annotations.notes import marks_in_notes
from eegtool.io.annotations.search import labelling_of
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.inputs import Input, collect
from eegtool.io.names import suffix_of
from eegtool.io.recordings import recording as stored
from eegtool.io.recordings.arrays import from_array
from eegtool.io.recordings.formats import FOLDER_SUFFIXES
from eegtool.io.recordings.opening import ReadOptions, understand
from eegtool.io.recordings.vendors.mne_formats import from_raw
from eegtool.io.results.result import Result
from eegtool.models.choice import Choice
from eegtool.review.decisions.labels import find_annotations
from eegtool.signal.excerpt import signal_between
from eegtool.signal.montage import choose_montage
from eegtool.signal.reading import at_one_rate, rate_of
from eegtool.stages.evaluate import pair_cases
from eegtool.stages.shared.finding import Detection, detect_in
from eegtool.stages.shared.rewriting import rewrite, unit_of
from eegtool.stages.shared.saved import results_among
from eegtool.training.loading import Watcher
from eegtool.training.plan import Plan
from eegtool.training.train import train_model

__all__ = ["Detection", "Event", "Recording", "Scores", "detect", "evaluate", "pack", "read", "train"]

PathLike = str | os.PathLike[str]


class Recording:
    """An open recording, from `read`. The signal of a file stays on disk until it is asked for."""

    def __init__(
        self,
        inner: stored.Recording,
        item: Input | None,
        options: ReadOptions,
        subject: str | None,
        seizures: Sequence[Event] | None,
    ) -> None:
        self._inner = inner
        self._item = item
        self._options = options
        self._seizures = seizures
        self._picks = choose_montage(inner, "recorded").picks
        self.channels: tuple[str, ...] = tuple(inner.channels[pick].label for pick in self._picks)
        """The labels of its EEG channels."""
        self.rate: float = rate_of(inner, self._picks)
        self.duration: float = inner.duration
        self.start: datetime | None = inner.start
        self.subject: str | None = subject

    @cached_property
    def seizures(self) -> tuple[Event, ...] | None:
        """The reference seizures. None means unlabelled, and an empty tuple free of seizures."""
        return self._annotations.seizures if self._annotations else None

    @cached_property
    def _annotations(self) -> Annotations | None:
        inner = self._inner
        if self._seizures is not None:
            return Annotations(inner.path, united(list(self._seizures)))
        if self._item:
            return find_annotations(inner, self._item)
        notes = inner.source.annotations()
        labelling = labelling_of(self._options)
        return annotations_from(marks_in_notes(inner.path, notes, labelling, inner.identifying))

    def signal(self, start: float = 0.0, stop: float | None = None) -> Signal:
        """Microvolts, `channels` by samples, between two times in seconds. A gap in the recording is NaN."""
        stop = self.duration if stop is None else min(stop, self.duration)
        if not 0 <= start < stop:
            raise UsageError(f"{self._inner.path}: there is no signal from {start:g} s to {stop:g} s.")
        return signal_between(self._inner, self._picks, start, stop)

    def __repr__(self) -> str:
        return f"<Recording {self._inner.path}: {len(self.channels)} channels, {self.rate:g} Hz, {self.duration:g} s>"


def read(
    source: Any,
    *,
    rate: float | None = None,
    labels: Sequence[str] | None = None,
    unit: str | None = None,
    rename: Mapping[str, str] | None = None,
    channels: Sequence[str] = (),
    seizures: Iterable[Event | tuple[float, float]] | None = None,
    subject: str | None = None,
    label_column: str | None = None,
    seizure_words: Sequence[str] = (),
) -> Recording:
    """Open a file, an MNE `Raw`, or an array of channels by samples.

    An array needs its `rate` in Hz and should have `labels`; it is in microvolts unless `unit` says otherwise. `unit`,
    `rename`, `channels`, `label_column` and `seizure_words` are the command line's options. `seizures`, as events or
    (onset, duration) in seconds, and `subject` replace what would be found beside the file.
    """
    options = ReadOptions(rate, unit, dict(rename or {}), tuple(channels), label_column, tuple(seizure_words))
    item = None
    if isinstance(source, str | os.PathLike):
        if Path(source).is_dir() and suffix_of(Path(source)) not in FOLDER_SUFFIXES:
            raise UsageError(f"{source}: this is a folder. Read its recordings one by one.")
        item = _inputs([source], options)[0]
        inner = item.open()
    elif hasattr(source, "get_data") and hasattr(source, "first_time"):
        inner = understand(from_raw(Path("the Raw"), "MNE", source), options)
    elif rate is None:
        raise UsageError("An array does not state its sampling rate. Give rate=HZ, and labels=[...] for its rows.")
    else:
        values = np.atleast_2d(np.asarray(source))
        names = [f"EEG {row + 1}" for row in range(min(len(values), 999))] if labels is None else labels
        inner = understand(
            from_array(Path("the array"), "array", values, [stored.Channel(n, rate) for n in names]), options
        )
    given = None if seizures is None else list(map(_as_event, seizures))
    return Recording(inner, item, options, subject or (item.subject if item else None), given)


def _as_event(seizure: Event | tuple[float, float]) -> Event:
    return seizure if isinstance(seizure, Event) else Event(float(seizure[0]), float(seizure[1]))


def detect(
    source: Any,
    model: PathLike = DEFAULT_MODEL,
    *,
    rate: float | None = None,
    labels: Sequence[str] | None = None,
    threshold: float | None = None,
    sustain: float | None = None,
    smooth: float | None = None,
    min_duration: float | None = None,
    merge: float | None = None,
    collar: float | None = None,
    confirm: PathLike | Sequence[PathLike] = (),
    options: Mapping[str, Any] | None = None,
) -> Detection:
    """Find the seizures in a `Recording`, or in anything that `read` takes.

    `model` is a name or a model file. So is each of `confirm`, which take a second look at its candidates.
    `options` are what `--set` changes, in a detector that needs no training.
    """
    recording = source if isinstance(source, Recording) else read(source, rate=rate, labels=labels)
    first, *others = (each if isinstance(each, str) else Path(each) for each in (model, *_listed(confirm)))
    loaded = Choice(first, others, options or {}).load()
    settings = loaded.events.changed(
        threshold=threshold, sustain=sustain, smooth=smooth, min_duration=min_duration, merge=merge, collar=collar
    )
    return detect_in(recording._inner, loaded, settings)


def evaluate(
    results: Detection | PathLike | Sequence[Detection] | Sequence[PathLike], reference: Any
) -> dict[str, Any]:
    """The metrics that `eegtool evaluate --json` prints.

    Give saved results and the path of their reference, or detections and, in the same order, their labelled recordings.
    """
    found = _listed(results)
    if not any(isinstance(result, Detection) for result in found):
        return evaluate_cases(pair_cases(_inputs(found, choose=results_among), Path(reference), ReadOptions(), _fail))
    recordings = [each if isinstance(each, Recording) else read(each) for each in _listed(reference)]
    if len(recordings) != len(found):
        raise UsageError(f"There are {len(found)} detections and {len(recordings)} references. Give one for each.")
    cases = []
    for result, recording in zip(found, recordings):
        if recording.seizures is None:
            raise EegtoolError(f"{recording._inner.path}: it is unlabelled. Give `read` its seizures.")
        subject = recording.subject or "unknown"
        truth = recording.seizures
        case = Case(subject, subject, recording.duration, truth, result.events, result.scores, result._settings)
        case = replace(case, start=recording.start if recording.subject else None, gaps=recording._inner.gaps)
        cases.append(leaving_out(case, recording._annotations.undecided if recording._annotations else ()))
    return evaluate_cases(cases)


def train(
    inputs: Any,
    output: PathLike,
    *,
    model: str | None = None,
    base: PathLike | None = None,
    options: Mapping[str, Any] | None = None,
    epochs: int | None = None,
    seed: int = 0,
    validation: float = 0.2,
    device: str = "cpu",
) -> Path:
    """Train `model`, or adapt `base`, on files, folders, `Recording`s or annotated `Raw`s, and return the model file.

    Recordings with no `subject` count as one patient's, in the order given.
    """
    plan = Plan(model, None if base is None else os.fspath(base), dict(options or {}), epochs, seed, device, validation)
    sources = _listed(inputs)
    items = _inputs([source for source in sources if isinstance(source, str | os.PathLike)])
    with tempfile.TemporaryDirectory() as folder:
        for number, source in enumerate(sources):
            if not isinstance(source, str | os.PathLike):
                items.append(_spilled(source if isinstance(source, Recording) else read(source), Path(folder), number))
        train_model(items, plan, Path(output), None, Workers(jobs=1), Watcher(failed=_fail))
    return Path(output)


def pack(
    network: PathLike,
    output: PathLike,
    *,
    rate: float,
    window: float,
    montage: str | Sequence[str] | None = None,
    channels: Sequence[str] = (),
    unit: str = "uV",
    normalise: str = "none",
    input_name: str | None = None,
    output_name: str | None = None,
    gives: str | None = None,
    seizure_class: int | None = None,
    over_time: bool = False,
    trained_on: Sequence[str] = (),
    threshold: float | None = None,
    sustain: float | None = None,
    smooth: float | None = None,
    min_duration: float | None = None,
    merge: float | None = None,
    collar: float | None = None,
    **needs: Any,
) -> Path:
    """Make a model file of an ONNX network that was trained elsewhere, and return its path.

    The arguments are the options of `eegtool pack`. Any other field of `eegtool.plugin.Needs` may follow them.
    """
    from eegtool.packing.pack import Request, pack_network  # it imports onnx

    events = EventSettings().changed(
        threshold=threshold, sustain=sustain, smooth=smooth, min_duration=min_duration, merge=merge, collar=collar
    )
    request = Request(
        needs={"montage": montage, "rate": rate, "window": window, **needs},
        channels=_listed(channels),
        unit=unit,
        normalise=normalise,
        input_name=input_name,
        output_name=output_name,
        gives=gives,
        seizure_class=seizure_class,
        over_time=over_time,
        trained_on=_listed(trained_on),
        events=events,
    )
    pack_network(Path(network), Path(output), request)
    return Path(output)


def _spilled(recording: Recording, folder: Path, number: int) -> Input:
    """Training reads its corpus from disk, so a recording in memory is written out first."""
    if recording._item and recording._annotations and recording._annotations.undecided:
        return replace(recording._item, subject=recording.subject)  # an events file cannot hold those
    inner = recording._inner
    path = folder / f"recording-{number:06}_eeg.edf"
    item = Input(path, PurePosixPath(path.stem), recording.subject or "unknown", path)
    annotations = None if recording.seizures is None else Annotations(inner.path, recording.seizures)
    channels = [stored.Channel(label, recording.rate, unit_of(inner)) for label in recording.channels]
    result = Result(replace(item, path=inner.path), path, "ingest", {}, depends_on=())
    with result.making() as draft:
        steps = [{"step": "ingest"}]
        rewrite(
            result, draft, inner, annotations, channels, lambda part: at_one_rate(inner, recording._picks, part), steps
        )
    return item


def _listed(given: Any) -> list[Any]:
    one = (
        isinstance(given, str | os.PathLike | np.ndarray)
        or hasattr(given, "get_data")
        or not isinstance(given, Iterable)
    )
    return [given] if one else list(given)


def _inputs(paths: Sequence[PathLike], options: ReadOptions | None = None, **how: Any) -> list[Input]:
    items, problems = collect(map(Path, paths), options, **how)
    return _fail(problems[0]) if problems else items


def _fail(message: str) -> NoReturn:
    raise EegtoolError(message)
