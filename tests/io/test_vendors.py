"""Micromed, Nihon Kohden, Persyst and XDF, against other readers and against what was written."""

import shutil
from datetime import datetime

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegtool
from eegtool._errors import collect_warnings
from eegtool.io.recordings.opening import open_recording
from eegtool.io.recordings.privacy import blanked_notes
from support import cli, rows, spans, write
from vendor_files import micromed_bytes, nihon_kohden_1200a, nihon_kohden_log, xdf_bytes

SIGNAL = np.random.default_rng(0).normal(0, 30, (2, 4000)).round()


def opened(path):
    """With its warnings as one text."""
    with collect_warnings() as said:
        return open_recording(path), " ".join(said)


def stored(recording, first=0, count=10**9):
    picks = range(len(recording.channels))
    return recording.source.read(picks, [channel.scale for channel in recording.channels], first, count)


def notes(recording):
    return [(round(note.onset, 3), note.type) for note in recording.source.annotations()]


def with_neo(path):
    """Every segment's microvolts, joined."""
    from neo.rawio import MicromedRawIO

    (reader := MicromedRawIO(str(path))).parse_header()
    parts = [reader.get_analogsignal_chunk(0, at, stream_index=0) for at in range(reader.segment_count(0))]
    scales = [{"uV": 1, "mV": 1000}[unit] for unit in reader.header["signal_channels"]["units"]]
    return (reader.rescale_signal_raw_to_float(np.vstack(parts), "float64", 0) * scales).T


def test_the_real_micromed_file(shared):
    recording, said = opened(path := shared / "formats/vendors/micromed/File_micromed_1.TRC")
    signal = stored(recording)
    assert (signal.shape, len(recording.eeg), recording.start) == ((64, 1000), 60, datetime(2007, 11, 15, 15, 4, 7))
    assert signal[0, [0, 1, 2, -1]] == pytest.approx([-177.246, -224.707, -266.016, -152.930], abs=1e-3)
    np.testing.assert_allclose(signal, with_neo(path), atol=1e-3)
    assert notes(recording) == [(round(at / 256, 3), "Trigger 1") for at in (52, 289, 519, 979)] and not said


@pytest.mark.parametrize("width", [2, 4])
def test_micromeds_pauses_notes_and_millivolts(tmp_path, width):
    marks = [(200, "d\xe9but de crise"), (1200, "fin de crise"), (3000, "Ada Rossi wakes")]
    content = micromed_bytes(SIGNAL, ["C3", "T4-T6"], 200, marks, [(13_000, 1000)], in_mv=["T4-T6"], width=width)
    recording, _ = opened(path := write(tmp_path / "x.TRC", content))
    assert [channel.label for channel in recording.channels] == ["C3", "T4-T6"] and recording.gaps == [(5, 65)]
    np.testing.assert_allclose(stored(recording), SIGNAL, atol=0.5)
    np.testing.assert_allclose(stored(recording, 1000), with_neo(path), atol=1e-3)  # which drops what comes before
    assert spans(eegtool.read(path).seizures) == [(1, 66)]
    assert blanked_notes(recording)[2].type == "X X wakes"


def test_a_micromed_extract_starts_where_it_was_cut(tmp_path):
    recording, _ = opened(write(tmp_path / "x.trc", micromed_bytes(SIGNAL, ["C3", "C4"], 200, pauses=[(12_000, 0)])))
    assert (recording.start, recording.duration) == (datetime(2020, 1, 31, 9, 1), 20)


@given(st.integers(0, 4100), st.integers(0, 4100))
def test_any_span_across_the_blocks_of_an_eeg_1200a(tmp_path_factory, first, count):
    blocks = [("20200131090000", SIGNAL[:, :1000]), ("20200131090105", SIGNAL[:, 1000:])]
    recording, _ = opened(write(tmp_path_factory.getbasetemp() / "1200a.eeg", nihon_kohden_1200a(blocks, [4, 5])))
    assert (recording.start, recording.gaps, recording.duration) == (datetime(2020, 1, 31, 9), [(5, 65)], 80)
    np.testing.assert_allclose(stored(recording, first, count), SIGNAL[:, first : first + count], atol=0.05)


@pytest.mark.parametrize("counters", [("000002", "000010"), ("010002", "010010")])
def test_nihon_kohdens_notes_in_a_code_page_after_a_pause_and_in_a_later_file_of_a_study(tmp_path, counters):
    blocks = [("20200131090000", SIGNAL[:, :1000]), ("20200131090105", SIGNAL[:, 1000:])]
    path = write(tmp_path / "x.EEG", nihon_kohden_1200a(blocks, [4, 5]))
    entries = zip(("d\xe9but de crise", "fin de crise"), counters, ("200131090002", "200131090110"))
    write(tmp_path / "X.log", nihon_kohden_log(list(entries)))
    assert notes(opened(path)[0]) == [(2, "d\xe9but de crise"), (70, "fin de crise")]


def test_the_real_nihon_kohden_file_is_mnes_and_its_names_are_found_in_any_case_or_missed_aloud(shared, tmp_path):
    folder = shutil.copytree(shared / "formats/vendors/nihon-kohden/one-block", tmp_path / "copy")
    raw = mne.io.read_raw_nihon(path := folder / "MB0400FU.EEG", verbose="error")
    names = (folder / "MB0400FU.21E").rename(folder / "mb0400fu.21e")
    recording, said = opened(path)
    assert [channel.label for channel in recording.channels] == raw.ch_names and not said
    np.testing.assert_allclose(stored(recording)[recording.eeg], 1e6 * raw.get_data()[recording.eeg], atol=0.01)
    assert notes(recording) == list(zip(raw.annotations.onset.round(3), raw.annotations.description))
    assert recording.start == raw.info["meas_date"].replace(tzinfo=None)
    names.unlink()
    assert "left and right may be swapped" in opened(path)[1]


def test_a_file_that_is_mostly_unexplained_is_a_warning(tmp_path):
    content = nihon_kohden_1200a([("20200131090000", np.tile(SIGNAL, 30))], [4, 5])
    unknown = content[:0x100] + content[0x100:].replace(b"EEG-1200A", b"EEG-1300Z")
    assert "may not have been read" in opened(write(tmp_path / "x.eeg", unknown))[1]


def layout(**changed):
    info = {"File": r"D:\eeg\X.DAT", "FileType": "Interleaved", "SamplingRate": 200, "HeaderLength": 0}
    info |= {"Calibration": 0.5, "WaveformCount": 2, "DataType": 7, **changed}
    return "[FileInfo]\n" + "".join(f"{k}={v}\n" for k, v in info.items()) + "[ChannelMap]\nC4-Ref=2\nC3-Ref=1\n"


def test_persysts_header_length_channel_map_and_file_type(tmp_path):
    write(tmp_path / "x.dat", bytes(512) + (2 * SIGNAL).T.astype("<i4").tobytes())
    recording, said = opened(write(tmp_path / "x.lay", layout(HeaderLength=512)))
    assert [channel.label for channel in recording.channels] == ["C3", "C4"] and not said
    np.testing.assert_array_equal(stored(recording), SIGNAL)
    with pytest.raises(eegtool.EegtoolError, match="FileType is EDF"):
        opened(write(tmp_path / "x.lay", layout(FileType="EDF")))


def brainvision(folder, more=""):
    header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=x.eeg\nMarkerFile=x.vmrk\n"
    header += "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=5000\n"
    write(folder / "X.EEG", SIGNAL.T.astype("<i2").tobytes())
    return write(
        folder / "x.VHDR", f"{header}[Binary Infos]\nBinaryFormat=INT_16\n{more}[Channel Infos]\nCh1=C3,,1\nCh2=C4,,1"
    )


def test_brainvisions_files_in_any_case_and_what_mne_only_murmurs(tmp_path):
    recording, said = opened(path := brainvision(tmp_path))
    np.testing.assert_allclose(stored(recording), SIGNAL, atol=1e-3)
    assert "marker file, x.vmrk, is missing" in said
    markers = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
    write(tmp_path / "X.VMRK", markers + "Mk1=Comment,sz,201,400,0\nMk2=Comment,sz,9001,400,0\n")
    recording, said = opened(path)
    assert (
        notes(recording) == [(1, "Comment/sz")]
        and said == f"{path}: some of its notes lie outside the signal, and are left out."
    )


@pytest.mark.parametrize("field", ["DataOffset=512", "UseBigEndianOrder=YES", "TrailerSize=8"])
def test_a_brainvision_layout_that_mne_would_misread_is_refused(tmp_path, field):
    with pytest.raises(eegtool.EegtoolError, match=field.lower().partition("=")[0]):
        opened(brainvision(tmp_path, field + "\n"))


def test_the_real_xdf_file(shared):
    recording, said = opened(shared / "formats/vendors/xdf/switch_example.xdf")
    signal, marks = stored(recording), notes(recording)
    assert (signal.shape, len(recording.eeg), recording.gaps, recording.start) == ((16, 34_320), 16, [], None)
    assert signal[0, [0, 1, 2, -1]] == pytest.approx([-6279.378, -6285.443, -6296.334, -6549.060], abs=1e-2)
    assert next(at for at, text in marks if text == "Trial Started") == pytest.approx(10.377, abs=0.02) and not said
    assert next(at for at, text in marks if text == "Training Complete") == pytest.approx(125.142, abs=0.02)


@given(st.integers(1, 3700), st.floats(0.15, 30), st.integers(1, 40), st.floats(0, 0.5))
def test_a_dropout_in_xdf_is_a_gap_and_a_late_packet_is_none(tmp_path_factory, at, lost, packet, delay):
    true = 500 + np.arange(4000) / 200 + lost * (np.arange(4000) >= at)
    stamps, late = true.copy(), (at + 1500) % 3500 + 10
    stamps[late : late + packet] += delay
    content = xdf_bytes(SIGNAL / 1000, ["C3", "C4"], stamps, 200, [(true[-9], "eyes closed")], "millivolts")
    recording, _ = opened(write(tmp_path_factory.getbasetemp() / "any.xdf", content))
    assert recording.gaps == [pytest.approx((at / 200, at / 200 + lost), abs=1e-3)]
    assert notes(recording) == [(pytest.approx(true[-9] - 500, abs=2e-3), "eyes closed")]
    np.testing.assert_allclose(stored(recording), SIGNAL, atol=1e-3)


def test_an_xdf_file_that_is_cut_short_is_read_that_far_with_a_warning(tmp_path):
    content = xdf_bytes(SIGNAL, ["C3", "C4"], np.arange(4000) / 200, 200)
    recording, said = opened(write(tmp_path / "x.xdf", content[:-500]))
    assert recording.duration == 19.5 and "cut short" in said and recording.start == datetime(2020, 1, 31, 9)


def test_detect_runs_on_each_real_sample(shared):
    found = rows(cli("detect", shared / "formats/vendors").stdout)
    assert {row["file"].split("vendors/")[1].partition("/")[0] for row in found} == {"micromed", "nihon-kohden", "xdf"}


def test_an_xdf_stream_that_was_restarted_is_one_recording_with_a_gap(tmp_path):
    times = 500 + np.arange(SIGNAL.shape[1]) / 200 + 20 * (np.arange(SIGNAL.shape[1]) >= 1000)
    recording, said = opened(write(tmp_path / "x.xdf", xdf_bytes(SIGNAL, ["C3", "C4"], times, 200, restart=1000)))
    assert (recording.start, recording.gaps, said) == (datetime(2020, 1, 31, 9), [(5, 25)], "")
    np.testing.assert_allclose(stored(recording), SIGNAL, atol=1e-3)
