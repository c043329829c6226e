"""The Python API. `eegtool` exports it."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Any, NoReturn

import numpy as np

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import EegtoolError, UsageError
from eegtool._types import Event, Scores, Signal
from eegtool.api.evaluate import pair_cases
from eegtool.api.finding import Detection, detect_in
from eegtool.api.rewriting import WrittenMarks, others_of, rewrite, unit_of
from eegtool.api.saved import events_among
from eegtool.batch.workers import Workers
from eegtool.events.metrics import evaluate_cases
from eegtool.events.scoring import Case, leaving_out
from eegtool.events.settings import EventSettings
from eegtool.io.annotations.marks import annotations_from, marks_in_notes
from eegtool.io.annotations.search import labelling_of
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.inputs import Input, collect
from eegtool.io.names import UNKNOWN_SUBJECT, suffix_of
from eegtool.io.recordings import recording as stored
from eegtool.io.recordings.formats import FOLDER_SUFFIXES
from eegtool.io.recordings.opening import ReadOptions, understand
from eegtool.io.recordings.recording import from_array
from eegtool.io.recordings.vendors.mne_formats import from_raw
from eegtool.io.results.outputs import OutputFiles
from eegtool.models.choice import Choice, for_patient, warn_if_left_to_base
from eegtool.reviews.labels import find_annotations
from eegtool.signal.excerpt import signal_between
from eegtool.signal.montage import choose_montage
from eegtool.signal.reading import at_one_rate, rate_of
from eegtool.training.corpus import Watcher
from eegtool.training.plan import Plan
from eegtool.training.train import train_model

__all__ = ["Detection", "Event", "Recording", "Scores", "detect", "evaluate", "pack", "read", "train"]

PathLike = str | os.PathLike[str]


class Recording:
    """An open recording. `read` makes one, and a file's signal stays on disk until it is asked for.

    Attributes
    ----------
    channels : tuple of str
        The labels of its EEG channels.
    rate : float
        The sampling rate in Hz. If the channels differ, it is the highest.
    duration : float
        Seconds from the first sample to the last, including any gaps.
    start : datetime or None
        When it began, if that is known.
    subject : str or None
        Whose it is.

    Examples
    --------
    >>> recording = eegtool.read("eegtool-demo/synthetic_eeg.edf")
    >>> recording.channels[:3], recording.rate, recording.duration
    (('Fp1', 'F7', 'T7'), 256.0, 300.0)
    """

    def __init__(
        self,
        inner: stored.OpenRecording,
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
        self.rate: float = rate_of(inner, self._picks)
        self.duration: float = inner.duration
        self.start: datetime | None = inner.start and inner.start.replace(tzinfo=None)
        self.subject: str | None = subject

    @cached_property
    def seizures(self) -> tuple[Event, ...] | None:
        """Its labelled seizures. An empty tuple means that it has none, and None that it is unlabelled."""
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
        """Read some of the signal.

        Parameters
        ----------
        start, stop : float, optional
            Seconds from the start of the recording. The default is all of it.

        Returns
        -------
        numpy.ndarray
            (channel, sample), in microvolts. A gap in the recording is NaN.

        Examples
        --------
        >>> eegtool.read("eegtool-demo/synthetic_eeg.edf").signal(10, 12).shape
        (19, 512)
        """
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
    """Open a file, an MNE `Raw` or an array.

    Parameters
    ----------
    source : path, mne.io.Raw or array
        An array is (channel, sample), in microvolts unless `unit` says otherwise.
    rate : float, optional
        The sampling rate in Hz, for an array or for a text file that states none.
    labels : sequence of str, optional
        The name of each row of an array, such as "C3" or "Fp1-F7".
    unit : {"nV", "uV", "mV", "V"}, optional
        The signal's true unit. Giving it turns off the check of the amplitude.
    rename : mapping, optional
        New names for channels, by their old ones.
    channels : sequence of str, optional
        The only channels to use. They count as EEG whatever their names.
    seizures : iterable, optional
        Events, or (onset, duration) pairs in seconds, in place of the labels beside the file.
    subject : str, optional
        Whose it is, in place of what its path says.
    label_column : str, optional
        The heading of the column that says what each row of a table of labels is.
    seizure_words : sequence of str, optional
        More words or codes that mean a seizure in such a table.

    Returns
    -------
    Recording
        Its signal has not been read yet.

    Raises
    ------
    EegtoolError
        If it cannot be read. The message says why, and what to do.

    Examples
    --------
    >>> signal = np.random.default_rng(0).normal(0, 20, (2, 60 * 256))
    >>> eegtool.read(signal, rate=256, labels=["C3-P3", "C4-P4"], seizures=[(10, 5)]).seizures[0].end
    15.0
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
    """Find the seizures in one recording.

    Parameters
    ----------
    source : Recording, or anything that `read` takes
        The recording.
    model : str or path, default "chanpool"
        The name of an installed model, or a model file.
    rate, labels : optional
        For an array, as in `read`.
    threshold, sustain : float, optional
        The scores, from 0 to 1, that start an event and that keep it going.
    smooth, min_duration, merge, collar : float, optional
        Seconds. `eegtool.plugin.EventSettings` explains each. The defaults are the model's.
    confirm : str, path or a sequence of them, optional
        Other models that take a second look at the candidates.
    options : mapping, optional
        New values for the options of a detector that needs no training.

    Returns
    -------
    Detection
        The events, and the scores that they came from.

    Raises
    ------
    EegtoolError
        If the model cannot use the recording, or none of it is usable EEG.

    Examples
    --------
    >>> (event,) = eegtool.detect("eegtool-demo/synthetic_eeg.edf").events
    >>> 115 < event.onset < 130
    True
    """
    recording = source if isinstance(source, Recording) else read(source, rate=rate, labels=labels)
    first, *others = (each if isinstance(each, str) else Path(each) for each in (model, *_listed(confirm)))
    loaded = Choice(first, others, options or {}).load()
    settings = loaded.events.changed(
        threshold=threshold, sustain=sustain, smooth=smooth, min_duration=min_duration, merge=merge, collar=collar
    )
    warn_if_left_to_base(loaded, recording.subject, recording._inner.path)
    return detect_in(recording._inner, for_patient(loaded, recording.subject), settings)


def evaluate(
    results: Detection | PathLike | Sequence[Detection] | Sequence[PathLike], reference: Any
) -> dict[str, Any]:
    """Compare events with reference labels, as `eegtool evaluate --json` does.

    Parameters
    ----------
    results : Detection, path, or a sequence of either
        What `detect` returned, or the files that `eegtool detect -o` saved.
    reference : Recording, path or a sequence
        For detections, their labelled recordings in the same order. For saved results, the file or folder of
        the labels.

    Returns
    -------
    dict
        The metrics, under `pooled`, `subject_mean` and `subjects`. Shares run from 0 to 1, and times are
        seconds.

    Examples
    --------
    >>> recording = eegtool.read("eegtool-demo/synthetic_eeg.edf")
    >>> eegtool.evaluate(eegtool.detect(recording), recording)["pooled"]["onsets"]["caught"]
    1.0
    """
    found = _listed(results)
    if not any(isinstance(result, Detection) for result in found):
        return evaluate_cases(pair_cases(_inputs(found, choose=events_among), Path(reference), ReadOptions(), _fail))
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
        case = replace(case, start=recording._inner.start if recording.subject else None, gaps=recording._inner.gaps)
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
    for_everyone: bool = False,
) -> Path:
    """Train a model, or adapt a trained one. This needs the `train` extra.

    Parameters
    ----------
    inputs : path, Recording, mne.io.Raw, or a sequence of them
        Labelled recordings or folders. Recordings with no subject count as one patient's, in the order given.
    output : path
        The model file to write.
    model : str, optional
        The name of the installed model to train afresh.
    base : str or path, optional
        The trained model to adapt instead.
    options : mapping, optional
        New values for the model's options, which `eegtool models --json` lists.
    epochs : int, optional
        The most epochs. The default is the model's.
    seed : int, default 0
        The same seed, data and number of threads give the same file.
    validation : float, default 0.2
        The share of the patients that is held out, to stop training and to choose the event settings.
    device : str, default "cpu"
        Where torch trains.
    for_everyone : bool, default False
        Whether adapted networks judge everyone, even if they have learned from too few patients for that. Otherwise
        they then judge only those patients, and the base judges all others.

    Returns
    -------
    pathlib.Path
        The model file.

    Examples
    --------
    >>> eegtool.train("eegtool-demo", "mine.eegmodel", base="gcnn", epochs=1, validation=0).name
    'mine.eegmodel'
    """
    start = None if base is None else os.fspath(base)
    plan = Plan(model, start, dict(options or {}), epochs, seed, device, validation, for_everyone=for_everyone)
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
    """Make a model file of an ONNX network that was trained elsewhere.

    Parameters
    ----------
    network : path
        The ONNX file.
    output : path
        The model file to write.
    rate : float
        The sampling rate in Hz that it was trained at.
    window : float
        The seconds in its window.
    montage : str, optional
        "banana", "average", "bipolar" or "recorded", as in `eegtool.plugin.Needs`.
    channels : sequence of str, optional
        Its channels in its own order. Give this or `montage`, or both for electrodes against their average.
    unit : {"nV", "uV", "mV", "V"}, default "uV"
        The unit that it takes.
    normalise : {"none", "channel", "window"}, default "none"
        Whether each channel of a window, or each window as a whole, is z-scored.
    input_name, output_name : str, optional
        Which to use, if it has several. Its other inputs are given zeros.
    gives : {"logit", "probability"}, optional
        What its output is. By default this is found out.
    seizure_class : int, optional
        Which class is seizure, counted from 0. Of two, the default is 1.
    over_time : bool, default False
        Whether its output has steps in time, though not one for each sample.
    trained_on : sequence of str, optional
        The subjects in its training data, for `eegtool compare` to warn of.
    threshold, sustain : float, optional
        The scores, from 0 to 1, that start an event and that keep it going.
    smooth, min_duration, merge, collar : float, optional
        Seconds. `eegtool.plugin.EventSettings` explains each.
    **needs
        Any other field of `eegtool.plugin.Needs`, such as `step=1` or `band=(0.5, 40)`.

    Returns
    -------
    pathlib.Path
        The model file.

    Raises
    ------
    EegtoolError
        If the network does not fit these settings. The message shows both shapes.

    Examples
    --------
    >>> model = eegtool.pack("net.onnx", "net.eegmodel", montage="banana", rate=128, window=4)
    >>> eegtool.detect("eegtool-demo/synthetic_eeg.edf", model).scores.onset[:3]
    array([0., 4., 8.])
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
    item = Input(path, PurePosixPath(path.stem), recording.subject or UNKNOWN_SUBJECT, path)
    marks = WrittenMarks(recording.seizures)
    channels = [stored.Channel(label, recording.rate, unit_of(inner)) for label in recording.channels]
    others = others_of(item, inner, len(channels), with_bad_eeg=False)
    result = OutputFiles(replace(item, path=inner.path), path, "ingest", {}, depends_on=())
    with result.making() as draft:
        blocks_of = partial(at_one_rate, inner, recording._picks)
        rewrite(result, draft, inner, marks, channels, blocks_of, [{"step": "ingest"}], others=others)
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
