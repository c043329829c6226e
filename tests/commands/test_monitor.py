import itertools
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from eegtool._errors import collect_warnings
from eegtool.api.monitor import COLUMNS, monitor_rows
from eegtool.io.recordings.edf.live import Follower, Patience
from eegtool.io.recordings.opening import ReadOptions
from eegtool.models.model import load_model
from support import BIN, ENV, cli, edf_bytes, rows, stamps, synthetic, write

HEADER, RECORD = 20 * 256, 19 * 512


class Chunks(Follower):
    def __init__(self, chunks):
        super().__init__(Path("test"), Patience(5, None, print))
        self.chunks = iter(chunks)

    def _next(self):
        return next(self.chunks, b"")


def monitored(chunks, name="chanpool"):
    model = load_model(name)
    with collect_warnings():
        return [dict(zip(COLUMNS, row)) for row in monitor_rows([Chunks(chunks)], model, model.events, ReadOptions())]


def watching(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([BIN / "eegtool", "monitor", *arguments], env=ENV, **pipes)


@pytest.mark.parametrize("model", ["chanpool", "gcnn", "stgnn"])
def test_it_finds_what_detect_finds_however_the_bytes_are_cut(tmp_path, model):
    times = [t + 500 * (t >= 100) for t in range(200)]
    content = edf_bytes(synthetic(200, [(40, 30), (150, 50)]), kind="EDF+D", notes=stamps(times))
    whole = monitored([content], model)
    assert whole == monitored((content[at : at + 997] for at in range(0, len(content), 997)), model)
    expected = rows(cli("detect", write(tmp_path / "x.edf", content), "--model", model).stdout)
    assert [row["status"] for row in whole] == ["start", "end"] * 2
    assert [(row["onset"], row["duration"]) for row in whole[1::2]] == [
        (row["onset"], row["duration"]) for row in expected
    ]


def test_the_start_row_is_flushed_by_its_alarm_time(recording):
    content = recording.read_bytes()
    alarm = int(float(monitored([content])[0]["alarm"]))
    with watching("-") as process:
        process.stdin.write(content[: HEADER + alarm * RECORD])
        process.stdin.flush()
        (start,) = rows((process.stdout.readline() + process.stdout.readline()).decode())
        assert (start["status"], start["duration"]) == ("start", "n/a") and 40 < alarm <= 50
        process.stdin.write(content[HEADER + alarm * RECORD :])
        process.stdin.close()
        assert b"\tend\t" in process.stdout.read() and process.wait() == 0


def test_a_growing_file_with_a_stall(recording, tmp_path):
    content = recording.read_bytes()
    path = write(tmp_path / "live.edf", content[:100_000])
    with watching(path, "--stall", "0.5") as process:
        assert b"still learning" in process.stderr.readline() and b"stalled" in process.stderr.readline()
        with path.open("ab") as file:
            file.write(content[100_000:])
        out, said = process.communicate(timeout=60)
    assert (
        [row["status"] for row in rows(out.decode())] == ["start", "end"]
        and b"arriving again" in said
        and process.returncode == 0
    )


def test_no_alarm_is_raised_while_it_learns_unless_the_recording_ends_first(tmp_path):
    def watched(seconds):
        done = cli("monitor", write(tmp_path / "x.edf", edf_bytes(synthetic(seconds, [(0, 20)]))), "--stall", 0.5)
        assert "still learning" in done.stderr
        return rows(done.stdout)[-1]["eventType"], "judged on the signal alone" in done.stderr

    assert (watched(70), watched(20)) == (("bckg", False), ("sz", True))


def test_bad_sources(tmp_path):
    stalled = write(tmp_path / "stalled.edf", edf_bytes(synthetic(5), records=-1))
    assert "--give-up" in cli("monitor", stalled, "--give-up", 0.5, status=1).stderr
    assert "not an EDF" in cli("monitor", "-", stdin="hello" * 100, status=1).stderr
    flat = cli("monitor", write(tmp_path / "flat.edf", edf_bytes(np.zeros((19, 256 * 30)))), "--stall", 0.5, status=1)
    assert "no usable signal since 0 s" in flat.stderr and flat.stdout == ""


def test_memory_stays_flat():
    content, sizes = edf_bytes(synthetic(300, [(100, 30)])[:3], records=-1), []

    def for_half_an_hour():
        for _ in range(6):
            yield content[1024:]
            sizes.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    monitored(itertools.chain([content[:1024]], for_half_an_hour()))
    tracemalloc.stop()
    assert sizes[-1] - sizes[2] < 40_000


def test_it_warns_once_as_an_event_passes_five_minutes(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(400, [])[:2], ["C3", "C4"]))
    done = cli("monitor", path, "--threshold", 0)
    assert done.stderr.count("has lasted 5 minutes") == 1
    short = write(tmp_path / "y.edf", edf_bytes(synthetic(300, [])[:2], ["C3", "C4"]))
    assert "has lasted" not in cli("monitor", short, "--threshold", 0).stderr
