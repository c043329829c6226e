"""The recordings that are timed. All have CHB-MIT's 23 channels at 256 Hz, and repeat to fill the hours asked for."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import eegtool
from clips import joined
from corpus import Corpus, banana
from eegtool._demo import ELECTRODES, synthetic_blocks
from eegtool._errors import collect_warnings
from eegtool._types import Event
from eegtool.io.recordings.edf.header import parse_header
from eegtool.io.recordings.edf.writing import write_edf
from eegtool.io.recordings.recording import Channel
from eegtool.signal.montage import BANANA

CHBMIT = (*BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8")
_RATE = 256
_STAND_INS = {"FT9": "F7", "FT10": "F8"}
_COPIES = {"P7-T7": "T7-P7", "T7-FT9": "F7-T7", "FT9-FT10": "Fz-Cz", "FT10-T8": "F8-T8"}


def synthetic(folder: Path, hours: float, seizure_every: int = 1800) -> Path:
    """Noise in which one stretch repeats, with a seizure of a minute."""
    path = folder / f"{hours:g}h-{seizure_every}.edf"
    if not path.exists():
        pairs = [[ELECTRODES.index(_STAND_INS.get(name, name)) for name in label.split("-")] for label in CHBMIT]
        blocks = (
            block[[a for a, _ in pairs]] - 0.9 * block[[b for _, b in pairs]]
            for block in synthetic_blocks(seizure_every, [Event(100, 60)])
        )
        _write(path, blocks, hours)
    return path


def seizure_free(corpus: Corpus, hours: float) -> Path:
    """Real EEG: the test people who have a full montage and no seizure, one after another. They last five hours."""
    path = corpus.work / f"{hours:g}h-real.edf"
    if not path.exists():
        _write(path, _joined(sorted((corpus.folder / "background/test").rglob("*_eeg.edf"))), hours)
    return path


def with_seizures(corpus: Corpus, hours: float) -> Path:
    """Real EEG: the test seizures in a full montage, each after its lead-in. They last about an hour and a half."""
    path = corpus.work / f"{hours:g}h-real-seizures.edf"
    if not path.exists():
        _write(path, _joined(Path(row["file"]) for row in corpus.lead_ins), hours)
    return path


def _joined(paths: Iterable[Path]) -> Iterator[np.ndarray]:
    """Bring the recordings that have the double banana to CHB-MIT's form. Its other five channels are copies."""
    earlier = []
    for path in paths:
        with collect_warnings():
            recording = eegtool.read(path)
            signal, names = banana(recording)
        if set(names) >= set(BANANA):
            rate = round(recording.rate)
            signal = signal[[names.index(_COPIES.get(label, label)) for label in CHBMIT]]
            signal = resample_poly(signal[:, : signal.shape[1] // rate * rate], _RATE, rate, axis=1)
            yield joined([*earlier, signal], _RATE)[:, -signal.shape[1] :].astype(np.float32)
            earlier = [signal]


def _write(path: Path, blocks: Iterable[np.ndarray], hours: float) -> None:
    write_edf(path, [Channel(label, _RATE) for label in CHBMIT], blocks, None, list, path.parent)
    _repeat(path, round(hours * 3600))


def in_hours(path: Path, folder: Path, hours: range) -> Path:
    """A file for each of these hours of a stay, each a repeat of the recording."""
    folder.mkdir(parents=True, exist_ok=True)
    for hour in hours:
        start = datetime(2021, 6, 1) + timedelta(hours=hour)
        content = bytearray(path.read_bytes())
        content[88:184] = (
            f"Startdate {start:%d-%b-%Y} X X X".upper().ljust(80).encode() + f"{start:%d.%m.%y%H.%M.%S}".encode()
        )
        (folder / f"{hour:03}.edf").write_bytes(content)
    return folder


def _repeat(path: Path, seconds: int) -> None:
    with path.open("rb") as file:
        header = parse_header(path, file.read)
    content = path.read_bytes()
    records = np.frombuffer(content, np.uint8, offset=header.size).reshape(-1, header.record_bytes).copy()
    stamps = records[:, header.notes[0].start :]
    with path.open("wb") as file:
        file.write(content[:236] + f"{seconds:<8}".encode() + content[244 : header.size])
        for start in range(0, seconds, len(records)):
            for at, stamp in enumerate(stamps):
                stamp[:] = list(f"+{start + at}\x14\x14".encode().ljust(len(stamp), b"\0"))
            file.write(records[: seconds - start].tobytes())
