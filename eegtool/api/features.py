"""The `features` and `graph` stages: a table with a row a window."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError, UsageError, warn_about
from eegtool._threads import threaded_map
from eegtool._types import Arrays
from eegtool.features import wavelet
from eegtool.features.classic import EXTRAS
from eegtool.features.connectivity import Band, connectivity, graph_key, graph_measures
from eegtool.features.stored import input_of
from eegtool.io.inputs import Input
from eegtool.io.results.npz import write_npz
from eegtool.io.results.outputs import OutputFiles, output_path
from eegtool.io.tables import as_text, format_row
from eegtool.signal.joining import MontagedRecording, join_recordings
from eegtool.signal.montage import choose_montage
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import design_filter, select_montage, warn_of_amplitude, window_batches
from eegtool.signal.reading import rate_of
from eegtool.signal.windows import WindowBatch, Windows, cut, scaled

MIN_SAMPLES = 16


class _Table:
    """A recording's windows: of its own EEG channels as they are, or as a model's `needs` describe them."""

    def __init__(self, item: Input, needs: Needs | None, window: float | None, least: int) -> None:
        recording = item.open()
        if needs is None:
            self._own = MontagedRecording(recording, choose_montage(recording, "recorded", least), as_recorded=True)
            warn_of_amplitude(recording, self._own.montage.picks)
            rate = rate_of(recording, self._own.montage.picks)
            window = window or 2.0
            if window * rate < MIN_SAMPLES:
                raise EegtoolError(
                    f"{item}: at {rate:g} Hz, a window needs {MIN_SAMPLES / rate:.3g} s. Raise --window."
                )
            needs = Needs(montage="recorded", rate=rate, window=window)
        else:
            self._own = MontagedRecording(recording, select_montage(recording, needs))
        self.needs = replace(needs, before=0, after=0)
        self.channels = self._own.montage.names
        if max(segment.duration for segment in recording.segments) < 0.99 * needs.window:
            warn_about(item, f"it is shorter than the window of {needs.window:g} s, and is padded.")

    def rows(self, compute: Callable[[Windows], Arrays]) -> Iterator[Arrays]:
        """Each whole window's values, with its `onset` and `usable` flags."""
        needs = self.needs
        sos = design_filter(self.needs)

        def rows_of(placed: tuple[float, WindowBatch]) -> Arrays:
            onset, stretch = placed
            signal = cut(stretch.signal, np.ones_like(stretch.usable), needs)
            windows = Windows(signal, stretch.usable, needs.rate, self.channels, background=stretch.background)
            values = compute(scaled(windows, needs))
            whole = (stretch.start == 0) | (stretch.end - stretch.start > needs.window - 1.5 / needs.rate)
            return {
                name: v[whole]
                for name, v in {**values, "onset": onset + stretch.start, "usable": stretch.usable}.items()
            }

        return threaded_map(rows_of, window_batches(join_recordings([self._own]), needs, sos))


def check_window(window: float | None, needs: Needs | None) -> None:
    if window is not None and needs is not None:
        raise UsageError("With --model, the window is the model's. Change it with --set window=S.")
    if window is not None and not 0 < window <= 3600:
        raise UsageError(f"--window {window:g}: it must be above 0 and at most 3600 s.")


def features_to_file(
    item: Input, out: Path, window: float | None, needs: Needs | None, extras: Sequence[str], format: str
) -> Path:
    settings = {"window": window, "needs": needs and asdict(needs), "extras": list(extras)}
    result = OutputFiles(item, output_path(item, out, f"_features.{format}"), "features", settings)
    if result.is_done():
        return result.main

    def extra_columns(signal: np.ndarray, rate: float) -> Arrays:
        return {name: values for extra in extras for name, values in EXTRAS[extra](signal, rate).items()}

    def compute(windows: Windows) -> Arrays:
        more = [values[..., None] for values in extra_columns(windows.signal, windows.rate).values()]
        return {"features": np.concatenate([wavelet.features_of(windows.signal), *more], axis=-1, dtype=np.float32)}

    with result.making() as path:
        table = _Table(item, needs, window, 1)
        names = [*wavelet.NAMES, *extra_columns(np.zeros(MIN_SAMPLES), 1)]
        if format == "npz":
            labels = {"names": np.array(names), "channels": np.array(table.channels)}
            write_npz(path, table.rows(compute), labels, result.main.parent)
        else:
            _write_tsv(path, table.rows(compute), table.channels, names)
        result.details |= {"input": input_of(table.needs), "key": None if extras else wavelet.KEY, "array": "features"}
    return result.main


def _write_tsv(path: Path, batches: Iterator[Arrays], channels: Sequence[str], names: Sequence[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(format_row(["onset", "channel", *names, "usable"]))
        numbers = "\t".join(["%.7g"] * len(names))
        for batch in batches:
            for onset, window, flags in zip(batch["onset"], batch["features"].tolist(), batch["usable"]):
                rows = zip(channels, window, flags)
                file.writelines(
                    f"{onset:.3f}\t{as_text(name)}\t{numbers % tuple(row)}\t{flag:d}\n" for name, row, flag in rows
                )


def graph_to_file(
    item: Input, out: Path, window: float | None, needs: Needs | None, measure: str, band: Band, keep: float
) -> Path:
    key = graph_key(measure, band, keep)
    settings = {"window": window, "needs": needs and asdict(needs), "graph": key}
    result = OutputFiles(item, output_path(item, out, "_graph.npz"), "graph", settings)
    if result.is_done():
        return result.main

    def compute(windows: Windows) -> Arrays:
        try:
            adjacency = connectivity(windows, measure, band, keep)
        except EegtoolError as error:
            raise EegtoolError(f"{item}: {error}") from None
        return {"adjacency": adjacency, **graph_measures(adjacency)}

    with result.making() as path:
        table = _Table(item, needs, window, 2)
        write_npz(path, table.rows(compute), {"channels": np.array(table.channels)}, result.main.parent)
        result.details |= {"input": input_of(table.needs), "key": key, "array": "adjacency"}
    return result.main
