"""Damage valid files at random, and check that each parser either reads them or refuses them with a message.

The tests run a few hundred seeds. For a longer search: python tests/fuzzing.py SECONDS
"""

import random
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import eegtool
from eegtool._errors import collect_warnings
from eegtool.io.results.tsv import read_scores
from support import edf_bytes, stamps, write
from vendor_files import micromed_bytes, nihon_kohden_1200a, nihon_kohden_log, xdf_bytes

_SIGNAL = np.random.default_rng(0).normal(0, 40, (2, 64 * 4))
_PLAIN = edf_bytes(_SIGNAL, ["C3", "P3"], 64)
_NOTES = [stamp + b"+1\x151\x14seizure\x14\0" for stamp in stamps([0, 1, 7, 8])]
_NIHON = nihon_kohden_1200a([("20200131090000", _SIGNAL), ("20200131090010", _SIGNAL)], [4, 6], 64)
_TOKENS = [
    b"",
    b"0",
    b"-1",
    b"99999999",
    b"1e308",
    b"1e-300",
    b"nan",
    b"inf",
    b"\0",
    b'"',
    b",",
    b"\t",
    b"\n",
    b":",
    b"\xc2\xb2",
    b"\xff\xfe",
    b"9" * 400,
]

SAMPLES = {
    "edf": ("x.edf", "x.edf", edf_bytes(_SIGNAL, ["C3", "P3"], 64, kind="EDF+D", notes=_NOTES)),
    "bdf": ("x.bdf", "x.bdf", edf_bytes(_SIGNAL, ["C3", "P3"], 64, width=3)),
    "micromed": ("x.trc", "x.trc", micromed_bytes(_SIGNAL, ["C3", "P3"], 64, [(70, "sz"), (99, "end")], [(640, 128)])),
    "nihon": ("x.eeg", "x.eeg", _NIHON),
    "nihon log": ("x.eeg", "x.log", nihon_kohden_log([("REC START", "000001", "200131090001")])),
    "xdf": ("x.xdf", "x.xdf", xdf_bytes(_SIGNAL, ["C3", "P3"], np.arange(256) / 64, 64, [(1, "eyes")])),
    "persyst": (
        "x.lay",
        "x.lay",
        b"[FileInfo]\nFile=x.lay\nSamplingRate=8\nHeaderLength=4\nCalibration=0.2\nWaveformCount=2\nDataType=0\n"
        b"[ChannelMap]\nC3=1\nP3=2\n[SampleTimes]\n0=5\n16=30\n[Comments]\n1,2,0,0,sz\n",
    ),
    "text": ("x.csv", "x.csv", b"time,C3,P3\n" + b"0.1,2.5,-3\n0.2,1,4\n" * 4),
    "events": (
        "x.edf",
        "x_events.tsv",
        b"onset\tduration\teventType\trecordingDuration\n1\t0:00:02\tsz_foc\t4\n2020-01-31 09:00:01\t1 s\tsz\t4\n",
    ),
    "sheet": (
        "x.edf",
        "seizures.csv",
        b"subject,file,date,start,end,type\np,x.edf,2020-01-31,09:00:01,09:00:02,sz\n,,,43861.37501,43861.37503,sz\n",
    ),
    "points": (
        "x.edf",
        "x_annotations.txt",
        b"# orig_time : 2020-01-31 08:59:59\n# onset, duration, description\n2,0,sz onset\n4,0,end\n",
    ),
    "channels": ("x.edf", "x_channels.tsv", b"name\ttype\tstatus\nFp1\tEEG\tbad\nF7\tEEG\tgood\n"),
    "timed": ("x.csv", "x.csv", b"% Sample Rate = 64\ntime,C3\n0,1\n0.0156,2\n0.0312,5\n3,4\n3.0156,1\n"),
    "tse": ("x.edf", "x.tse", b"version = tse_v1.0.0\n0 1 bckg 1\n1 2 seiz 1\n"),
    "summary": (
        "chb30_01.edf",
        "chb30-summary.txt",
        b"File Name: chb30_01.edf\nNumber of Seizures in File: 1\n"
        b"Seizure Start Time: 1 seconds\nSeizure End Time: 2 seconds\n",
    ),
    "wfdb": ("x.edf", "x.edf.seizures", bytes.fromhex("00ec00000001008000ec0000000200840000")),
    "siena": (
        "PN30-1.edf",
        "Seizures-list-PN30.txt",
        b"File name: PN30-1.edf\nSeizure start time: 09.00.01\nSeizure end time: 09.00.03\n",
    ),
    "helsinki": ("eeg2.edf", "annotations_2017_A.csv", b"1,2\n0,1\n0,1\n,0\n"),
    "scores": ("x_scores.tsv", "x_scores.tsv", b"onset\tduration\tscore\n0\t1\t0.5\n1\t1\tn/a\n"),
}
"""By parser: the file to open, the file to damage, and its sound content."""


def damaged(content, seed):
    rng, data = random.Random(seed), bytearray(content)
    binary = len(content) > 1000
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange((min(len(data), 1024) if rng.random() < 0.8 else len(data)) or 1)
        if data.count(0) > len(data) / 2:  # its tables lie far apart
            at = rng.choice([index for index, byte in enumerate(data[:6700]) if byte] or [0])
        token = rng.choice(_TOKENS) if rng.random() < 0.7 else rng.randbytes(rng.randint(1, 3))
        if rng.random() < 0.05:
            del data[at:]
        elif binary:
            data[at // 8 * 8 : at // 8 * 8 + 8] = token[:8].ljust(8)
        else:
            data[at : at + rng.randint(0, 4)] = token
    return bytes(data)


def read_sample(folder, name, content):
    """Read a sample with this content, and check that its values are finite. Give the recording or the scores."""
    opened, target, _ = SAMPLES[name]
    write(folder / opened, _NIHON if name == "nihon log" else _PLAIN)
    write(folder / target, content)
    with collect_warnings(), warnings.catch_warnings(action="error"):
        if name == "scores":
            scores = read_scores(folder / opened)
            assert np.isfinite(scores.end).all()
            return scores
        recording = eegtool.read(folder / opened, rate=64)
        assert not np.isinf(recording.signal(0, 10)).any()
        assert all(0 < event.duration < np.inf for event in recording.seizures or ())
        if name in ("edf", "bdf") and recording.duration < 100:
            eegtool.detect(recording)
        return recording


def try_parser(folder, name, content):
    """Raise unless the content is read, or is refused with a message that names a file."""
    try:
        read_sample(folder, name, content)
    except eegtool.EegtoolError as error:
        assert str(folder) in str(error), error


if __name__ == "__main__":
    deadline, seed, seen = time.monotonic() + float(sys.argv[1]), 1000, set()
    with tempfile.TemporaryDirectory() as scratch, suppress(KeyboardInterrupt):
        while time.monotonic() < deadline:
            seed += 1
            for name, (_, _, sound) in SAMPLES.items():
                try:
                    try_parser(Path(scratch, name), name, damaged(sound, seed))
                except Exception as error:
                    if (kind := (name, type(error), str(error)[:30])) not in seen:
                        print(name, seed, repr(error)[:200], flush=True)
                    seen.add(kind)
    print(f"{(seed - 1000) * len(SAMPLES)} files, {len(seen)} kinds of failure")
