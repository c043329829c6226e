"""What the tests share. Every recording that they make is synthetic."""

import csv
import io
import os
import re
import shutil
import socket
import subprocess
import sys
from datetime import datetime, timedelta
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pytest

import eegtool
import forked
from eegtool._demo import ELECTRODES, synthetic_blocks
from eegtool._types import Event
from eegtool.io.inputs import collect
from eegtool.io.results.tsv import event_rows, format_events
from eegtool.models.choice import Choice
from eegtool.results.detecting import PartScorer
from eegtool.stays.clock import stays_of, timed
from eegtool.stays.parts import Part, joined, parts_of

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
BIN = Path(sys.executable).parent
ENV = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
ENV.pop("EEGTOOL_DEBUG", None)


def need(condition, what):
    """Skip a test that lacks something, unless EEGTOOL_TEST_ALL demands that every test runs."""
    if not condition:
        (pytest.fail if os.environ.get("EEGTOOL_TEST_ALL") else pytest.skip)(f"needs {what}")


def offline():
    """What a command starts with, to run in a network namespace of its own."""
    prefix = ["unshare", "--map-root-user", "--net"]
    need(shutil.which("unshare") and subprocess.run([*prefix, "true"]).returncode == 0, "a network namespace")
    return prefix


def cli(*arguments, status=0, stdin="", env=None, cwd=None, **how):
    """Run eegtool as a user does, and check its exit status and that no traceback shows.

    With an `env`, even an empty one, or more of `subprocess.run`'s options, it is the installed program, started anew.
    """
    arguments = list(map(str, arguments))
    if env is None and not how:
        done = forked.run(arguments, stdin, ENV, cwd, timeout=600)
    else:
        how |= {"input": stdin, "env": ENV | (env or {}), "cwd": cwd}
        done = subprocess.run([BIN / "eegtool", *arguments], capture_output=True, text=True, timeout=600, **how)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def printed(done):
    return [Path(line) for line in done.stdout.splitlines()]


def rows(source):
    text = source.read_text(encoding="utf-8") if isinstance(source, Path) else source
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def scores_of(events_path):
    table = rows(events_path.with_name(events_path.name.replace("_events", "_scores")))
    return np.array([[float(cell.replace("n/a", "nan")) for cell in row.values()] for row in table])


def detected_by(model, recording, settings=None):
    """The result of a `Model` that is in memory, in what `eegtool.read` has given."""
    return PartScorer(Part((recording._item,)), model, settings).result(recording._item)


def parts_in(folder):
    """What the workers of `detect` are given."""
    return joined(parts_of(stays_of(map(timed, collect([folder])[0]))))


def rows_of_part(part):
    scorer = PartScorer(part, Choice())
    results = map(scorer.result, part.own)
    return [row for found in results for row in event_rows(found.events, found.duration, found.recording.start)]


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def synthetic(seconds=120, seizures=((40, 40),), seed=0, rate=256):
    """Microvolts at ELECTRODES."""
    return np.hstack(list(synthetic_blocks(seconds, [Event(*span) for span in seizures], seed, rate)))


def edf_bytes(signals, labels=ELECTRODES, rate=256, *, unit="uV", limit=3000, record=1, width=2, notes=None, **fields):
    """An EDF or BDF file written without eegtool.

    `notes` holds each record's annotation bytes; `fields` replace header text.
    """
    rates = rate if isinstance(rate, list) else [rate] * len(signals)
    top = 2 ** (8 * width - 1) - 1
    count = int(len(signals[0]) / rates[0] / record + 1e-9)
    heads, parts = [], []
    for label, signal, own in zip(labels, signals, rates):
        size = round(own * record)
        digits = np.rint(np.clip(np.asarray(signal[: count * size], float) / limit, -1, 1) * top).astype("<i4")
        parts.append(digits.view("u1").reshape(count, size, 4)[:, :, :width].reshape(count, -1))
        heads.append((label, "", unit, -limit, limit, -top, top, "", size, ""))
    if notes is not None:
        parts.append(np.frombuffer(b"".join(note.ljust(60 * width, b"\0") for note in notes), "u1").reshape(count, -1))
        heads.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 60, ""))
    fixed = {
        "version": ("0" if width == 2 else "\xffBIOSEMI", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate 31-JAN-2020 X X X", 80),
        "date": ("31.01.20", 8),
        "time": ("09.00.00", 8),
        "size": (256 * (len(heads) + 1), 8),
        "kind": ("EDF+C" if notes is not None else "", 44),
        "records": (count, 8),
        "seconds": (record, 8),
        "count": (len(heads), 4),
    }
    text = "".join(str(fields.get(name, value)).ljust(size) for name, (value, size) in fixed.items())
    text += "".join(
        str(head[at]).ljust(size) for at, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for head in heads
    )
    return text.encode("latin-1") + np.hstack(parts).tobytes()


def stamps(times):
    return [f"+{time}\x14\x14\0".encode() for time in times]


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def labelled(path, seconds=120, seizures=((40, 40),), seed=0, kind="sz"):
    """A recording with its events file beside it."""
    events = format_events([Event(*span, kind) for span in seizures], seconds, None)
    write(path.with_name(f"{path.stem}_events.tsv"), events)
    return write(path, edf_bytes(synthetic(seconds, seizures, seed)))


def cut_up(signal, rng, longest=3000):
    """A signal in blocks of random lengths."""
    cuts = np.cumsum(rng.integers(1, longest, signal.shape[1]))
    return np.split(signal, cuts[cuts < signal.shape[1]], axis=1)


def spans(events):
    return events and [(round(event.onset, 3), round(event.end, 3)) for event in events]


def blank(path, seconds=7200, marks=None, **how):
    """For tests of labels alone. It starts at 09:00:00, and `marks` are its notes as (onset, duration, text)."""
    if marks is not None:
        notes = [f"+{onset}\x15{duration}\x14{text}\x14\0".encode() for onset, duration, text in marks]
        how["notes"] = [stamp + note for stamp, note in zip_longest(stamps(range(seconds)), notes, fillvalue=b"")]
    return write(path, edf_bytes(np.zeros((1, seconds)), ["C3"], 1, **how))


def beside(folder, name, files, seconds=7200, options=None, **how):
    """The seizures found for a blank recording with these files beside it."""
    for other, content in files.items():
        write(folder / other, content)
    return spans(eegtool.read(blank(folder / name, seconds, **how), **options or {}).seizures)


EVENING = datetime(2021, 3, 4, 22)


def dated(signal, start, labels=ELECTRODES, rate=256, **how):
    """`edf_bytes` with a start, given as a time or in seconds after EVENING."""
    start = start if isinstance(start, datetime) else EVENING + timedelta(seconds=start)
    recording = f"Startdate {start:%d-%b-%Y} X X X".upper().replace("STARTDATE", "Startdate")
    return edf_bytes(
        signal, labels, rate, recording=recording, date=f"{start:%d.%m.%y}", time=f"{start:%H.%M.%S}", **how
    )


def in_files(folder, signal, length, seizures=None, rate=256):
    """Consecutive files, each named for its first second, and labelled if `seizures` are given."""
    for at in range(0, signal.shape[1] // rate, length):
        piece = signal[:, at * rate : (at + length) * rate]
        write(folder / f"{at:05}.edf", dated(piece, at, rate=rate))
        if seizures is not None:
            end = at + piece.shape[1] // rate
            within = [(max(onset, at) - at, min(onset + seconds, end) - at) for onset, seconds in seizures]
            events = [Event(first, last - first) for first, last in within if last > first]
            write(folder / f"{at:05}_events.tsv", format_events(events, end - at, None))
    return folder


def blocks_in(markdown, *kinds):
    return re.findall(rf"^```({'|'.join(kinds)})\n(.*?)^```", markdown, re.DOTALL | re.MULTILINE)


def run_examples(blocks, corpus, folder):
    """Run a page's `console` and `python` blocks in turn, where there are `recordings/` and `rec.edf`."""
    shutil.copytree(corpus, folder / "recordings")
    labelled(folder / "rec.edf", 100, [(40, 16)])
    for kind, text in blocks:
        script = "\n".join(line[2:] for line in text.splitlines() if line.startswith(("$ ", "> ")))
        command = [sys.executable, "-c", text] if kind == "python" else ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=folder, env=ENV, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, f"{text}\n{done.stderr}"


def installed_as_is(folder, sources):
    """The environment in which these modules, by name, are plugins. It takes no pip."""
    for name, source in sources.items():
        write(folder / f"{name}.py", source)
    write(folder / "plugins-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: plugins\nVersion: 1\n")
    entries = "".join(f"{name} = {name}\n" for name in sources)
    write(folder / "plugins-1.dist-info/entry_points.txt", f"[eegtool]\n{entries}")
    return {"PYTHONPATH": str(folder)}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
