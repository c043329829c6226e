"""Synthetic recordings with seizures. Nobody's brain made them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.edf.writing import write_edf
from eegtool.io.recordings.labels import POSITIONS
from eegtool.io.recordings.recording import Channel
from eegtool.io.results.atomic import whole_file
from eegtool.io.results.tsv import format_events

_TEN_TWENTY = "Fp1 F7 T7 P7 O1 F3 C3 P3 Fz Cz Pz F4 C4 P4 Fp2 F8 T8 P8 O2"
ELECTRODES = tuple(_TEN_TWENTY.split())
RATE, SECONDS = 256, 300
SEIZURE = Event(120.0, 45.0)
_BLOCK = 300
"""The seconds that are made at a time."""
_NOTE = "SYNTHETIC EEG made by eegtool demo"


class Seizure(NamedTuple):
    event: Event
    size: float = 1.0
    """At 1, it reaches 300 microvolts."""
    focus: str = "T7"


_NIGHT = (Seizure(Event(1180.0, 45.0)), Seizure(Event(2950.0, 20.0), 0.14))
"""One crosses from the first file into the second, and one is too faint to be an event."""
_PATTING = Event(1900.0, 25.0)
_NIGHT_START = datetime(2021, 6, 1, 23, 30)
_FILE_SECONDS = 1200
_COHORT_SECONDS = 600


def write_demo(folder: Path) -> Path:
    """Write the recording, with its reference events beside it."""
    path = folder / "synthetic_eeg.edf"
    _write(path, synthetic_blocks(SECONDS, [SEIZURE]), None, format_events([SEIZURE], SECONDS, None))
    return path


def write_patients(folder: Path) -> None:
    """Write one patient's unlabelled hour into `night/`, and six others' labelled minutes into `cohort/`."""
    night = _patted(synthetic_blocks(3 * _FILE_SECONDS, _NIGHT, seed=1), _PATTING)
    for number in range(3):
        start = _NIGHT_START + timedelta(seconds=number * _FILE_SECONDS)
        _write(folder / f"night/P01/part{number + 1}_eeg.edf", islice(night, _FILE_SECONDS // _BLOCK), start, None)
    for number, size in enumerate((1.0, 0.15, 0.5, 0.1, 0.7, 0.2), 2):
        events = [Event(100.0 + 10 * number, 40.0), Event(480.0, 15.0 + 5 * number)]
        seizures = [Seizure(event, size, "T8" if number % 2 else "T7") for event in events]
        blocks = synthetic_blocks(_COHORT_SECONDS, seizures, seed=number)
        blocks = _patted(blocks, Event(320.0, 20.0)) if number % 3 == 0 else blocks
        _write(folder / f"cohort/P{number:02}/day1_eeg.edf", blocks, None, format_events(events, _COHORT_SECONDS, None))


def _write(path: Path, blocks: Iterable[Signal], start: datetime | None, labels: str | None) -> None:
    events = path.with_name(path.name.replace("_eeg.edf", "_events.tsv"))
    has_other_labels = events.exists() and events.read_bytes() != (labels or "").encode()
    if has_other_labels or (path.exists() and not _is_demo(path)):
        raise EegtoolError(
            f"{path.parent}: it holds another {path.name} or {events.name}, which is kept. Choose another -o."
        )
    with whole_file(path) as draft:
        channels = [Channel(name, RATE) for name in ELECTRODES]
        write_edf(draft, channels, blocks, start, lambda: [Event(0.0, 0.0, _NOTE)], path.parent)
    if labels:
        with whole_file(events) as draft:
            draft.write_bytes(labels.encode())


def _is_demo(path: Path) -> bool:
    with path.open("rb") as file:
        return _NOTE.encode() in file.read(1 << 16)


def synthetic_blocks(
    seconds: int, seizures: Sequence[Event | Seizure], seed: int = 0, rate: int = RATE
) -> Iterator[Signal]:
    """Make pink noise and alpha at ELECTRODES, and around each focus a spike-and-wave rhythm that grows and slows."""
    rng = np.random.default_rng(seed)
    places = np.array([POSITIONS[name] for name in ELECTRODES])
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    mixing = np.exp(-distance / 1.5)
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    occipital = np.exp(-((places[:, 1] + 4) ** 2) / 6)
    for start in range(0, seconds, _BLOCK):
        time = start + np.arange(min(_BLOCK, seconds - start) * rate) / rate
        hz = np.fft.rfftfreq(len(time), 1 / rate)
        pink = (hz > 0.3) / (1 + hz)
        alpha = np.exp(-((hz - 10) ** 2) / 0.5)
        signal = 20 * mixing @ _coloured(rng, pink, len(places), len(time))
        signal += 10 * occipital[:, None] * _coloured(rng, alpha, 1, len(time))
        for seizure, gain, focus in (each if isinstance(each, Seizure) else Seizure(each) for each in seizures):
            from_focus = distance[ELECTRODES.index(focus), :, None]
            inside = (seizure.onset <= time) & (time < seizure.end)
            elapsed = time[inside] - seizure.onset
            share = elapsed / seizure.duration
            phase = 2 * np.pi * elapsed * (6 - 1.75 * share) - from_focus / 3
            wave = np.sin(phase) - 1.1 * np.exp(5 * (np.cos(phase + 1) - 1)) + 0.2
            size = np.minimum(1, np.minimum(elapsed / 2, seizure.duration - elapsed)) * (150 + 150 * share)
            signal[:, inside] += gain * np.exp(-from_focus / 3.5) * size * wave
        yield signal.astype(np.float32)


def _coloured(rng: np.random.Generator, spectrum: Array, channels: int, samples: int) -> Array:
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(channels, samples))) * spectrum, samples)
    return noise / noise.std()


def _patted(blocks: Iterable[Signal], span: Event) -> Iterator[Signal]:
    """Add an artefact that passes for a seizure: an even rhythm in one electrode, as when a child is patted."""
    for number, block in enumerate(blocks):
        time = number * _BLOCK + np.arange(block.shape[1]) / RATE
        inside = (span.onset <= time) & (time < span.end)
        phase = 2 * np.pi * 3.3 * time[inside]
        block[ELECTRODES.index("P8"), inside] += 250 * np.exp(3 * (np.cos(phase) - 1)) - 60
        yield block
