"""Measure speed and memory, and write them into docs/: python benchmarks/speed.py CORPUS [SECTION...]

With `--own FOLDER` in place of those, it only times your own EDF files. Nothing else should be running.
"""

import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np

import eegtool
from corpus import Corpus
from eegtool._threads import cores
from headlines import headlines
from kernels import kernels
from review import day_report, week_view
from tables import EEGTOOL, ROOT, publish, run_sections, table
from timed import in_hours, seizure_free, synthetic, with_seizures
from timing import Cost, Runs, in_turns, process

_HEADER = ("job", "peer", "eegtool", "peer", "ratio")
_READING_WITH_MNE = """
import pathlib, sys, mne
for path in pathlib.Path(sys.argv[1]).rglob("*.[eE][dD][fF]"):
    mne.io.read_raw_edf(path, preload=True).resample(64, method="polyphase").filter(1, 28, method="iir")
"""


def machine(corpus: Corpus) -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.partition(": ")[2] for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "onnxruntime", "torch", "torch-geometric", "mne")
    )
    cpu = names[0] if names else platform.machine()
    return f"{cores()} cores of {cpu}, {platform.system()}, Python {platform.python_version()}; {libraries}."


def _detect(path: Path, model: str) -> list[object]:
    return [EEGTOOL, "detect", path, "--model", model]


def _row(job: str, peer: str, ours: Runs, theirs: Runs) -> tuple[object, ...]:
    return job, peer, ours, theirs, f"**{theirs.over(ours):.1f}x**"


def _peer(model: str, path: Path) -> list[object]:
    return [sys.executable, ROOT / "benchmarks/peers.py", model, path, path.with_suffix(".npy")]


def _check_peer(model: str, folder: Path) -> None:
    """The peers leave out steady lines and dead channels, so only on synthetic EEG must their scores be ours."""
    path = synthetic(folder, 1)
    process(_peer(model, path))
    difference = np.abs(np.load(path.with_suffix(".npy")) - eegtool.detect(path, model).scores.score).mean()
    if difference > 0.01:
        raise SystemExit(f"The peer of {model} does not compute the same: its scores differ by {difference:.3f}.")


def detect_against_peers(corpus: Corpus) -> str:
    for model in ("gcnn", "csae-gru", "stgnn"):
        _check_peer(model, corpus.work)
    rows = []
    for hours in (1, 10):
        path = seizure_free(corpus, hours)
        theirs, chanpool, gcnn = in_turns([_peer("gcnn", path), _detect(path, "chanpool"), _detect(path, "gcnn")], 3)
        rows.append(_row(f"chanpool, {hours} h", "gcnn on MNE, PyG", chanpool, theirs))
        rows.append(_row(f"gcnn, {hours} h", "MNE, PyG", gcnn, theirs))
    hour = seizure_free(corpus, 1)
    for model in ("csae-gru", "stgnn"):
        theirs, ours = in_turns([_peer(model, hour), _detect(hour, model)], 3)
        rows.append(_row(f"{model}, 1 h", "SciPy, NumPy, torch", ours, theirs))
    without_peer = {
        "node-fusion, 1 h": _detect(hour, "node-fusion"),
        "cpednet, 1 h": _detect(hour, "cpednet"),
        "chanpool, 1 h with a seizure every few minutes": _detect(with_seizures(corpus, 1), "chanpool"),
    }
    rows += [(job, "", ours, "", "") for job, ours in zip(without_peer, in_turns(list(without_peer.values()), 3))]
    return table(_HEADER, rows, 2)


def own_folder(folder: Path) -> str:
    """Time the default model on someone's EDF files, beside MNE doing no more than reading and filtering them."""
    peer = [sys.executable, "-c", _READING_WITH_MNE, folder]
    ours, theirs = in_turns([[EEGTOOL, "detect", folder, "-o", "{out}"], peer], 3)
    return table(_HEADER, [_row(f"chanpool on {folder}", "MNE, only reading and filtering", ours, theirs)], 2)


def clean_against_peer(corpus: Corpus) -> str:
    def commands(hours: int, out: object) -> list[list[object]]:
        path = seizure_free(corpus, hours)
        return [
            [EEGTOOL, "clean", path, "--band", 0.5, 40, "--notch", 50, "-o", out],
            [sys.executable, ROOT / "benchmarks/clean_peer.py", path, f"{out}/mne.edf"],
        ]

    in_turns(commands(1, corpus.work / "cleaned"), 1)
    ours, theirs = (eegtool.read(path).signal(60, 3540) for path in sorted(corpus.work.glob("cleaned/*.edf")))
    if (difference := np.abs(ours - theirs).max()) > 0.1:
        raise SystemExit(f"The peer of clean does not compute the same: it differs by {difference:.2f} uV.")
    rows = [_row(f"{hours} h", "MNE", *in_turns(commands(hours, "{out}"), 3)) for hours in (1, 10)]
    return table(_HEADER, rows, 2)


def stages(corpus: Corpus) -> str:
    rows = []
    for command in ("ingest", "features", "graph", "report"):
        hour, ten = in_turns([[EEGTOOL, command, seizure_free(corpus, n), "-o", "{out}"] for n in (1, 10)], 1)
        rows.append((f"`{command}`", hour, ten))
    return table(("command", "1 h", "10 h"), rows)


def monitor_cost(corpus: Corpus) -> str:
    short, long = (process([EEGTOOL, "monitor", seizure_free(corpus, hours), "--stall", 0.5]) for hours in (1 / 12, 1))
    return (
        f"Following 23 channels at 256 Hz takes **{(long.cpu - short.cpu) / 3300:.2%}** of one core. "
        f"Its peak memory is {short.megabytes:.0f} MB after five minutes of signal, and {long.megabytes:.0f} MB "
        "after an hour."
    )


def thousand_files(corpus: Corpus) -> str:
    folder = corpus.work
    each_with_one = _copies(with_seizures(corpus, 1 / 12), folder / "thousand", 1000)
    without = _copies(seizure_free(corpus, 1 / 12), folder / "thousand-free", 1000)
    costs = {
        "a seizure in every file": process([EEGTOOL, "detect", each_with_one, "-o", "{out}"]),
        "no seizure": process([EEGTOOL, "detect", without, "-o", "{out}"]),
        "no seizure, through Dask on loopback": _on_a_cluster([EEGTOOL, "detect", without, "-o", "{out}"], folder),
    }
    core_hours_a_second = 2 / 3600 * 10_000 / (1000 / 12)
    rows = [(name, f"{c.seconds:.0f} s", f"{c.seconds * core_hours_a_second:.1f}") for name, c in costs.items()]
    return table(("1,000 files of five minutes, on two workers", "time", "core-hours for 10,000 hours of EEG"), rows)


def _on_a_cluster(command: list[object], folder: Path) -> Cost:
    address = "tcp://127.0.0.1:18786"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    env = os.environ | {"OMP_NUM_THREADS": "1"}
    cluster = [
        subprocess.Popen([EEGTOOL.with_name("dask"), *role, *loopback], stderr=subprocess.DEVNULL, cwd=folder, env=env)
        for role in (["scheduler", "--port", "18786"], worker, worker)
    ]
    try:
        time.sleep(6)
        return process([*command, "--scheduler", address])
    finally:
        for member in cluster:
            member.kill()


def week_in_files(corpus: Corpus) -> str:
    folder = corpus.work
    hour = seizure_free(corpus, 1)
    stay = in_hours(hour, folder / "week/P01", range(168))
    command = [EEGTOOL, "detect", stay, "-o", folder / "week/found"]
    first = Runs([process(command)])
    in_hours(hour, stay, range(168, 169))
    again = Runs([process(command)])
    rows = [("a week in 168 files", first), ("again, after one more file has arrived", again)]
    return table(("`detect -o`", "time, and the largest process"), rows)


def _copies(path: Path, folder: Path, count: int) -> Path:
    folder.mkdir(exist_ok=True)
    for number in range(count):
        (folder / f"{number:04}.edf").hardlink_to(path)
    return folder


if __name__ == "__main__":
    for package in ("eegtool", "plugins"):  # as pip does; an editable install may not have been compiled
        compileall.compile_dir(ROOT / package, quiet=1)
    if len(sys.argv) == 3 and sys.argv[1] == "--own":
        print(own_folder(Path(sys.argv[2])))
        sys.exit()
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        sections = (
            machine,
            kernels,
            detect_against_peers,
            clean_against_peer,
            stages,
            monitor_cost,
            day_report,
            week_view,
            week_in_files,
            thousand_files,
        )
        run_sections(sections, sys.argv[2:], Corpus(Path(sys.argv[1]).resolve(), Path(scratch)))
    publish("headlines", headlines())
