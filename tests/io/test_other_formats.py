import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegtool
from eegtool import EegtoolError, EegtoolWarning
from support import cli, write

SIGNAL = np.random.default_rng(0).normal(0, 30, (2, 2000)).round()
LABELS = ["C3", "C4"]


def raw():
    made = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(LABELS, 200, "eeg"), verbose="error")
    return made.set_annotations(mne.Annotations([2], [3], ["seizure"]))


def fif(folder):
    raw().save(folder / "x_raw.fif", verbose="error")
    return folder / "x_raw.fif"


def eeglab(folder):
    raw().export(folder / "x.set", verbose="error")
    return folder / "x.set"


def persyst(folder):
    write(folder / "x.dat", SIGNAL.T.astype("<i2").tobytes())
    info = (
        "File=x.dat\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\nCalibration=1\nWaveformCount=2\nDataType=0"
    )
    patient = "First=\nMI=\nLast=\nSex=m\nHand=r\nID=1\nBirthDate=01/01/80\nTestDate=01/31/2020\nTestTime=09:00:00"
    text = f"[FileInfo]\n{info}\n[ChannelMap]\nC3=1\nC4=2\n[Patient]\n{patient}\n[Comments]\n2,3,0,0,seizure\n"
    return write(folder / "x.lay", text)


def nicolet(folder):
    head = "start_ts=2020-01-31 09:00:00.000\nnum_samples=2000\nsample_freq=200\nconversion_factor=1\nnum_channels=2"
    write(
        folder / "x.head",
        f"{head}\nelec_names=[C3,C4]\npat_id=1\nadm_id=1\nrec_id=1\nduration_in_sec=10\nsample_bytes=2\n",
    )
    return write(folder / "x.data", SIGNAL.T.astype("<i2").tobytes())


def nihon_kohden(folder):
    """One control block, which points to one block of data: a table of electrodes, then offset-binary samples."""
    control, block = 0x400, 0x17FE
    content = bytearray(block + 0x27 + 20)
    for at, value in {
        0: b"EEG-1100A V01.00",
        0x40: b"20200131090000",
        0x81: b"EEG-1100A V01.00",
        0x91: b"\1" + control.to_bytes(4, "little"),
        control + 17: b"\1" + block.to_bytes(4, "little"),
        block: b"\1",
        block + 0x1A: (200).to_bytes(2, "little") + (100).to_bytes(4, "little"),
        block + 0x26: b"\2\4" + bytes(9) + b"\5",
    }.items():
        content[at : at + len(value)] = value
    digits = np.vstack([SIGNAL / 3200 * 32768 + 32768, np.zeros(2000)]).round()
    return write(folder / "x.EEG", bytes(content) + digits.T.astype("<u2").tobytes())


@pytest.mark.parametrize("make", [fif, eeglab, persyst, nicolet, nihon_kohden])
def test_formats_that_mne_reads(tmp_path, make):
    path = make(tmp_path)
    recording = eegtool.read(path)
    assert (recording.channels, recording.rate) == (("C3", "C4"), 200)
    np.testing.assert_allclose(recording.signal(), SIGNAL, atol=0.2)
    if make in (fif, eeglab, persyst):
        assert [(event.onset, event.duration) for event in recording.seizures] == [(2, 3)]
    assert cli("info", tmp_path).stdout.count("EEG  ") == 1


def test_brainvision_matches_mne(shared):
    path = shared / "formats/signals/mne/brainvision/test.vhdr"
    ours, theirs = eegtool.read(path, channels=["FP1", "Cz", "O2"]), mne.io.read_raw(path, verbose="error")
    np.testing.assert_allclose(ours.signal(), theirs.get_data(list(ours.channels)) * 1e6, rtol=1e-6)


def test_a_damaged_file_of_another_format_is_refused(tmp_path):
    with pytest.raises(EegtoolError, match=r"x\.vhdr: it cannot be read as BrainVision"):
        eegtool.read(write(tmp_path / "x.vhdr", "nonsense"))


@given(
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
    st.booleans(),
)
def test_text_signals_however_they_are_saved(tmp_path_factory, separator, encoding, newline, timed, comma):
    table = [
        ["time", "C3(\xb5V)", "C4[mV]"],
        *([str(n / 200), str(a + 0.5), str(b / 1000)] for n, (a, b) in enumerate(SIGNAL.T[:80])),
    ]
    text = newline.join(separator.join(row[0 if timed else 1 :]) for row in table)
    text = text.replace(".", ",") if comma and separator in ";\t" else text
    recording = eegtool.read(write(tmp_path_factory.getbasetemp() / "t.csv", text.encode(encoding)), rate=200)
    assert recording.channels == ("C3", "C4")
    np.testing.assert_allclose(recording.signal(), SIGNAL[:, :80] + [[0.5], [0]], atol=1e-4)


@pytest.mark.parametrize(
    "text, rate, cause",
    [
        ("1\n2\n", None, "--rate HZ"),
        ("C3,C4\n1,2\n3,x\n", 100, "line 3: 'x' is not a number"),
        ("C3,C4\n1,2\n3\n4,5\n", 100, "line 3: 1 values"),
        ("C3,C4\nabout 1,2\n3,4\n", 100, "line 2: 'about 1' is not a number"),
        ("1,5\n2,25\n", 100, "two channels or one with a decimal comma"),
        ("just words\n", 100, "no rows of numbers"),
    ],
)
def test_bad_text_signals(tmp_path, text, rate, cause):
    with pytest.raises(EegtoolError, match=cause):
        eegtool.read(write(tmp_path / "t.txt", text), rate=rate, unit="uV")


def test_a_title_a_row_of_units_and_a_column_of_notes_are_passed_over(tmp_path):
    text = "Night 1\ntime,C3,C4,note\ns,uV,uV,\n0,1,2,awake\n1,3,4,\n2,5,6,asleep\n"
    recording = eegtool.read(write(tmp_path / "t.csv", text), rate=100, unit="uV")
    assert recording.channels == ("C3", "C4") and recording.signal().tolist() == [[1, 3, 5], [2, 4, 6]]


def test_missing_values_repeat_the_sample_before(tmp_path):
    with pytest.warns(EegtoolWarning, match="2 values are missing"):
        recording = eegtool.read(write(tmp_path / "t.csv", "C3,C4\n,2\n3,nan\n4,5\n"), rate=100, unit="uV")
    assert recording.signal().tolist() == [[3, 3, 4], [2, 2, 5]]


def test_bonn_as_it_is(shared):
    seizure, other = (eegtool.read(shared / "eeg/bonn" / name) for name in ("S/S001.txt", "N/N001.TXT"))
    assert (seizure.rate, seizure.subject, len(seizure.seizures), other.seizures) == (173.61, None, 1, ())
    np.testing.assert_array_equal(other.signal()[0], np.loadtxt(shared / "eeg/bonn/N/N001.TXT"))
