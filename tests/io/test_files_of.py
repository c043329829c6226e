import subprocess
import sys

import mne
import numpy as np
import pytest

from eegtool.io.recordings.formats import files_of
from support import write


def names(path):
    return [file.name for file in files_of(path)]


@pytest.mark.parametrize(
    "own",
    [
        "x.edf",
        "x.set x.fdt",
        "x.EEG x.21E x.LOG x.pnt",
        "x.data x.head",
        "x.cnt x.evt",
        "x.cdt x.cdt.cef x.cdt.dpa",
        "x.dat x.cef x.dap x.rs3",
    ],
)
def test_companions_of_the_same_name(tmp_path, own):
    for name in [*own.split(), "x.txt", "x_events.tsv", "x2.log", "y.set", "y.fdt"]:
        write(tmp_path / name, b"?")
    assert names(tmp_path / own.split()[0]) == own.split()


def test_a_missing_companion_is_left_out(tmp_path):
    assert names(write(tmp_path / "x.eeg", b"?")) == ["x.eeg"]


def test_a_renamed_eeglab_set_keeps_its_samples(tmp_path):
    for name in ("new.set", "old.fdt", "other.set", "other.fdt"):
        write(tmp_path / name, b"?")
    assert names(tmp_path / "new.set") == ["new.set", "old.fdt"]


@pytest.mark.parametrize(
    "data, markers, expected",
    [("a.dat", r"C:\b.VMRK", ["a.dat", "b.vmrk"]), ("$b.eeg", "gone.vmrk", ["x.eeg", "x.vmrk"])],
)
def test_brainvision_files_are_those_that_the_header_names(tmp_path, data, markers, expected):
    for name in ("a.dat", "b.vmrk", "x.eeg", "x.vmrk"):
        write(tmp_path / name, b"?")
    header = write(tmp_path / "x.vhdr", f"[Common Infos]\nDataFile={data}\nMarkerFile={markers}\n")
    assert names(header) == ["x.vhdr", *expected]


def test_brainvision_named_by_its_samples(tmp_path):
    write(tmp_path / "x.vhdr", "DataFile=x.eeg\n")
    assert names(write(tmp_path / "x.eeg", b"?")) == ["x.eeg", "x.vhdr"]


@pytest.mark.parametrize("named, expected", [("a.dat", "a.dat"), ("gone.dat", "x.dat")])
def test_persyst_samples(tmp_path, named, expected):
    for name in ("a.dat", "x.dat"):
        write(tmp_path / name, b"?")
    assert names(write(tmp_path / "x.lay", f"[FileInfo]\nFile={named}\n")) == ["x.lay", expected]


@pytest.mark.parametrize("name", ["x.vhdr", "x.lay", "x.fif"])
def test_a_damaged_or_missing_header_stands_alone(tmp_path, name):
    assert names(tmp_path / name) == [name]
    assert names(write(tmp_path / name, b"File=\0\xff" * 9)) == [name]


def test_an_mff_folder_and_all_in_it(tmp_path):
    for name in ("info.xml", "signal1.bin"):
        write(tmp_path / "x.mff" / name, b"?")
    assert names(tmp_path / "x.mff") == ["x.mff", "info.xml", "signal1.bin"]


@pytest.mark.parametrize(
    "name, naming", [("x_raw.fif", "neuromag"), ("x_raw.fif.gz", "neuromag"), ("sub-1_eeg.fif", "bids")]
)
def test_the_parts_of_a_split_fif(tmp_path, name, naming):
    raw = mne.io.RawArray(np.zeros((2, 400_000)), mne.create_info(2, 1000, "eeg"), verbose="error")
    parts = raw.save(tmp_path / name, split_size="2MB", split_naming=naming, verbose="error")
    assert len(parts) > 2
    assert files_of(parts[0]) == parts


def test_a_fif_that_is_only_named_like_a_part_is_left_out(tmp_path):
    write(tmp_path / "x_raw-1.fif", b"?")
    assert names(write(tmp_path / "x_raw.fif", b"?")) == ["x_raw.fif"]


def test_mne_is_not_imported(tmp_path):
    script = (
        "import pathlib, sys; from eegtool.io.recordings.formats import files_of;"
        "[files_of(pathlib.Path(name)) for name in ('x.vhdr', 'x.set', 'x.fif')]; sys.exit('mne' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
