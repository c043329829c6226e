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
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

import eegtool
from eegtool._threads import cores
from eegtool.io.recordings.opening import open_recording
from eegtool.models.model import load_model
from eegtool.signal.pipeline import admit, recording_stretches
from kernels import kernels
from review import day_report, week_view
from tables import EEGTOOL, MODELS, ROOT, run_sections, table
from timing import Cost, best_of, process, recording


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


@cache
def ours(path: Path, model: str, repeats: int = 5) -> Cost:
    return process([EEGTOOL, "detect", path, "--model", model], repeats)


@cache
def peer(path: Path, model: str) -> Cost:
    scores = path.with_suffix(".npy")
    cost = process([sys.executable, Path(__file__).with_name("peers.py"), model, path, scores], 2)
    if (difference := np.abs(np.load(scores) - eegtool.detect(path, model).scores.score).mean()) > 0.01:
        raise SystemExit(f"The peer of {model} does not compute the same: its scores differ by {difference:.3f}.")
    return cost


def against_peers(folder: Path) -> str:
    rows, usual = [], "SciPy, NumPy, torch"
    for model, hours, other, name, goal in (
        ("gcnn", 1, "gcnn", "MNE, PyG", 15),
        ("gcnn", 10, "gcnn", "MNE, PyG", 10),
        ("chanpool", 10, "gcnn", "gcnn on MNE, PyG", 3),
        ("csae-gru", 1, "csae-gru", usual, 3),
        ("stgnn", 1, "stgnn", usual, 3),
    ):
        theirs, mine = peer(recording(folder, hours), other), ours(recording(folder, hours), model)
        costs = (f"{cost.seconds:.2f} s, {cost.megabytes:,.0f} MB" for cost in (mine, theirs))
        rows.append((f"{model}, {hours} h", name, *costs, f"**{theirs.seconds / mine.seconds:.1f}x**", f"{goal}x"))
    helped, numpy = (
        process(command, 20).seconds for command in ([EEGTOOL, "--help"], [sys.executable, "-c", "import numpy"])
    )
    rows.append(
        (
            "`eegtool --help`",
            "`import numpy`",
            f"{helped:.3f} s",
            f"{numpy:.3f} s",
            f"**{numpy / helped:.1f}x**",
            "0.5x",
        )
    )
    many = _copies(recording(folder, 1), folder / "hours", 32)
    turns = [[process([EEGTOOL, "detect", many, "--jobs", n], 1, threads=n).seconds for n in (2, 1)] for _ in range(3)]
    two, one = map(min, zip(*turns))
    rows.append(
        (
            "32 files of 1 h, two workers",
            "one, on one thread",
            f"{two:.2f} s",
            f"{one:.2f} s",
            f"**{one / two:.2f}x**",
            "1.8x",
        )
    )
    return table(("job", "peer", "eegtool", "peer", "ratio", "target"), rows, 2)


def models(folder: Path) -> str:
    rows = []
    for name in MODELS:
        model, hour = load_model(name), ours(recording(folder, 1), name)
        ten = ours(recording(folder, 10), name, *[1] * (name not in MODELS[:2]))
        costs = (f"{cost.seconds:.2f} s, {cost.megabytes:.0f} MB" for cost in (hour, ten))
        rows.append(
            (name, *costs, f"{3600 / hour.seconds:,.0f}x", f"{(ten.cpu - hour.cpu) / 9 / 3.6 * model.needs.window:.2f}")
        )
    return table(("model", "1 h", "10 h", "real time, at 1 h", "CPU ms a window"), rows)


def default_against_gcnn(folder: Path) -> str:
    """In turns, since a slow spell of the machine is larger than the difference."""
    command = [EEGTOOL, "detect", recording(folder, 1), "--model"]
    turns = [[process([*command, name], 1).seconds for name in ("chanpool", "gcnn")] for _ in range(21)]
    ratio = np.median([chanpool / gcnn for chanpool, gcnn in turns])
    return f"Run in turns, an hour takes chanpool a median of **{ratio:.2f} times** as long as gcnn."


def profile(folder: Path) -> str:
    from threadpoolctl import threadpool_limits

    rows = []
    for name in MODELS:
        start = process([EEGTOOL, "detect", recording(folder, 1 / 360), "--model", name], 5).seconds
        with threadpool_limits(1):
            rows.append((name, *(f"{1e3 * part:,.0f}" for part in (start, *_parts(name, recording(folder, 1))))))
    header = (
        "model",
        "start-up",
        "reading",
        "quality, resampling, filter, background",
        "windows and `prepare`",
        "networks, RK4",
    )
    return table(header, rows)


def _parts(name: str, path: Path) -> tuple[float, ...]:
    model, opened = load_model(name), open_recording(path)
    needs, segment, montage = model.needs, opened.segments[0], admit(opened, model.needs)
    batches = [stretch for _, stretch in recording_stretches(opened, montage, needs, model.sos)]

    def each(function: Callable) -> float:
        return best_of(lambda: sum(1 for batch in batches if function(batch.windows(needs, montage.names))), 1)

    reading = best_of(lambda: sum(1 for _ in opened.blocks(montage.picks, segment)), 3)
    signal = best_of(lambda: sum(1 for _ in recording_stretches(opened, montage, needs, model.sos)), 3)
    preparing, whole = each(model.detector.prepare), each(lambda some: model.detector.outputs(some, model.runtime))
    return reading, signal - reading, preparing, whole - preparing


def stages(folder: Path) -> str:
    rows = []
    for command in ("ingest", "clean --band 0.5 40 --notch 50 --zscore", "clean --ica", "features", "graph", "report"):
        name, *options = command.split()
        hour, ten = (
            process([EEGTOOL, name, recording(folder, hours), "-o", "{out}", *options], 1) for hours in (1, 10)
        )
        rows.append(
            (
                f"`{command}`",
                *(f"{c.seconds:.1f} s, {c.megabytes:.0f} MB" for c in (hour, ten)),
                f"{ten.seconds / hour.seconds:.1f}",
            )
        )
    return table(("stage", "1 h", "10 h", "ratio of times"), rows)


def monitor_cost(folder: Path) -> str:
    short, long = (process([EEGTOOL, "monitor", recording(folder, hours), "--stall", 0.5], 1) for hours in (1 / 12, 1))
    return (
        f"Following 23 channels at 256 Hz takes **{(long.cpu - short.cpu) / 3300:.2%}** of one core. "
        f"Its peak memory is {short.megabytes:.0f} MB after five minutes of signal, and {long.megabytes:.0f} MB "
        "after an hour."
    )


def thousand_files(folder: Path) -> str:
    many, address = _copies(recording(folder, 1 / 12), folder / "thousand", 1000), "tcp://127.0.0.1:18786"
    command, loopback = (
        [EEGTOOL, "detect", many, "-o", "{out}"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    local, dask = process(command, 1), EEGTOOL.with_name("dask")
    roles = [["scheduler", "--port", "18786"], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    cluster = [
        subprocess.Popen(
            [dask, *role, *loopback], stderr=subprocess.DEVNULL, cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "1"}
        )
        for role in roles
    ]
    try:
        time.sleep(6)
        remote = process([*command, "--scheduler", address], 1)
    finally:
        for member in cluster:
            member.kill()
    rows = [
        (name, f"{cost.seconds:.0f} s", f"{cost.seconds * 120 * 2 / 3600:.1f}")
        for name, cost in (("two local workers", local), ("Dask, two workers on loopback", remote))
    ]
    return table(("1,000 files of five minutes", "time", "core-hours for 10,000 hours, at this rate"), rows)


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
            against_peers,
            models,
            default_against_gcnn,
            profile,
            stages,
            monitor_cost,
            day_report,
            week_view,
            thousand_files,
        )
        run_sections(sections, sys.argv[1:], Path(scratch))
