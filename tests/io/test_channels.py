import numpy as np
import pytest

import eegtool
from eegtool import EegtoolError, EegtoolWarning
from eegtool._errors import collect_warnings
from eegtool.io.recordings.labels import POSITIONS, site_of
from eegtool.io.recordings.opening import open_recording
from eegtool.io.recordings.recording import microvolts_in
from eegtool.signal.montage import choose_montage
from support import edf_bytes, write

SPELLINGS = {
    "Fp1": ["EEG Fp1", "FP1", "Fp1.", "EEG FP1-REF", "EEG_Fp1", "EEGFp1", "fp1-Ref", "POL Fp1", "Fp1 EEG"],
    "T7-P7": ["T3-T5", "t7 - p7", "EEG T3_T5", "T7-P7-0", "T3:T5"],
    "T8-LE": ["EEG T4-LE"],
    "Cz-AVG": ["Cz-Avg"],
    "C3-A2": ["C3A2", "EEG C3-A2"],
    "P7-O1": ["P7-01"],
    "O1-CS2": ["01-CS2"],
    "FT9-FT10": ["FT9-FT10"],
    "P10": ["P10"],
}


@pytest.mark.parametrize("name, label", [(name, label) for name, labels in SPELLINGS.items() for label in labels])
def test_spellings_of_a_site(name, label):
    assert str(site_of(label)) == name


@pytest.mark.parametrize(
    "label",
    ["ECG", "EEG EKG1-REF", "EEG 26-REF", "-", ".", "", "Status", "SpO2", "C3 quality", "LOC-ROC", "1", "01", "VNS"],
)
def test_what_is_not_eeg(label):
    assert site_of(label) is None


def bank(name, count):
    return [f"{name}{number}" for number in range(1, count + 1)]


def eeg_among(folder, labels, signal=None):
    signal = np.random.default_rng(0).normal(0, 30, (len(labels), 512)) if signal is None else signal
    with collect_warnings() as said:
        recording = open_recording(write(folder / "x.edf", edf_bytes(signal, labels)))
    return [str(recording.channels[at].site) or labels[at] for at in recording.eeg], " ".join(said)


@pytest.mark.parametrize(
    "labels, scalp",
    [
        ([*bank("A", 16), *bank("C", 16), *bank("F", 16)], []),
        (bank("F", 6), []),
        ([*bank("G", 20), *bank("T", 4)], []),
        ([f"POL F{n}-F{n + 1}" for n in range(1, 8)], []),
        ([*bank("O", 8), "Fp1", "Fp2"], ["Fp1", "Fp2"]),
        ([*bank("LH", 10), *bank("RH", 10), *bank("F", 8), "Fz", "Cz"], ["Fz", "Cz"]),
    ],
)
def test_numbered_contacts_are_not_mistaken_for_scalp_sites(tmp_path, labels, scalp):
    found, said = eeg_among(tmp_path, labels)
    assert found == scalp and "implanted contacts" in said and "--channels" in said


def test_a_few_scalp_channels_among_many_contacts_are_not_judged_in_silence(tmp_path):
    assert "only Cz, C3 are scalp EEG" in eeg_among(tmp_path, [*bank("G", 32), "Cz", "C3"])[1]


@pytest.mark.parametrize(
    "labels",
    [
        [*bank("C", 6), "Cz"],
        ["Fp1", "Fp2", "F7", "F8", *bank("T", 6)],
        [name for name in POSITIONS if name not in ("T1", "T2")],
        bank("E", 32),
    ],
)
def test_caps_with_whole_rows_are_scalp(tmp_path, labels):
    found, said = eeg_among(tmp_path, [*labels, *bank("X", 7), *bank("DC0", 8)])
    assert len(found) == len(labels) and said == ""


def test_a_suffix_that_electrodes_share_is_their_reference(tmp_path):
    assert eeg_among(tmp_path, ["EEG C3-XYZ", "EEG C4-XYZ", "O1-SpO2"])[0] == ["C3-XYZ", "C4-XYZ"]
    assert eeg_among(tmp_path, ["C3", "C4", "C3-Imp", "C4-Imp"])[0] == ["C3", "C4"]


def test_a_reference_stored_as_zeros_names_the_pairs_and_a_dead_electrode_does_not(tmp_path):
    signal = np.random.default_rng(0).normal(0, 30, (3, 512)) * [[1], [1], [0]]
    found, said = eeg_among(tmp_path, ["C3", "C4", "Cz"], signal)
    assert found == ["C3-Cz", "C4-Cz"] and "Cz is zero throughout" in said
    assert eeg_among(tmp_path, ["C3", "C4", "O2"], signal) == (["C3", "C4", "O2"], "")


def test_one_named_electrode_does_not_displace_a_net_of_unnamed_ones(tmp_path):
    eeg_among(tmp_path, [*bank("EEG ", 8), "Cz"])
    assert len(choose_montage(open_recording(tmp_path / "x.edf"), "bipolar").names) == 9


@pytest.mark.parametrize(
    "unit, size",
    [
        ("uV", 1),
        ("\xb5V", 1),
        ("\u03bcV", 1),
        ("\x83\xcaV", 1),
        ("UV", 1),
        ("microvolts", 1),
        ("mV", 1e3),
        ("V", 1e6),
        ("nV", 1e-3),
        ("", None),
        ("a.u.", None),
        ("uA", None),
    ],
)
def test_units(unit, size):
    assert microvolts_in(unit) == size


def test_an_unknown_unit_is_not_guessed_in_silence(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(np.ones((1, 256)), ["C3"], unit="counts", limit=1))
    with pytest.warns(EegtoolWarning, match="'counts' is not known.*`unit`"):
        assert eegtool.read(path).signal().mean() == 1
    assert eegtool.read(path, unit="mV").signal().mean() == 1000


def test_renaming_and_picking(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(np.ones((4, 256)), ["X1", "EEG T3-REF", "ECG", "depth 4"]))
    assert eegtool.read(path).channels == ("EEG T3-REF",)
    assert eegtool.read(path, rename={"x1": "C3"}).channels == ("C3", "EEG T3-REF")
    assert eegtool.read(path, channels=["depth 4", "T7"]).channels == ("EEG T3-REF", "depth 4")
    with pytest.raises(EegtoolError, match="`channels` names Oz, but it has X1"):
        eegtool.read(path, channels=["Oz"])
