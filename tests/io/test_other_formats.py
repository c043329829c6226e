import gzip
import struct
from datetime import datetime

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegtool
from eegtool import EegtoolError, EegtoolWarning
from support import cli, edf_bytes, spans, write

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


def gdf(folder):
    fixed = struct.pack("<8s160s16sq44xqIII", b"GDF 1.25", b"X X".ljust(160), b"2020013109000000", 768, 1, 10, 1, 2)
    fields = [
        ("16s", b"C3".ljust(16), b"C4".ljust(16)),
        ("80s", b" "),
        ("8s", b"uV".ljust(8)),
        ("d", -32767),
        ("d", 32767),
    ]
    fields += [("q", -32767), ("q", 32767), ("80s", b" "), ("i", 2000), ("i", 3), ("32s", b" ")]
    channels = b"".join(struct.pack(f"<{kind}{kind}", values[0], values[-1]) for kind, *values in fields)
    return write(folder / "x.gdf", fixed + channels + SIGNAL.astype("<i2").tobytes() + b"\1\xc8\0\0" + bytes(4))


def neuroscan(folder):
    head = bytearray(900 + 2 * 75)
    for at, kind, value in ((370, "H", 2), (376, "H", 200), (864, "i", 2000), (886, "i", len(head) + 8000)):
        struct.pack_into(f"<{kind}", head, at, value)
    for at, label in zip((900, 975), LABELS):
        struct.pack_into("<10s9xff32xf8xf", head, at, label.encode(), at, 1, 204.8, 1)
    return write(folder / "x.cnt", bytes(head) + SIGNAL.T.astype("<i2").tobytes() + b"\1" + bytes(8))


def curry(folder):
    text = "DATA_PARAMETERS START\nNumSamples = 2000\nNumChannels = 2\nNumTrials = 1\nSampleFreqHz = 200\n"
    parts = {"Year": 2020, "Month": 1, "Day": 31, "Hour": 9, "Min": 0, "Sec": 0, "Millisec": 0}
    text += (
        "".join(f"Start{name} = {value}\n" for name, value in parts.items())
        + "DataByteOrder = INTEL\nAmplifierInfo = x\n"
    )
    text += "SampleTimeUsec = 5000\nDATA_PARAMETERS END\n"
    text += "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 2\nDEVICE_PARAMETERS END\n"
    for name, rows in (("LABELS", "C3\nC4"), ("SENSORS", "50\t0\t80\n-50\t0\t80")):
        text += f"\n{name} START\n{name} END\n\n{name} START_LIST\n{rows}\n{name} END_LIST\n"
    write(folder / "x.cdt.dpa", text)
    return write(folder / "x.cdt", SIGNAL.T.astype("<f4").tobytes())


def packed(folder):
    return write(folder / "x.edf.gz", gzip.compress(edf_bytes(SIGNAL, LABELS, 200)))


@pytest.mark.parametrize("make", [fif, eeglab, persyst, nicolet, nihon_kohden, gdf, neuroscan, curry, packed])
def test_each_format(tmp_path, make):
    path = make(tmp_path)
    recording = eegtool.read(path)
    assert (recording.channels, recording.rate) == (("C3", "C4"), 200)
    np.testing.assert_allclose(recording.signal(), SIGNAL, atol=0.2)
    if make in (fif, eeglab, persyst):
        assert [(event.onset, event.duration) for event in recording.seizures] == [(2, 3)]
    assert cli("info", tmp_path).stdout.count("EEG  ") == 1


def test_egis_simple_binary(tmp_path):
    signal = np.tile(SIGNAL, (16, 1))
    head = struct.pack(">i6hi5hih", 4, 2020, 1, 31, 9, 0, 0, 0, 200, 32, 1, 0, 0, 2000, 0)
    recording = eegtool.read(write(tmp_path / "x.raw", head + signal.T.astype(">f4").tobytes()))
    np.testing.assert_allclose(recording.signal(), signal, atol=1e-3)


def test_egis_folder_is_one_recording(tmp_path):
    import mffpy

    signal, writer = np.tile(SIGNAL, (17, 1))[:33].astype(np.float32), mffpy.Writer(str(tmp_path / "x.mff"))
    samples = mffpy.bin_writer.BinWriter(sampling_rate=200)
    samples.add_block(signal)
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 31, 9, 0, 0, 1).astimezone())
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    np.testing.assert_allclose(eegtool.read(tmp_path / "x.mff").signal()[:32], signal[:32], atol=1e-3)
    assert cli("info", tmp_path).stdout.count("EGI") == 1


def test_a_cut_gzip_is_refused(tmp_path):
    with pytest.raises(EegtoolError, match="cannot be unpacked"):
        eegtool.read(write(tmp_path / "cut.edf.gz", packed(tmp_path).read_bytes()[:-99]))


def test_a_format_that_cannot_be_read_is_named_unless_it_was_exported(tmp_path):
    content = packed(tmp_path).read_bytes()
    for name in ("a.e", "b.TRC", "x.TRC"):
        write(tmp_path / name, b"?")
    for name in ("c.zip", "d.mat", "e.edf.bak", "f.edfz"):
        write(tmp_path / name, gzip.decompress(content) if name.endswith("bak") else content)
    done = cli("info", tmp_path)
    said = done.stderr
    assert "c.zip: this archive" in said and "d.mat: this may hold" in said and "e.edf.bak: this is an EDF" in said
    assert "f.edfz\n" in done.stdout
    assert "a.e: this is a Nicolet" in said and "b.TRC: this is a Micromed" in said and "x.TRC" not in said


def test_what_a_reader_prints_does_not_reach_standard_output(tmp_path):
    path = persyst(tmp_path)
    write(path, path.read_text().replace("01/01/80", "01-13-1980x"))
    assert cli("info", path, "--json").stdout.startswith("[")


def test_a_persyst_pause_across_midnight_moves_later_notes(tmp_path):
    path = persyst(tmp_path)
    write(path, path.read_text().replace("[Comments]", "[SampleTimes]\n0=86390\n200=100\n[Comments]"))
    recording = eegtool.read(path)
    assert recording.duration == 119 and spans(recording.seizures) == [(111, 114)]
    np.testing.assert_allclose(recording.signal(110), SIGNAL[:, 200:], atol=1e-3)


def test_nihon_kohden_blocks_are_placed_by_their_stamps_and_read_from_within(shared):
    one, two = (
        eegtool.read(shared / "formats/vendors/nihon-kohden" / f"{n}/MB0400FU.EEG") for n in ("one-block", "two-blocks")
    )
    assert two.duration == 629 and np.isnan(two.signal(29, 600)).all()
    np.testing.assert_array_equal(two.signal(600), one.signal())
    across = two._inner.source.read([0], [1.0], round(28 * two.rate), round(2 * two.rate))
    np.testing.assert_array_equal(across[0], np.r_[one.signal(28)[0], one.signal(0, 1)[0]])


def test_a_cropped_fif_starts_at_its_first_sample_and_a_skip_is_a_gap(tmp_path):
    made = raw().set_meas_date(datetime.fromisoformat("2020-01-31 09:00:00Z"))
    made.annotations.append(7, 2, "BAD_ACQ_SKIP")
    made.crop(1).save(tmp_path / "x_raw.fif", verbose="error")
    recording = eegtool.read(tmp_path / "x_raw.fif")
    assert recording.start == datetime(2020, 1, 31, 9, 0, 1) and spans(recording.seizures) == [(1, 4)]
    assert np.flatnonzero(np.isnan(recording.signal()[0])).tolist() == list(range(1200, 1600))


def test_two_fif_files_that_are_only_named_like_parts_stay_two(tmp_path):
    for name in ("x_raw.fif", "x_raw-1.fif"):
        raw().save(tmp_path / name, verbose="error")
    assert cli("info", tmp_path).stdout.count("FIF") == 2


def test_mnes_implanted_and_other_types_are_not_scalp():
    made = mne.io.RawArray(
        np.ones((4, 400)) * 1e-5,
        mne.create_info(["F3", "F4", "Fp1", "C3"], 200, ["seeg", "ecog", "eog", "eeg"]),
        verbose="error",
    )
    with pytest.warns(EegtoolWarning, match="implanted contacts.*F3, F4"):
        assert eegtool.read(made).channels == ("C3",)


def test_unsigned_samples_above_the_signed_range(tmp_path):
    content = bytearray(edf_bytes(np.zeros((1, 4)), ["C3"], 4))
    content[360:392], content[512:] = (
        b"0       65535   0       65535   ",
        np.array([0, 32767, 32768, 65535], "<u2").tobytes(),
    )
    assert eegtool.read(write(tmp_path / "x.edf", bytes(content))).signal().tolist() == [[0, 32767, 32768, 65535]]


@pytest.mark.parametrize(
    "heading, spell",
    [
        ("time", lambda t: f"{t:.3f}"),
        ("Time (ms)", lambda t: f"{1000 * t:.0f}"),
        ("timestamp", lambda t: f"{1.6e9 + t:.4f}"),
        ("TimeStamp", lambda t: f"2020-01-31 09:{t // 60:02.0f}:{t % 60:06.3f}"),
    ],
)
def test_a_column_of_times_gives_the_rate_and_the_pauses(tmp_path, heading, spell):
    lines = [f"{spell(n / 200 + 100 * (n >= 1000))},{a},{b}" for n, (a, b) in enumerate(SIGNAL.T)]
    recording = eegtool.read(write(tmp_path / "t.csv", "\n".join([f"{heading},C3,C4", *lines])), unit="uV")
    assert recording.rate == 200 and recording.duration == pytest.approx(110)
    np.testing.assert_array_equal(recording.signal(105), SIGNAL[:, 1000:])


def test_times_stamped_a_packet_at_a_time_are_no_pauses(tmp_path):
    lines = [f"{n // 12 * 12 / 200},{a}" for n, a in enumerate(SIGNAL[0])]
    assert eegtool.read(write(tmp_path / "t.csv", "\n".join(["time,C3", *lines])), rate=200, unit="uV").duration == 10


def test_openbcis_header_states_the_rate(tmp_path):
    text = (
        "%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Accel Channel 0\n0, 5, 1\n1, 6, 1\n"
    )
    recording = eegtool.read(write(tmp_path / "t.txt", text), unit="uV")
    assert (recording.rate, recording.signal().tolist()) == (250, [[5, 6]])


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
        ("1\n2\n", None, "rate=HZ"),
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
