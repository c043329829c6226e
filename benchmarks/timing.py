"""Timing of functions and of whole processes, and the synthetic recordings that are timed."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegtool._demo import ELECTRODES, synthetic_blocks
from eegtool._types import Event
from eegtool.io.recordings.edf.header import parse_header
from eegtool.io.recordings.edf.writing import write_edf
from eegtool.io.recordings.recording import Channel
from eegtool.signal.montage import BANANA

CHBMIT = (*BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8")
_STAND_INS = {"FT9": "F7", "FT10": "F8"}
# A child's peak memory starts at its parent's, so a small process does the launching.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(time.perf_counter() - start, megabytes, used.ru_utime + used.ru_stime)
"""
_USER_ENV = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu: float


def best_of(function: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, after one that warms the caches."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def side_by_side(ours: Callable[[], object], theirs: Callable[[], object], rounds: int = 5) -> tuple[float, float]:
    """The times of the round with the median ratio. Taken in turns, a slow spell of the machine falls on both."""
    times = [(best_of(ours, 3), best_of(theirs, 1)) for _ in range(rounds)]
    return sorted(times, key=lambda pair: pair[1] / pair[0])[rounds // 2]


def process(command: Sequence[object]) -> Cost:
    """One run of a command. `{out}` in it is a new folder."""
    with tempfile.TemporaryDirectory() as out:
        words = [str(word).replace("{out}", out) for word in command]
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *words]
        done = subprocess.run(launch, env=_USER_ENV, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return Cost(*map(float, done.stdout.split()))


class Runs(list[Cost]):
    """One command's costs, a round each."""

    @property
    def median(self) -> Cost:
        return Cost(*np.median(self, axis=0))

    def over(self, other: "Runs") -> float:
        """How many times as long it took: the median of the rounds."""
        return float(np.median([mine.seconds / theirs.seconds for mine, theirs in zip(self, other)]))

    def __str__(self) -> str:
        return f"{self.median.seconds:.2f} s, {self.median.megabytes:,.0f} MB"


def in_turns(commands: Sequence[Sequence[object]], rounds: int) -> list[Runs]:
    """Each command once a round, so that a slow spell of the machine falls on them all."""
    return list(map(Runs, zip(*([process(command) for command in commands] for _ in range(rounds)))))


def recording(folder: Path, hours: float, seizure_every: int = 1800, seizure_free: bool = False) -> Path:
    """CHB-MIT's 23 channels at 256 Hz. One stretch repeats, with a seizure of a minute unless it is `seizure_free`."""
    path = folder / f"{hours:g}h-{'free' if seizure_free else seizure_every}.edf"
    if not path.exists():
        pairs = [[ELECTRODES.index(_STAND_INS.get(name, name)) for name in label.split("-")] for label in CHBMIT]
        blocks = (
            block[[a for a, _ in pairs]] - 0.9 * block[[b for _, b in pairs]]
            for block in synthetic_blocks(seizure_every, [] if seizure_free else [Event(100, 60)])
        )
        write_edf(path, [Channel(label, 256) for label in CHBMIT], blocks, None, list, folder)
        _repeat(path, round(hours * 3600))
    return path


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
