"""A synthetic recording with one seizure. Nobody's brain made it."""

from collections.abc import Iterator
from pathlib import Path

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
_NOTE = "SYNTHETIC EEG made by eegtool demo"


def write_demo(folder: Path) -> Path:
    """Write the recording, with its reference events beside it."""
    path = folder / "synthetic_eeg.edf"
    events = folder / "synthetic_events.tsv"
    table = format_events([SEIZURE], SECONDS, None).encode()
    if (path.exists() and not _is_demo(path)) or (events.exists() and events.read_bytes() != table):
        raise EegtoolError(
            f"{folder}: it holds another {path.name} or {events.name}, which is kept. Choose another -o."
        )
    with whole_file(path) as draft:
        channels = [Channel(name, RATE) for name in ELECTRODES]
        notes = [Event(0.0, 0.0, _NOTE)]
        write_edf(draft, channels, synthetic_blocks(SECONDS, [SEIZURE]), None, lambda: notes, folder)
    with whole_file(events) as draft:
        draft.write_bytes(table)
    return path


def _is_demo(path: Path) -> bool:
    with path.open("rb") as file:
        return _NOTE.encode() in file.read(1 << 16)


def synthetic_blocks(seconds: int, seizures: list[Event], seed: int = 0, rate: int = RATE) -> Iterator[Signal]:
    """Make pink noise and alpha at ELECTRODES, and at the left temple a spike-and-wave rhythm that grows and slows."""
    rng = np.random.default_rng(seed)
    places = np.array([POSITIONS[name] for name in ELECTRODES])
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    mixing = np.exp(-distance / 1.5)
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    occipital = np.exp(-((places[:, 1] + 4) ** 2) / 6)
    temporal = np.exp(-distance[ELECTRODES.index("T7")] / 3.5)
    for start in range(0, seconds, 300):
        time = start + np.arange(min(300, seconds - start) * rate) / rate
        hz = np.fft.rfftfreq(len(time), 1 / rate)
        pink = (hz > 0.3) / (1 + hz)
        alpha = np.exp(-((hz - 10) ** 2) / 0.5)
        signal = 20 * mixing @ _coloured(rng, pink, len(places), len(time))
        signal += 10 * occipital[:, None] * _coloured(rng, alpha, 1, len(time))
        for seizure in seizures:
            inside = (seizure.onset <= time) & (time < seizure.end)
            elapsed = time[inside] - seizure.onset
            share = elapsed / seizure.duration
            phase = 2 * np.pi * elapsed * (6 - 1.75 * share) - distance[ELECTRODES.index("T7"), :, None] / 3
            wave = np.sin(phase) - 1.1 * np.exp(5 * (np.cos(phase + 1) - 1)) + 0.2
            size = np.minimum(1, np.minimum(elapsed / 2, seizure.duration - elapsed)) * (150 + 150 * share)
            signal[:, inside] += temporal[:, None] * size * wave
        yield signal.astype(np.float32)


def _coloured(rng: np.random.Generator, spectrum: Array, channels: int, samples: int) -> Array:
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(channels, samples))) * spectrum, samples)
    return noise / noise.std()
