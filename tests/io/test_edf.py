import os
from datetime import datetime

import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegtool
from eegtool import EegtoolError
from eegtool._errors import collect_warnings
from eegtool._types import Event
from eegtool.io.recordings.edf.file import open_edf
from eegtool.io.recordings.edf.writing import write_edf
from eegtool.io.recordings.recording import Channel, Segment
from support import edf_bytes, stamps, write

NOISE = np.random.default_rng(0).normal(0, 50, (2, 1000))
LABELS = ["C3", "C4"]


def plain(**how):
    return edf_bytes(NOISE, LABELS, 100, **how)


def opened(tmp_path, content):
    with collect_warnings() as warnings:
        return open_edf(write(tmp_path / "x.edf", content)), " ".join(warnings)


def channel(recording, index, seconds=None):
    return np.hstack(
        [block[0] for segment in recording.segments for block in recording.blocks([index], segment, seconds)]
    )


def test_every_real_file_that_pyedflib_opens_reads_the_same(shared):
    compared = 0
    for path in [*(shared / "formats").rglob("*.[eb]df"), *(shared / "eeg/test").glob("sub-*[56]/*/eeg/*01_eeg.edf")]:
        with collect_warnings():
            ours = open_edf(path)
        try:
            theirs = pyedflib.EdfReader(str(path))
        except OSError:
            continue
        with theirs:
            indices = [i for i, label in enumerate(theirs.getSignalLabels()) if "Annotations" not in label]
            assert [c.rate for c in ours.channels] == pytest.approx([theirs.getSampleFrequency(i) for i in indices])
            for own, index in enumerate(indices):
                np.testing.assert_allclose(channel(ours, own, 3), theirs.readSignal(index), rtol=2e-7, atol=1e-9)
            if theirs.filetype in (pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS):
                onsets, _, texts = theirs.readAnnotations()
                notes = ours.source.annotations()
                assert [note.type for note in notes] == [text.strip() for text in texts]
                np.testing.assert_allclose([note.onset for note in notes], onsets, atol=1e-6)
        compared += 1
    assert compared > 25


@given(
    st.integers(1, 5), st.integers(1, 40), st.sampled_from([0.5, 1, 10]), st.sampled_from([2, 3]), st.floats(0.1, 30)
)
def test_any_layout_reads_back(tmp_path_factory, channels, size, record, width, block):
    values = np.random.default_rng(size).uniform(-3000, 3000, (channels, 6 * size))
    content = edf_bytes(values, "ABCDE", size / record, record=record, width=width)
    recording, _ = opened(tmp_path_factory.getbasetemp(), content)
    found = np.hstack(list(recording.blocks(range(channels), recording.segments[0], block)))
    np.testing.assert_allclose(found, values, atol=0.05)


@pytest.mark.parametrize(
    "content, seconds, warning",
    [
        (plain(records=-1), 10, ""),
        (plain(records=99999999), 10, "cut short"),
        (plain(records=4), 10, "All of it is read"),
        (plain(records=-1)[:-5], 9, "cut short"),
        (plain(size=256), 10, ""),
        (plain(size=1024)[:768] + bytes(256) + plain()[768:], 10, ""),
        (plain(seconds="1,000", records=" 10.0", count="2\0x"), 10, ""),
        (plain()[:768].replace(b"   ", b"\0\0\0") + plain()[768:], 10, ""),
    ],
    ids=range(8),
)
def test_sizes_come_from_the_bytes_present(tmp_path, content, seconds, warning):
    recording, warnings = opened(tmp_path, content)
    np.testing.assert_allclose(channel(recording, 1), NOISE[1, : 100 * seconds], atol=0.05)
    assert warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    "content, cause",
    [
        (plain(count=9999), "limit is 2,048"),
        (plain(count=3), "count of 3 signals is wrong"),
        (plain(count=-1), "not an EDF"),
        (plain(seconds=0), "seconds in a data record"),
        (plain(seconds="1e-9"), "limit is 100,000"),
        (plain(seconds=99999999), "limit is 366"),
        (plain()[:500], "ends inside its header"),
        (plain()[:900], "not one whole data record"),
        (plain(kind="EDF+D"), "no times"),
        (plain(kind="EDF+D", notes=stamps([0, 1, 2, 1, 4, 5, 6, 7, 8, 9])), "record 4 starts before"),
        (plain(kind="EDF+D", notes=stamps([*range(9), 999999999])), "limit is 366"),
    ],
    ids=range(11),
)
def test_a_damaged_header_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(EegtoolError, match=rf"x\.edf: .*{cause}"):
        opened(tmp_path, content)


@pytest.mark.parametrize("kind", ["EDF+D", "EDF+C"])
def test_gaps_are_found_even_where_the_header_denies_them(tmp_path, kind):
    recording, _ = opened(tmp_path, plain(kind=kind, notes=stamps([t + 0.25 + 600 * (t >= 4) for t in range(10)])))
    assert recording.segments == (Segment(0, 4, 0), Segment(604, 6, 4))


@pytest.mark.parametrize(
    "fields, start",
    [
        ({}, datetime(2020, 1, 31, 9)),
        ({"recording": "", "date": "24.04.89", "time": "16:13:00"}, datetime(1989, 4, 24, 16, 13)),
        ({"recording": "Startdate X", "date": "00.00.00"}, None),
        ({"recording": "", "date": "01.01.85", "time": "00.00.00"}, None),
    ],
)
def test_start(tmp_path, fields, start):
    assert opened(tmp_path, plain(**fields))[0].start == start


def test_a_week_over_4_gb_reads_at_its_end(tmp_path):
    content = edf_bytes(np.tile(NOISE[:, :256], (10, 1)), [f"EEG {n}" for n in range(20)], records=-1)
    header, record = content[: 21 * 256], content[21 * 256 :]
    with write(tmp_path / "week.edf", header).open("r+b") as file:  # sparse, so it takes no room
        file.seek((7 * 86400 - 1) * len(record), os.SEEK_END)
        file.write(record)
    week = eegtool.read(tmp_path / "week.edf")
    assert week.duration == 7 * 86400 and (tmp_path / "week.edf").stat().st_size > 1 << 32
    np.testing.assert_allclose(week.signal(week.duration - 1)[:2], NOISE[:, :256], atol=0.05)


@pytest.mark.parametrize("rate", [256, 173.61, 12.8, 4097 / 23.59887])
def test_what_we_write_pyedflib_reads(tmp_path, rate):
    signal, notes = (
        (NOISE + np.array([[4000], [0]])).astype(np.float32),
        [Event(n / 100, 0.5, f"n\xf6te {n}") for n in range(40)],
    )
    write_edf(tmp_path / "w.edf", [Channel(name, rate) for name in LABELS], [signal], None, lambda: notes, tmp_path)
    with pyedflib.EdfReader(str(tmp_path / "w.edf")) as reader:
        assert reader.getSampleFrequency(0) == pytest.approx(rate, rel=1e-8)
        np.testing.assert_allclose([reader.readSignal(row)[:1000] for row in (0, 1)], signal, atol=0.01)
        assert list(reader.readAnnotations()[2]) == [note.type for note in notes]


@pytest.mark.parametrize("read_first", [0, 7, 20])
def test_the_notes_do_not_depend_on_how_much_signal_has_been_read(tmp_path, read_first):
    notes = stamps(range(20))
    notes[2] = b"+2\x14\x14in the stamp's list\x14\0"
    notes[5] += b"+1.5\x153\x14early\x14\0"
    notes[15] += b"+15\x14late\x14\0"
    recording = open_edf(write(tmp_path / "x.edf", edf_bytes(np.ones((1, 20 * 256)), notes=notes)))
    recording.source.read([0], [1.0], 0, read_first * 256)
    found = [(note.onset, note.type) for note in recording.source.annotations()]
    assert found == [(2, "in the stamp's list"), (1.5, "early"), (15, "late")]
