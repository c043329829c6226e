"""Measure speed and memory, and write them into docs/: python benchmarks/speed.py [SECTION...]

Nothing else should be running. All the recordings are synthetic.
"""

import compileall
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

import eegtool
from eegtool._threads import cores
from kernels import kernels
from review import day_report, week_view
from tables import EEGTOOL, MODELS, ROOT, run_sections, table
from timing import Cost, Runs, in_hours, in_turns, process, recording

_HEADER = ("job", "peer", "eegtool", "peer", "ratio")


def machine(folder: Path) -> str:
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


def _against_model(path: Path, peer: str, models: Sequence[str], rounds: int = 3) -> list[Runs]:
    """The peer's runs, and then those of our models."""
    scores = path.with_suffix(".npy")
    theirs = [sys.executable, ROOT / "benchmarks/peers.py", peer, path, scores]
    runs = in_turns([theirs, *(_detect(path, model) for model in models)], rounds)
    if (difference := np.abs(np.load(scores) - eegtool.detect(path, peer).scores.score).mean()) > 0.01:
        raise SystemExit(f"The peer of {peer} does not compute the same: its scores differ by {difference:.3f}.")
    return runs


def detect_against_peers(folder: Path) -> str:
    rows = []
    for hours, seizure_free in ((1, False), (10, False), (10, True)):
        path = recording(folder, hours, seizure_free=seizure_free)
        theirs, gcnn, chanpool = _against_model(path, "gcnn", ["gcnn", "chanpool"], rounds=5 if hours == 1 else 3)
        what = f"{hours} h without seizures" if seizure_free else f"{hours} h"
        rows.append(_row(f"chanpool, {what}", "gcnn on MNE, PyG", chanpool, theirs))
        rows.append(_row(f"gcnn, {what}", "MNE, PyG", gcnn, theirs))
    for model in ("csae-gru", "stgnn"):
        theirs, ours = _against_model(recording(folder, 1), model, [model])
        rows.append(_row(f"{model}, 1 h", "SciPy, NumPy, torch", ours, theirs))
    return table(_HEADER, rows, 2)


def clean_against_peer(folder: Path) -> str:
    def commands(hours: int, out: object) -> list[list[object]]:
        path = recording(folder, hours)
        return [
            [EEGTOOL, "clean", path, "--band", 0.5, 40, "--notch", 50, "-o", out],
            [sys.executable, ROOT / "benchmarks/clean_peer.py", path, f"{out}/mne.edf"],
        ]

    in_turns(commands(1, folder / "cleaned"), 1)
    ours, theirs = (eegtool.read(path).signal(60, 3540) for path in sorted(folder.glob("cleaned/*.edf")))
    if (difference := np.abs(ours - theirs).max()) > 0.1:
        raise SystemExit(f"The peer of clean does not compute the same: it differs by {difference:.2f} uV.")
    rows = [_row(f"{hours} h", "MNE", *in_turns(commands(hours, "{out}"), 3)) for hours in (1, 10)]
    return table(_HEADER, rows, 2)


def models(folder: Path) -> str:
    each = in_turns([_detect(recording(folder, 1), name) for name in MODELS], 3)
    return table(("model", "1 h"), zip(MODELS, each))


def stages(folder: Path) -> str:
    rows = []
    for command in ("ingest", "features", "graph", "report"):
        hour, ten = in_turns([[EEGTOOL, command, recording(folder, n), "-o", "{out}"] for n in (1, 10)], 1)
        rows.append((f"`{command}`", hour, ten))
    return table(("command", "1 h", "10 h"), rows)


def monitor_cost(folder: Path) -> str:
    short, long = (process([EEGTOOL, "monitor", recording(folder, hours), "--stall", 0.5]) for hours in (1 / 12, 1))
    return (
        f"Following 23 channels at 256 Hz takes **{(long.cpu - short.cpu) / 3300:.2%}** of one core. "
        f"Its peak memory is {short.megabytes:.0f} MB after five minutes of signal, and {long.megabytes:.0f} MB "
        "after an hour."
    )


def thousand_files(folder: Path) -> str:
    with_seizures = _copies(recording(folder, 1 / 12), folder / "thousand", 1000)
    without = _copies(recording(folder, 1 / 12, seizure_free=True), folder / "thousand-free", 1000)
    costs = {
        "a seizure in every file": process([EEGTOOL, "detect", with_seizures, "-o", "{out}"]),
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


def week_in_files(folder: Path) -> str:
    hour = recording(folder, 1)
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
    with tempfile.TemporaryDirectory() as scratch:
        sections = (
            machine,
            kernels,
            detect_against_peers,
            clean_against_peer,
            models,
            stages,
            monitor_cost,
            day_report,
            week_view,
            week_in_files,
            thousand_files,
        )
        run_sections(sections, sys.argv[1:], Path(scratch))
