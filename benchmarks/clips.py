"""The corpus's short recordings, and how several are joined into one.

They are read and written with pyedflib, so that eegtool's own reader has no part in making what it is measured on.
"""

import csv
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
from pyedflib import highlevel

Channels = dict[str, np.ndarray]
"""Microvolts, by the channel's label in capitals."""
Row = dict[str, str]

_FADE_SECONDS = 0.5
_NO_DATE = datetime(1985, 1, 1)


@dataclass(frozen=True)
class Clip:
    path: Path
    event: Row
    """The first row of its events file. A clip has one seizure at most."""

    @property
    def subject(self) -> str:
        return self.path.parts[-4]

    @property
    def session(self) -> str:
        return self.path.parts[-3]

    @property
    def has_seizure(self) -> bool:
        return self.event["eventType"] != "bckg"

    @property
    def onset(self) -> float:
        return float(self.event["onset"])

    @property
    def end(self) -> float:
        return self.onset + float(self.event["duration"])

    def read(self) -> tuple[Channels, int]:
        """Its channels, and their rate in Hz."""
        signals, headers, _ = highlevel.read_edf(str(self.path))
        labels = [header["label"].upper() for header in headers]
        return dict(zip(labels, signals, strict=True)), round(headers[0]["sample_frequency"])


def clips_in(*folders: Path) -> list[Clip]:
    clips = []
    for path in sorted(path for folder in folders for path in folder.rglob("*_eeg.edf")):
        with events_of(path).open() as file:
            clips.append(Clip(path, next(csv.DictReader(file, delimiter="\t"))))
    return clips


def events_of(path: Path) -> Path:
    return path.with_name(path.name.replace("_eeg.edf", "_events.tsv"))


def next_run(out: Path, subject: str, session: str) -> Path:
    """The path of a new recording in a BIDS tree."""
    folder = out / subject / session / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    number = 1 + len(list(folder.glob("*_eeg.edf")))
    return folder / f"{subject}_{session}_task-szMonitoring_run-{number:02}_eeg.edf"


def joined(pieces: list[np.ndarray], rate: int) -> np.ndarray:
    """(channel, sample) pieces end to end. Each fades in over a mirror image of the one before, so no time is lost."""
    fade = round(_FADE_SECONDS * rate)
    angle = np.linspace(0, np.pi / 2, fade)
    centred = [piece - np.median(piece, axis=1, keepdims=True) for piece in pieces]
    for earlier, later in pairwise(centred):
        mirrored = earlier[:, ::-1][:, :fade]
        later[:, :fade] = later[:, :fade] * np.sin(angle) + mirrored * np.cos(angle)
    return np.hstack(centred)


def write_recording(path: Path, signal: np.ndarray, labels: list[str], rate: int, events: list[Row]) -> None:
    limit = int(np.abs(signal).max()) + 2
    headers = highlevel.make_signal_headers(labels, sample_frequency=rate, physical_min=-limit, physical_max=limit)
    highlevel.write_edf(str(path), signal, headers, highlevel.make_header(startdate=_NO_DATE))
    with events_of(path).open("w", newline="") as file:
        writer = csv.DictWriter(file, events[0], delimiter="\t", lineterminator="\n")
        writer.writeheader()
        for event in events:
            writer.writerow(event | {"recordingDuration": f"{signal.shape[1] / rate:.2f}"})


def new_folder(name: str) -> Path:
    """For a script's output, whose runs are numbered from 1."""
    if any(Path(name).glob("*")):
        raise SystemExit(f"{name} is not empty. Name a new folder.")
    return Path(name)
