"""Whose each recording is, from all the paths together."""

import json
from pathlib import Path

import pytest

from eegtool import EegtoolError
from eegtool.io.names import person_of, subject_of
from eegtool.io.patients import guess_subjects
from support import blank, cli, edf_bytes, synthetic, write


def owners(folders):
    found = guess_subjects([Path("/data/study", folder, "rec.edf") for folder in folders.split("|")])
    return "|".join(owner.name for owner in found), any(owner.doubt for owner in found)


@pytest.mark.parametrize(
    "folders, names",
    [
        ("P01/day1|P01/day2|P02/day1", "P01|P01|P02"),
        ("P01/day1", "P01"),
        ("P01/after surgery|P01/with video", "P01|P01"),
        ("anna/Visit 1/eeg|anna/Visit 2/eeg|ben/Nacht_03", "anna|anna|ben"),
        ("anna/2021-03-04|anna/05.03.2021|ben/20210306_2200|ben/2021/03/07", "anna|anna|ben|ben"),
        ("anna/monday|anna/tuesday_morning|ben/baseline", "anna|anna|ben"),
        ("day1/anna|day2/anna|day2/ben", "anna|anna|ben"),
        ("anna_day1|anna_day2|ben-visit2", "anna|anna|ben"),
        ("north/patient_7/a|south/patient_8/b", "patient_7|patient_8"),
        ("siteA/anna|siteB/ben|train/carl", "anna|ben|carl"),
        ("boston/2001|paris/2002", "2001|2002"),
        ("anna|ben|Иван", "anna|ben|Иван"),
    ],
)
def test_a_clear_layout(folders, names):
    assert owners(folders) == (names, False)


@pytest.mark.parametrize(
    "folders, names",
    [
        ("anna/sleep|anna/wake|ben/sleep|ben/wake|carl/nap", "anna|anna|ben|ben|carl"),
        ("anna/1/a|anna/2/a|ben/1/a", "anna|anna|ben"),
        ("anna|anna/more|ben", "anna|anna|ben"),
        ("anna/x|anna/y|ben/z", "x|y|z"),
        ("siteA/P01|siteB/P01|siteB/P02", "siteA/P01|siteB/P01|P02"),
        ("2021-03-04|2021-03-09", "study|study"),
    ],
)
def test_an_unclear_layout_is_known_to_be(folders, names):
    assert owners(folders) == (names, True)


def test_a_flat_folder_is_unclear_if_its_files_may_name_several_people():
    def is_unclear(*names):
        return any(owner.doubt for owner in guess_subjects([Path("/data/all", f"{name}.edf") for name in names]))

    assert is_unclear("anna_1", "ben_1") and is_unclear("P01_night", "P02_night")
    assert not is_unclear("night1", "night2") and not is_unclear("anna_1", "anna_2")


def test_folders_of_one_name_stay_on_one_side_of_a_split():
    assert person_of("siteA/P01") == person_of("siteB/P01")


@pytest.mark.parametrize("pattern", [r"X\d+", r"study/([^/]+)/", r"([^/]+)/first/", r"^(X\d+)/"])
def test_a_pattern_may_match_the_path(pattern):
    assert subject_of(Path("/X1/study/X7/first/rec.edf"), pattern) == "X7"


def test_a_pattern_for_names_does_not_run_through_the_folders():
    assert subject_of(Path("/data/all/anna_1.edf"), "^([^_]+)_") == "anna"
    with pytest.raises(EegtoolError, match="finds no subject"):
        subject_of(Path("/my_data/all/anna.edf"), "^([^_]+)_")


def test_training_says_when_it_is_unclear(tmp_path):
    for folder in ("anna/x", "anna/y", "ben/z"):
        blank(tmp_path / folder / "rec.edf", 10)
    for command in (["crossval"], ["train", "-o", tmp_path / "model"]):
        said = cli(*command, tmp_path, "--model", "gcnn", status=1).stderr
        assert "unclear whose 3 of the 3 recordings are: x is taken for a patient, but may be a session of anna" in said


def test_a_result_of_the_first_release_gets_its_patient_anew(recording, tmp_path):
    write(tmp_path / "P01/day1/rec.edf", recording.read_bytes())
    cli("detect", tmp_path / "P01", "-o", tmp_path / "found")
    (record,) = (tmp_path / "found").rglob("*.json")
    record.write_text(record.read_text().replace('"subject": "P01"', '"subject": "day1"'))
    assert [row["patient"] for row in json.loads(cli("summary", tmp_path / "found", "--json").stdout)] == ["P01"]


@pytest.mark.parametrize("together", [True, False])
def test_ingest_keeps_any_two_names_apart(tmp_path, together):
    names = ["Fall-\xc41", "Fall-\xd61", "Иван", "Пётр", "王", "P1-1", "P11", "p11"]
    for number, name in enumerate(names):
        write(tmp_path / "in" / name / "rec.edf", edf_bytes(synthetic(2, [], number)[:1]))
    for _ in range(2):  # the second time must find each in its place
        for given in [tmp_path / "in"] if together else [tmp_path / "in" / name for name in names]:
            cli("ingest", given, "-o", tmp_path / "bids")
    folders = list((tmp_path / "bids").glob("sub-*"))
    assert [len(list(folder.rglob("*.edf"))) for folder in folders] == [1] * len(names)
    assert len({folder.name.casefold() for folder in folders if folder.name[4:].isalnum()}) == len(names)
    assert all(folder.name.isascii() for folder in folders)
