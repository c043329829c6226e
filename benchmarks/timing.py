"""Timing of functions and of whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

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
