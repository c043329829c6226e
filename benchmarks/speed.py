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
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

import eegtool
from eegtool._threads import cores
from eegtool.io.recordings.opening import open_recording
from eegtool.models.looks import Placed, looks_at
from eegtool.models.model import load_model
from eegtool.signal.pipeline import admit, recording_stretches
from kernels import kernels
from review import day_report, week_view
from tables import EEGTOOL, MODELS, ROOT, run_sections, table
from timing import Runs, best_of, in_hours, in_turns, process, recording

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


def _against_model(path: Path, peer: str, models: Sequence[str]) -> list[Runs]:
    """The peer's runs, and then those of our models."""
    scores = path.with_suffix(".npy")
    theirs = [sys.executable, ROOT / "benchmarks/peers.py", peer, path, scores]
    runs = in_turns([theirs, *(_detect(path, model) for model in models)], 3)
    if (difference := np.abs(np.load(scores) - eegtool.detect(path, peer).scores.score).mean()) > 0.01:
        raise SystemExit(f"The peer of {peer} does not compute the same: its scores differ by {difference:.3f}.")
    return runs


def detect_against_peers(folder: Path) -> str:
    rows = []
    for hours in (1, 10):
        theirs, gcnn, chanpool = _against_model(recording(folder, hours), "gcnn", ["gcnn", "chanpool"])
        rows.append(_row(f"gcnn, {hours} h", "MNE, PyG", gcnn, theirs))
        rows.append(_row(f"chanpool, {hours} h", "gcnn on MNE, PyG", chanpool, theirs))
    for model in ("csae-gru", "stgnn"):
        theirs, ours = _against_model(recording(folder, 1), model, [model])
        rows.append(_row(f"{model}, 1 h", "SciPy, NumPy, torch", ours, theirs))
    helped = in_turns([[EEGTOOL, "--help"], [sys.executable, "-c", "import numpy"]], 21)
    return table(_HEADER, [*rows, _row("`eegtool --help`", "`import numpy`", *helped)], 2)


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
    rows = [_row(f"{hours} h", "MNE", *in_turns(commands(hours, "{out}"), n)) for hours, n in ((1, 5), (10, 3))]
    return table(_HEADER, rows, 2)


def two_workers(folder: Path) -> str:
    many = _copies(recording(folder, 1), folder / "hours", 16)
    turns = [[process([EEGTOOL, "detect", many, "--jobs", n], threads=n) for n in (2, 1)] for _ in range(3)]
    two, one = map(Runs, zip(*turns))
    return f"On 16 files of an hour, two workers are **{one.over(two):.2f} times** as fast as one on one thread."


def models(folder: Path) -> str:
    hour = recording(folder, 1)
    *each, ica = in_turns(
        [*(_detect(hour, name) for name in MODELS), [EEGTOOL, "clean", hour, "--ica", "-o", "{out}"]], 7
    )
    tens, gcnn, rows = in_turns([_detect(recording(folder, 10), name) for name in MODELS], 1), each[1], []
    for name, one, ten in zip(MODELS, each, tens):
        per_window = (ten.median.cpu - one.median.cpu) / 9 / 3.6 * load_model(name).needs.window
        rows.append((name, one, f"**{one.over(gcnn):.1f}**", ten, f"{per_window:.2f}"))
    rows.append(("`clean --ica`", ica, f"**{ica.over(gcnn):.1f}**", "", ""))
    return table(("model", "1 h", "in times gcnn's", "10 h", "CPU ms a window"), rows)


def profile(folder: Path) -> str:
    from threadpoolctl import threadpool_limits

    rows = []
    for name in MODELS:
        start = in_turns([_detect(recording(folder, 1 / 360), name)], 3)[0].median.seconds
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
    placed = [Placed(path, montage.names, 0.0, batch) for batch in batches]
    preparing, whole = each(model.detector.prepare), best_of(lambda: sum(1 for _ in looks_at(model, placed)), 1)
    return reading, signal - reading, preparing, whole - preparing


def stages(folder: Path) -> str:
    rows = []
    for command in ("ingest", "clean --zscore", "features", "graph", "report"):
        name, *options = command.split()
        hour, ten = in_turns([[EEGTOOL, name, recording(folder, n), "-o", "{out}", *options] for n in (1, 10)], 1)
        rows.append((f"`{command}`", hour, ten))
    return table(("stage", "1 h", "10 h"), rows)


def monitor_cost(folder: Path) -> str:
    short, long = (process([EEGTOOL, "monitor", recording(folder, hours), "--stall", 0.5]) for hours in (1 / 12, 1))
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
    local, dask = process(command), EEGTOOL.with_name("dask")
    roles = [["scheduler", "--port", "18786"], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2]
    cluster = [
        subprocess.Popen(
            [dask, *role, *loopback], stderr=subprocess.DEVNULL, cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "1"}
        )
        for role in roles
    ]
    try:
        time.sleep(6)
        remote = process([*command, "--scheduler", address])
    finally:
        for member in cluster:
            member.kill()
    rows = [
        (name, f"{cost.seconds:.0f} s", f"{cost.seconds * 120 * 2 / 3600:.1f}")
        for name, cost in (("two local workers", local), ("Dask, two workers on loopback", remote))
    ]
    return table(("1,000 files of five minutes", "time", "core-hours for 10,000 hours, at this rate"), rows)


def week_in_files(folder: Path) -> str:
    hour, week = recording(folder, 1), recording(folder, 168)
    stay, day = in_hours(hour, folder / "week/P01", range(168)), in_hours(hour, folder / "day/P01", range(24))
    commands = [[EEGTOOL, "detect", source, "-o", "{out}"] for source in (week, stay)]
    whole, files, alone, shorter = in_turns(
        [*commands, [*commands[1], "--jobs", 1], [EEGTOOL, "detect", day, "-o", "{out}"]], 3
    )
    kept, again = [EEGTOOL, "detect", stay, "-o", folder / "week/found"], Runs()
    process(kept)
    for added in range(168, 171):
        in_hours(hour, stay, range(added, added + 1))
        again.append(process(kept))
    runs = (
        ("a week in one file", whole),
        ("in 168 files", files),
        ("in 168 files, with `--jobs 1`", alone),
        ("again, after one more file has arrived", again),
        ("a day in 24 files", shorter),
    )
    rows = [(name, own, f"**{own.over(whole):.2f}**") for name, own in runs]
    return table(("`detect -o`", "time, largest process", "in times the first"), rows)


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
            two_workers,
            models,
            profile,
            stages,
            monitor_cost,
            day_report,
            week_view,
            week_in_files,
            thousand_files,
        )
        run_sections(sections, sys.argv[1:], Path(scratch))
