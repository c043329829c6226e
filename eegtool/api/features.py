"""Features and connectivity graphs for each window of a recording, as arrays or in files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, UsageError, in_python_words, listing, warn_about
from eegtool._provenance import checksum_of
from eegtool._threads import threaded_map
from eegtool._types import Arrays
from eegtool.api.reading import listed, read
from eegtool.features import wavelet
from eegtool.features.connectivity import Band, connectivity, graph_key, graph_measures
from eegtool.features.stored import input_of
from eegtool.features.wavelet import EXTRAS
from eegtool.io.annotations.types import Annotations
from eegtool.io.inputs import Input
from eegtool.io.results.npz import write_npz
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.tables import as_text, format_row
from eegtool.reviews.labels import annotations_if_sound, window_labels
from eegtool.signal.joining import MontagedRecording, join_recordings
from eegtool.signal.montage import choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import design_filter, select_montage, warn_of_amplitude, window_batches
from eegtool.signal.reading import rate_of
from eegtool.signal.windows import WindowBatch, Windows, cut, scaled

MIN_SAMPLES = 16
_MEASURES = ("pli", "pearson", "coherence", "ensemble")
Graph = tuple[str, Band, float]
"""The measure, its band, and the share of the edges that is kept."""


@in_python_words
def compute_features(
    source: Any,
    *,
    window: float | None = None,
    add: Sequence[str] = (),
    model: str | None = None,
    options: Mapping[str, Any] | None = None,
    **reading: Any,
) -> Arrays:
    """Compute 24 wavelet features for each window and channel of one recording, as `eegtool features` does.

    Parameters
    ----------
    source : anything that `read` takes
        The recording.
    window : float, default 2
        The seconds in a window.
    add : sequence of {"line-length", "band-power", "hjorth"}, optional
        More features.
    model, options : optional
        The name of an installed model whose montage, filter and window to use, and new values for its options.
    **reading
        Arguments of `read`.

    Returns
    -------
    dict of numpy.ndarray
        `features` is (window, channel, feature). The others are its `onset`, `label`, `usable`, `channels` and `names`.

    Examples
    --------
    >>> eegtool.compute_features("eegtool-demo/synthetic_eeg.edf")["features"].shape
    (150, 19, 24)
    """
    extras = list(dict.fromkeys(listed(add)))
    if unknown := [name for name in extras if name not in EXTRAS]:
        raise UsageError(f"--add {unknown[0]}: choose from {listing(EXTRAS)}.")
    needs = needs_of(model, options or {}, window)
    recording = read(source, **reading)
    _, labels, batches = _features(recording._item, needs, window, extras, recording._annotations)
    return _whole(batches) | labels


@in_python_words
def compute_graph(
    source: Any,
    *,
    measure: str = "pli",
    band: tuple[float, float] | None = None,
    keep: float = 0.3,
    window: float | None = None,
    model: str | None = None,
    options: Mapping[str, Any] | None = None,
    **reading: Any,
) -> Arrays:
    """Compute a connectivity graph for each window of one recording, as `eegtool graph` does.

    Parameters
    ----------
    source : anything that `read` takes
        The recording.
    measure : {"pli", "pearson", "coherence", "ensemble"}, default "pli"
        The last is the mean of the other three.
    band : (float, float), optional
        In Hz. The default is 13 to 50, and for "pearson" the whole signal.
    keep : float, default 0.3
        The share of the edges to keep, strongest first.
    window, model, options, **reading
        As in `compute_features`.

    Returns
    -------
    dict of numpy.ndarray
        `adjacency` is (window, channel, channel). Beside it are `onset`, `label`, `usable`, `channels` and measures.

    Examples
    --------
    >>> eegtool.compute_graph("eegtool-demo/synthetic_eeg.edf")["adjacency"].shape
    (150, 19, 19)
    """
    graph = graph_settings(measure, band, keep)
    needs = needs_of(model, options or {}, window)
    recording = read(source, **reading)
    _, labels, batches = _graphs(recording._item, needs, window, graph, recording._annotations)
    return _whole(batches) | labels


def _whole(batches: Iterator[Arrays]) -> Arrays:
    parts = list(batches)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def needs_of(model: str | None, options: Mapping[str, Any], window: float | None) -> Needs | None:
    """Give the needs of the model whose windows are asked for, if there is one."""
    if window is not None and model is not None:
        raise UsageError("With --model, the window is the model's. Change it with --set window=S.")
    if window is not None and not 0 < window <= 3600:
        raise UsageError(f"--window {window:g}: it must be above 0 and at most 3600 s.")
    if model is None:
        if options:
            raise UsageError("--set changes a model's options, so it needs --model.")
        return None
    from eegtool.models.model import detector_named  # which the usual run does without

    return detector_named(model)(options).needs()


def graph_settings(measure: str, band: Band, keep: float) -> Graph:
    if measure not in _MEASURES:
        raise UsageError(f"--measure {measure}: choose from {listing(_MEASURES)}.")
    if not 0 < keep <= 1:
        raise UsageError(f"--keep {keep:g}: it must be a share above 0 and at most 1.")
    return measure, band or (None if measure == "pearson" else (13.0, 50.0)), keep


def features_to_file(
    item: Input, out: Path, window: float | None, needs: Needs | None, extras: Sequence[str], format: str
) -> Path:
    settings = {"window": window, "needs": needs and asdict(needs), "extras": list(extras)}
    annotations = annotations_if_sound(item.open(), item)
    files = OutputFiles(
        item, output_path(item, out, f"_features.{format}"), "features", settings | _key_of(annotations)
    )
    if not files.is_done():
        with files.making() as path:
            needs, labels, batches = _features(item, needs, window, extras, annotations)
            if format == "npz":
                write_npz(path, batches, labels, files.main.parent)
            else:
                _write_tsv(path, batches, labels["channels"].tolist(), labels["names"].tolist())
            files.details = {"input": input_of(needs), "key": None if extras else wavelet.KEY, "array": "features"}
    return files.main


def _key_of(annotations: Annotations | None) -> dict[str, int]:
    return {"labels": checksum_of(annotations and (annotations.seizures, annotations.undecided))}


def _write_tsv(path: Path, batches: Iterator[Arrays], channels: Sequence[str], names: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(format_row(["onset", "channel", *names, "usable", "label"]))
        numbers = "\t".join(["%.7g"] * len(names))
        for batch in batches:
            labels = np.where(batch["label"] < 0, "n/a", batch["label"])
            for onset, window, flags, label in zip(batch["onset"], batch["features"].tolist(), batch["usable"], labels):
                rows = zip(channels, window, flags)
                file.writelines(
                    f"{onset:.3f}\t{as_text(name)}\t{numbers % tuple(row)}\t{flag:d}\t{label}\n"
                    for name, row, flag in rows
                )


def graph_to_file(item: Input, out: Path, window: float | None, needs: Needs | None, graph: Graph) -> Path:
    key = graph_key(*graph)
    settings = {"window": window, "needs": needs and asdict(needs), "graph": key}
    annotations = annotations_if_sound(item.open(), item)
    files = OutputFiles(item, output_path(item, out, "_graph.npz"), "graph", settings | _key_of(annotations))
    if not files.is_done():
        with files.making() as path:
            needs, labels, batches = _graphs(item, needs, window, graph, annotations)
            write_npz(path, batches, labels, files.main.parent)
            files.details = {"input": input_of(needs), "key": key, "array": "adjacency"}
    return files.main


def _features(
    item: Input, needs: Needs | None, window: float | None, extras: Sequence[str], annotations: Annotations | None
) -> tuple[Needs, Arrays, Iterator[Arrays]]:
    def extra_columns(signal: np.ndarray, rate: float) -> Arrays:
        return {name: values for extra in extras for name, values in EXTRAS[extra](signal, rate).items()}

    def compute(windows: Windows) -> Arrays:
        more = [values[..., None] for values in extra_columns(windows.signal, windows.rate).values()]
        return {"features": np.concatenate([wavelet.features_of(windows.signal), *more], axis=-1, dtype=np.float32)}

    needs, labels, batches = _by_window(item, needs, window, 1, compute, annotations)
    names = [*wavelet.NAMES, *extra_columns(np.zeros(MIN_SAMPLES), 1)]
    return needs, {"names": np.array(names), **labels}, batches


def _graphs(
    item: Input, needs: Needs | None, window: float | None, graph: Graph, annotations: Annotations | None
) -> tuple[Needs, Arrays, Iterator[Arrays]]:
    def compute(windows: Windows) -> Arrays:
        try:
            adjacency = connectivity(windows, *graph)
        except EegtoolError as error:
            raise EegtoolError(f"{item}: {error}") from None
        return {"adjacency": adjacency, **graph_measures(adjacency)}

    return _by_window(item, needs, window, 2, compute, annotations)


def _by_window(
    item: Input,
    wanted: Needs | None,
    window: float | None,
    least: int,
    compute: Callable[[Windows], Arrays],
    annotations: Annotations | None,
) -> tuple[Needs, Arrays, Iterator[Arrays]]:
    """Give a recording's windows' description, its channels, and batches of each whole window's values.

    The windows are as a model wants them, or else of at `least` so many of its own EEG channels as they are.
    """
    recording = item.open()
    if wanted is None:
        own = MontagedRecording(recording, choose_montage(recording, "recorded", least), as_recorded=True)
        warn_of_amplitude(recording, own.montage.picks)
        rate = rate_of(recording, own.montage.picks)
        window = window or 2.0
        if window * rate < MIN_SAMPLES:
            raise EegtoolError(f"{item}: at {rate:g} Hz, a window needs {MIN_SAMPLES / rate:.3g} s. Raise --window.")
        wanted = Needs(montage="recorded", rate=rate, window=window)
    else:
        own = MontagedRecording(recording, select_montage(recording, wanted))
    needs = replace(wanted, before=0, after=0)
    channels = own.montage.names
    if max(segment.duration for segment in recording.segments) < 0.99 * needs.window:
        warn_about(item, f"it is shorter than the window of {needs.window:g} s, and is padded.")

    def rows_of(batch: WindowBatch) -> Arrays:
        signal = cut(batch.signal, np.ones_like(batch.usable), needs)
        values = compute(
            scaled(Windows(signal, batch.usable, needs.rate, channels, background=batch.background), needs)
        )
        whole = (batch.start == 0) | (batch.end - batch.start > needs.window - 1.5 / needs.rate)
        onset = batch.offset + batch.start
        values |= {"onset": onset, "usable": batch.usable}
        values["label"] = window_labels(onset, batch.offset + batch.end, annotations)
        return {name: rows[whole] for name, rows in values.items()}

    batches = window_batches(join_recordings([own]), needs, design_filter(needs))
    return needs, {"channels": np.array(channels)}, threaded_map(rows_of, batches)
