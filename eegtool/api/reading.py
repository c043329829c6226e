"""Open recordings and stays, from files, an MNE `Raw` or an array."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, UsageError, count, in_python_words, listing, warn
from eegtool._types import Event, Signal
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.inputs import ARRAY, RAW, Input, collect, named_apart
from eegtool.io.names import UNKNOWN_SUBJECT, suffix_of
from eegtool.io.recordings.formats import FOLDER_SUFFIXES
from eegtool.io.recordings.opening import ReadOptions, understand
from eegtool.io.recordings.recording import Channel, from_array
from eegtool.results.result import signal_of
from eegtool.signal.montage import choose_montage
from eegtool.signal.reading import rate_of
from eegtool.stays.clock import stays_of, timed, warn_of_clocks
from eegtool.stays.stay import Stay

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

    def __init__(self, item: Input, seizures: Sequence[Event] | None = None) -> None:
        inner = item.open()
        self._inner = inner
        self._item = replace(item, opened=inner)
        self._seizures = seizures
        self._picks = choose_montage(inner, "recorded").picks
        self.channels: tuple[str, ...] = tuple(inner.channels[pick].label for pick in self._picks)
        self.rate: float = rate_of(inner, self._picks)
        self.duration: float = inner.duration
        self.start: datetime | None = inner.start and inner.start.replace(tzinfo=None)
        self.subject: str | None = item.subject

    @cached_property
    @in_python_words
    def seizures(self) -> tuple[Event, ...] | None:
        """Its labelled seizures. An empty tuple means that it has none, and None that it is unlabelled."""
        return self._annotations.listed_seizures if self._annotations else None

    @cached_property
    def _annotations(self) -> Annotations | None:
        from eegtool.io.annotations.marks import annotations_from, marks_in_notes  # which `detect` does without
        from eegtool.io.annotations.search import labelling_of
        from eegtool.reviews.labels import find_annotations

        inner = self._inner
        if self._seizures is not None:
            return Annotations(inner.path, united(list(self._seizures)))
        if inner.path.exists():
            return find_annotations(inner, self._item)
        notes = inner.source.annotations()
        labelling = labelling_of(self._item.options)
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
        from eegtool.signal.reading import signal_between

        stop = self.duration if stop is None else min(stop, self.duration)
        if not 0 <= start < stop:
            raise UsageError(f"{self._inner.path}: there is no signal from {start:g} s to {stop:g} s.")
        return signal_between(self._inner, self._picks, start, stop)

    def __repr__(self) -> str:
        return f"<Recording {self._inner.path}: {len(self.channels)} channels, {self.rate:g} Hz, {self.duration:g} s>"


@in_python_words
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
    source : path, mne.io.Raw, array, or one of a stay's recordings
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
    if (
        isinstance(source, str | os.PathLike)
        and Path(source).is_dir()
        and suffix_of(Path(source)) not in FOLDER_SUFFIXES
    ):
        raise UsageError(f"{source}: this is a folder. Give it to `read_stays`, or read its recordings one by one.")
    options = ReadOptions(rate, unit, dict(rename or {}), tuple(channels), label_column, tuple(seizure_words))
    item, *others = inputs_of(source, {**options.given(), "labels": labels, "subject": subject})
    if others:
        raise UsageError("`read` opens one recording. Give several to `read_stays`.")
    if isinstance(source, Recording) and seizures is None:
        seizures = source._seizures
    return Recording(item, None if seizures is None else list(map(_as_event, seizures)))


def _as_event(seizure: Event | tuple[float, float]) -> Event:
    return seizure if isinstance(seizure, Event) else Event(float(seizure[0]), float(seizure[1]))


@in_python_words
def read_stays(sources: Any, **reading: Any) -> list[Stay]:
    """Work out whose each recording is, and put each patient's in order on one clock.

    Parameters
    ----------
    sources : path, Recording, mne.io.Raw, or a list of them
        Files, and folders to search.
    **reading
        Arguments of `read`, or a `subject_pattern`: a regular expression that finds the subject in a file's path.

    Returns
    -------
    list of Stay
        One for each patient, and one more for each recording whose start cannot be trusted. A file that cannot be
        read gives a warning, and is in its stay's `failed`.

    Examples
    --------
    >>> [stay.duration for stay in eegtool.read_stays("eegtool-demo")]
    [300.0]
    """
    stays = stays_of(map(timed, inputs_of(sources, reading, with_failed=True)))
    failed = [item for stay in stays for item in stay.failed]
    if not any(stay.recordings for stay in stays):
        raise EegtoolError(failed[0].error)
    for item in failed:
        warn(item.error)
    warn_of_clocks(stays)
    return stays


def one_stay(source: Any, reading: Mapping[str, Any], is_timed: bool = False) -> Stay:
    """Make the one stay that a source is. Unless it `is_timed`, a lone file is not opened for that."""
    if isinstance(source, Stay) and not any(reading.values()):
        return source
    items = inputs_of(source, reading, with_failed=True)
    if len(items) > 1:
        items = [replace(item, subject=item.subject or UNKNOWN_SUBJECT) for item in items]
    stay, *others = stays_of(map(timed, items) if is_timed or len(items) > 1 else items)
    if others:
        whose = listing(dict.fromkeys(each.subject for each in (stay, *others)), 4)
        raise UsageError(
            f"These are {count(1 + len(others), 'stay')}, of {whose}, since they are of several patients or share no "
            "clock. Call `read_stays`, and give each stay in turn."
        )
    if not stay.recordings:
        raise EegtoolError(stay.failed[0].error)
    return stay


def inputs_of(sources: Any, reading: Mapping[str, Any], with_failed: bool = False, **how: Any) -> list[Input]:
    """Make inputs of whatever a caller has given. A path that gives none is an error, unless `with_failed`."""
    given = {name: value for name, value in reading.items() if value is not None}
    labels = given.pop("labels", None)
    subject = given.pop("subject", None)
    if unknown := given.keys() - vars(ReadOptions()).keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given |= {name: tuple(listed(given[name])) for name in ("channels", "seizure_words") if name in given}
    options = ReadOptions(**given)
    sources = listed(sources)
    paths = [Path(source) for source in sources if isinstance(source, str | os.PathLike)]
    items, failed = collect(paths, options, **how)
    for source in sources:
        if isinstance(source, Stay):
            items += [replace(item, options=replace(item.options, **given)) for item in source.recordings]
            failed += source.failed
        elif isinstance(source, Input):
            items.append(replace(source, options=replace(source.options, **given)))
        elif isinstance(source, Recording):
            if given:
                raise UsageError(f"This recording is open already. Give `{min(given)}` to `read`.")
            items.append(source._item)
        elif not isinstance(source, str | os.PathLike):
            items.append(_in_memory(source, labels, options))
    if failed and not with_failed:
        raise EegtoolError(failed[0].error)
    if not (items or failed):
        raise UsageError("No recording was given.")
    return [replace(item, subject=subject or item.subject) for item in (*named_apart(items), *failed)]


def _in_memory(source: Any, labels: Sequence[str] | None, options: ReadOptions) -> Input:
    if hasattr(source, "get_data") and hasattr(source, "first_time"):
        from eegtool.io.recordings.vendors.mne_formats import from_raw

        kind = "raw"
        recording = understand(from_raw(RAW, "MNE", source), options)
    elif options.rate is None:
        raise UsageError("An array does not state its sampling rate. Give rate=HZ, and labels=[...] for its rows.")
    else:
        kind = "array"
        values = np.atleast_2d(np.asarray(source))
        names = [f"EEG {row + 1}" for row in range(min(len(values), 999))] if labels is None else labels
        channels = [Channel(name, options.rate) for name in names]
        recording = understand(from_array(ARRAY, "array", values, channels), options)
    name = PurePosixPath(f"{kind}-{signal_of(recording, ())['checksum']:08x}")  # so that two are not saved as one
    return Input(recording.path, name, None, recording.path, options, opened=recording)


def listed(given: Any) -> list[Any]:
    """Make a list of one thing or of several. An array's rows are one thing, also as lists."""
    if (
        isinstance(given, str | os.PathLike | np.ndarray)
        or hasattr(given, "get_data")
        or not isinstance(given, Iterable)
    ):
        return [given]
    several = list(given)
    is_rows = (
        bool(several) and isinstance(several[0], float | int | list | tuple | np.ndarray) and np.ndim(several[0]) < 2
    )
    return [several] if is_rows else several
