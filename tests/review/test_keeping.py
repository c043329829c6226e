"""No decision is lost, or counted for another recording."""

import json
import shutil

import pytest
from sklearn.metrics import cohen_kappa_score

import eegtool
from eegtool._errors import collect_warnings
from eegtool.reviews.readers import agreement_in
from support import cli, edf_bytes, files_in, rows, spans, synthetic, write
from viewing import decide, decided

SEIZURE = decided(40, 70, "accepted")


@pytest.fixture
def night(tmp_path):
    return write(tmp_path / "study/eeg/x.edf", edf_bytes(synthetic(120, [(40, 30)])))


def labels(path):
    with collect_warnings() as said:
        found = eegtool.read(path)._annotations
    return found and (list(spans(found.seizures)), list(found.undecided)), " ".join(said)


def summary(*inputs):
    done = cli("summary", *inputs, "--json")
    return json.loads(done.stdout)[0] | {"said": done.stderr}


@pytest.mark.parametrize(
    "verdicts, seizures, undecided",
    [
        ("accepted accepted", [(41, 70)], []),
        ("accepted rejected", [], [(40, 70)]),
        ("accepted unsure", [], [(40, 70)]),
        ("rejected rejected", [], []),
        ("accepted rejected accepted", [(42, 70)], []),
        ("accepted rejected rejected", [], []),
    ],
)
def test_more_than_half_of_the_readers_settle_an_event(night, verdicts, seizures, undecided):
    for number, verdict in enumerate(verdicts.split()):
        decide(night, decided(40 + number, 70, verdict, about=[40, 70]), reader=f"reader {number}", read_through=True)
    assert labels(night)[0] == (seizures, undecided)


def test_a_reader_who_read_through_and_saw_nothing_disputes_anothers_addition(night):
    decide(night, decided(5, 15, "accepted", origin="reader"), reader="anna")
    decide(night, SEIZURE, reader="ben")
    assert labels(night)[0] == ([(5, 15), (40, 70)], [(0, 5), (15, 40), (70, 120)])
    decide(night, reader="ben", read_through=True)
    assert labels(night)[0] == ([(40, 70)], [(5, 15)])
    row = summary(night)
    assert (row["confirmed"], row["disputed"], row["readers"]) == (1, 1, ["anna", "ben"])
    assert "anna and ben agree on 0 of 1 event" in row["said"]


def test_kappa_is_scikit_learns():
    first, second = "aaarrruaarar", "aarrruuarrar"
    (pair,) = agreement_in({"anna": a, "ben": b} for a, b in zip(first, second))
    assert (pair["events"], pair["agreed"]) == (12, 9)
    assert pair["kappa"] == pytest.approx(cohen_kappa_score(list(first), list(second)), abs=1e-3)


def test_a_review_of_format_1_is_never_changed_and_gives_way_only_where_a_named_reader_has_spoken(night):
    old = {"format": 1, "decisions": [SEIZURE, decided(90, 99, "accepted")], "offered": [], "read_through": False}
    path = write(night.with_name("x.edf.review.json"), text := json.dumps({"eegtool_review": old}))
    decide(night, decided(90, 99, "rejected"))
    assert labels(night)[0] == ([(40, 70)], [(0, 40), (70, 90), (99, 120)])
    assert path.read_text() == text
    assert summary(night)["agreement"][0]["readers"] == ["unnamed", "anna"]


def test_a_review_follows_its_recordings_content_and_not_its_name(night):
    decide(night, SEIZURE, read_through=True)
    content = bytearray(night.read_bytes())
    content[8:16] = b"anonymus"
    renamed = write(night.with_name("renamed.edf"), bytes(content))
    night.unlink()
    assert labels(renamed) == (([(40, 70)], []), "")
    write(night, edf_bytes(synthetic(120, [], seed=1)))
    found, said = labels(night)
    assert found is None and "of another recording" in said
    decide(night, decided(5, 9, "accepted"), read_through=True)
    night.with_name("x.edf.by-anna.review.json").rename(night.with_name("renamed.edf.by-anna.review.json"))
    assert labels(night)[0] == ([(5, 9)], []) and labels(renamed)[0] == ([(40, 70)], [])


def test_recordings_that_swap_their_names_keep_their_reviews(night):
    other = write(night.with_name("y.edf"), edf_bytes(synthetic(120, [], seed=1)))
    decide(night, SEIZURE, read_through=True)
    decide(other, decided(5, 9, "accepted"), read_through=True)
    first, second = night.read_bytes(), other.read_bytes()
    write(night, second)
    write(other, first)
    assert (labels(night)[0], labels(other)[0]) == (([(5, 9)], []), ([(40, 70)], []))


def test_what_a_recording_has_gained_since_its_review_is_unlabelled(tmp_path):
    eeg = synthetic(120, [(40, 30)])
    decide(path := write(tmp_path / "x.edf", edf_bytes(eeg[:, : 80 * 256])), SEIZURE, read_through=True)
    assert labels(write(path, edf_bytes(eeg)))[0] == ([(40, 70)], [(80, 120)])
    decide(path, decided(100, 110, "rejected"))
    assert labels(path)[0] == ([(40, 70)], [(80, 100), (110, 120)])


def test_other_read_options_find_the_same_review(night):
    decide(night, SEIZURE)
    assert spans(eegtool.read(night, unit="mV", channels=["C3", "C4"], rename={"Fz": "X"}).seizures) == [(40, 70)]


def test_a_copy_of_the_folder_is_reviewed_apart_and_can_be_copied_back(night, tmp_path):
    cli("detect", "study/eeg", "-o", "study/found", cwd=tmp_path)
    shutil.copytree(tmp_path / "study", tmp_path / "copy")
    decide(tmp_path / "study/found/x_events.tsv", SEIZURE, reader="anna")
    for reader in ("anna", "ben"):
        decide(tmp_path / "copy/found/x_events.tsv", SEIZURE | {"verdict": "rejected"}, reader=reader)
    assert summary(tmp_path / "study/found")["confirmed"] == 1
    shutil.copy(tmp_path / "copy/eeg/x.edf.by-ben.review.json", night.parent)
    assert summary(tmp_path / "study/found")["disputed"] == 1


def test_a_review_of_the_original_counts_after_cleaning_and_a_move_and_its_loss_is_said(night, tmp_path):
    decide(night, SEIZURE)
    cli("clean", "study/eeg", "-o", "study/clean", cwd=tmp_path)
    cli("detect", "study/clean", "-o", "study/found", cwd=tmp_path)
    archive = (tmp_path / "study").rename(tmp_path / "archive")
    assert summary(archive / "found")["confirmed"] == 1
    (archive / "eeg").rename(tmp_path / "elsewhere")
    assert "no longer there" in summary(archive / "found")["said"]


def test_reviews_beside_the_recording_and_beside_its_result_both_count(night, tmp_path):
    cli("detect", night, "-o", found := tmp_path / "found")
    decide(found / "x_events.tsv", SEIZURE)
    shutil.move(night.with_name("x.edf.by-anna.review.json"), found)
    decide(night, decided(100, 110, "accepted"))
    assert summary(found)["confirmed"] == summary(tmp_path)["confirmed"] == 2
    assert summary(*cli("postprocess", found, "-o", tmp_path / "again").stdout.split())["confirmed"] == 2


def test_saving_keeps_the_files_mode(night):
    decide(night, SEIZURE)
    (path := night.with_name("x.edf.by-anna.review.json")).chmod(0o600)
    decide(night, decided(1, 9, "rejected"))
    assert path.stat().st_mode & 0o777 == 0o600


def test_in_a_bids_dataset_a_review_lies_among_the_derivatives(tmp_path):
    write(tmp_path / "dataset_description.json", "{}")
    path = write(tmp_path / "sub-01/ses-1/eeg/sub-01_ses-1_task-x_eeg.edf", edf_bytes(synthetic(120, [(40, 30)])))
    decide(path, SEIZURE)
    assert files_in(tmp_path / "sub-01") == [f"ses-1/eeg/{path.name}"]
    derived = files_in(tmp_path / "derivatives/eegtool-review")
    assert {"dataset_description.json", f"sub-01/ses-1/eeg/{path.name}.by-anna.review.json"} <= set(derived)
    assert summary(tmp_path)["confirmed"] == 1


def test_exports_follow_the_review_and_the_events_file_does_not(tmp_path):
    import mne

    path = write(tmp_path / "x.edf", edf_bytes(synthetic(300, [(40, 30), (200, 30)])))
    cli("detect", path, "-o", tmp_path / "found", "--export", "mne")
    added, doubted = decided(120, 130, "accepted", origin="reader"), decided(150, 160, "unsure", origin="reader")
    decide(path, decided(45, 60, "accepted", about=[38, 72]), added, doubted, decided(190, 240, "rejected"))
    for command in (("detect", path, "-o", "found"), ("postprocess", "found", "-o", "again")):
        cli(*command, "--export", "mne", cwd=tmp_path)
        notes = mne.read_annotations(tmp_path / command[-1] / "x_annotations.txt")
        assert list(zip(notes.onset, notes.description)) == [(45, "sz"), (120, "sz"), (150, "sz (unsure)")]
        assert len(rows(tmp_path / command[-1] / "x_events.tsv")) == 2


@pytest.mark.parametrize("ref", ["ward", "found"])
def test_a_partly_reviewed_folder_is_scored_as_far_as_it_goes(tmp_path, ref):
    for number in range(2):
        write(tmp_path / f"ward/p{number}/x.edf", edf_bytes(synthetic(120, [(40, 30)], number)))
    cli("detect", "ward", "-o", "found", cwd=tmp_path)
    decide(tmp_path / "ward/p1/x.edf", SEIZURE)
    done = cli("evaluate", "found", "--ref", ref, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["pooled"]["counts"]["found"] == 1
    assert "1 recording not yet reviewed, and so not evaluated: p0/x" in done.stderr
