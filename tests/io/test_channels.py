import numpy as np
import pytest

import eegtool
from eegtool import EegtoolError, EegtoolWarning
from eegtool.io.recordings.labels import site_of, sites_of
from eegtool.io.recordings.units import microvolts_in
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


def test_numbered_banks_are_not_mistaken_for_scalp_sites():
    assert sites_of([f"{bank}{number}" for bank in "ACF" for number in range(1, 17)]) == [None] * 48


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
    with pytest.warns(EegtoolWarning, match="'counts' is not known.*--unit"):
        assert eegtool.read(path).signal().mean() == 1
    assert eegtool.read(path, unit="mV").signal().mean() == 1000


def test_renaming_and_picking(tmp_path):
    path = write(tmp_path / "x.edf", edf_bytes(np.ones((4, 256)), ["X1", "EEG T3-REF", "ECG", "depth 4"]))
    assert eegtool.read(path).channels == ("EEG T3-REF",)
    assert eegtool.read(path, rename={"x1": "C3"}).channels == ("C3", "EEG T3-REF")
    assert eegtool.read(path, channels=["depth 4", "T7"]).channels == ("EEG T3-REF", "depth 4")
    with pytest.raises(EegtoolError, match="--channels names Oz, but it has X1"):
        eegtool.read(path, channels=["Oz"])
