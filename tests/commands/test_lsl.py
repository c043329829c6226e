"""`monitor lsl:NAME`, only ever inside a network namespace that has nothing but loopback."""

import subprocess
import sys

import numpy as np
import pytest

from eegtool._demo import ELECTRODES
from support import BIN, ENV, ROOT, cli, edf_bytes, offline, rows, stamps, synthetic, write


def watched(folder, signal, times, *arguments):
    np.savez(folder / "replay.npz", signal=signal, stamps=1000 + times, labels=ELECTRODES[: len(signal)])
    replay = [sys.executable, ROOT / "tests/replay_lsl.py", folder / "replay.npz"]
    command = [*offline(), *replay, BIN / "eegtool", "monitor", "--give-up", "4", *arguments]
    return subprocess.run(command, env=ENV, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("more", [[], ["--confirm", "gcnn"]])
def test_a_replayed_recording_with_a_dropout_and_a_late_packet_gives_the_events_of_its_file(tmp_path, more):
    signal, seconds = synthetic(170, [(110, 30)])[:8], np.arange(170) + 7 * (np.arange(170) >= 60)
    path = write(tmp_path / "x.edf", edf_bytes(signal, notes=stamps(seconds), kind="EDF+D"))
    times = (seconds[:, None] + np.arange(256) / 256).ravel()
    times[5000:5030] += 0.3
    done = watched(tmp_path, signal, times, "lsl:bed 3", *more)
    live, expected = rows(done.stdout), rows(cli("monitor", path, *more).stdout)
    same = ("onset", "duration", "status", "alarm", "channels")
    assert [[row[key] for key in same] for row in live] == [[row[key] for key in same] for row in expected], done.stderr
    assert len(live) == 2 and live[0]["file"] == "lsl:bed 3"
    assert done.stderr.count("has a gap") == 1 and "up to 67 s" in done.stderr and "states no unit" not in done.stderr
    assert done.returncode == 1 and "--give-up has passed" in done.stderr


def test_a_stream_that_never_appears_is_an_error(tmp_path):
    done = watched(tmp_path, np.zeros((1, 0)), np.zeros(0), "lsl:bed 4")
    assert done.returncode == 1 and "no stream of this name" in done.stderr and done.stdout == ""
