"""Results follow their files, whatever becomes of those."""

import json
import os
import shutil

import pytest

import eegtool
from eegtool._demo import ELECTRODES
from eegtool.io.inputs import collect
from eegtool.io.results.outputs import OutputFiles
from eegtool.reviews import store
from support import cli, dated, in_files, printed, rows, synthetic, write
from viewing import decide, decided, viewing

QUIET, ILL = synthetic(200, []), synthetic(200, [(130, 40)])


def summary(*arguments, **how):
    return json.loads(cli("summary", "--json", *arguments, **how).stdout)


@pytest.fixture
def replaced(tmp_path):
    """The results of a quiet recording, in whose place there is now one with a seizure."""
    write(tmp_path / "P01/x.edf", dated(QUIET, 0))
    cli("detect", tmp_path / "P01", "-o", tmp_path / "found", "--collar", 10)
    write(tmp_path / "P01/x.edf", dated(ILL, 0))
    write(tmp_path / "P01/x_events.tsv", "onset\tduration\teventType\n130\t40\tsz\n")
    return tmp_path / "found"


def test_a_summary_judges_a_replaced_recording_again_with_the_saved_settings(replaced):
    done = cli("summary", replaced, "--json")
    assert "out of date" in done.stderr
    assert json.loads(done.stdout)[0]["total_seconds"] == pytest.approx(60, abs=4)


def test_the_pages_show_a_replaced_recordings_seizure(replaced, tmp_path):
    (page,) = printed(cli("report", replaced, "-o", tmp_path / "pages"))
    assert json.loads(page.with_suffix(".json").read_text())["eegtool"]["details"]["found"] == 1
    with viewing(replaced) as server:
        assert len(server.json("/0/events")["events"]) == 1


def test_commands_that_cannot_detect_refuse_a_replaced_recordings_result(replaced, tmp_path):
    assert "out of date" in cli("postprocess", replaced, "-o", tmp_path / "again", status=1).stderr
    assert "out of date" in cli("evaluate", replaced, "--ref", tmp_path / "P01", status=1).stderr


def test_new_events_from_scores_go_out_of_date_too(tmp_path):
    write(tmp_path / "P01/x.edf", dated(QUIET, 0))
    cli("postprocess", "-o", tmp_path / "new", stdin=cli("detect", tmp_path / "P01", "-o", tmp_path / "old").stdout)
    write(tmp_path / "P01/x.edf", dated(ILL, 0))
    assert summary(tmp_path / "new")[0]["not_reviewed"] == 1


def test_a_copy_of_a_study_is_current_and_can_be_run_again(tmp_path):
    write(tmp_path / "study/P01/x.edf", dated(ILL, 0))
    cli("detect", "study/P01", "-o", "study/found", cwd=tmp_path)
    shutil.copytree(tmp_path / "study", tmp_path / "copy", copy_function=shutil.copyfile)
    write(tmp_path / "copy/P01/x.edf", dated(ILL, 0, patient="X X X Anonymous"))
    assert cli("summary", tmp_path / "copy/found").stderr == ""
    cli("detect", "copy/P01", "-o", "copy/found", cwd=tmp_path)


def test_detect_runs_again_when_the_samples_beside_a_header_have_grown(tmp_path):
    common = "[Common Infos]\nDataFile=x.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=19\n"
    channels = "".join(f"Ch{number}={name},,1,uV\n" for number, name in enumerate(ELECTRODES, 1))
    rest = f"SamplingInterval=3906.25\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}"
    header = write(tmp_path / "x.vhdr", f"Brain Vision Data Exchange Header File Version 1.0\n{common}{rest}")
    found = []
    for seconds in (100, 200):
        write(tmp_path / "x.eeg", ILL[:, : seconds * 256].T.astype("<f4").tobytes())
        found += [row["eventType"] for row in rows(printed(cli("detect", header, "-o", tmp_path / "found"))[0])]
    assert found == ["bckg", "sz"]


def test_one_file_that_is_run_again_is_judged_among_its_neighbours(tmp_path):
    folder = in_files(tmp_path / "P01", ILL, 45)
    cli("detect", folder, "-o", tmp_path / "found", "--collar", 1)
    (again,) = printed(cli("detect", folder / "00135.edf", "-o", tmp_path / "found"))
    together = printed(cli("detect", folder, "-o", tmp_path / "together"))[3]
    assert again.with_name("00135_scores.tsv").read_text() == together.with_name("00135_scores.tsv").read_text()


def test_results_of_two_models_are_not_pooled_in_silence(corpus, tmp_path):
    cli("detect", corpus / "p0", "-o", tmp_path)
    cli("detect", corpus / "p1", "-o", tmp_path, "--model", "line-length-floor")
    for command in (["summary", tmp_path], ["evaluate", tmp_path, "--ref", corpus]):
        assert "different models, and are counted together: chanpool, line-length-floor" in cli(*command).stderr


@pytest.fixture
def ward(tmp_path):
    """A patient with a quiet day, a day in the wrong unit, and a day on a disk that is not mounted."""
    write(tmp_path / "ward/P1/monday.edf", dated(QUIET, 0))
    write(tmp_path / "ward/P1/tuesday.edf", dated(ILL, 86400, unit="mV"))
    (tmp_path / "ward/P1/wednesday").symlink_to(tmp_path / "unmounted")
    return tmp_path / "ward"


@pytest.mark.parametrize("command", ["summary", "report"])
@pytest.mark.parametrize("is_saved", [False, True])
def test_a_patients_page_names_what_was_not_judged(ward, tmp_path, command, is_saved):
    given = cli("detect", ward, "-o", tmp_path / "found", status=1).stdout if is_saved else str(ward)
    cli(command, "-o", tmp_path / "pages", stdin=given, status=0 if is_saved else 1)
    page = (tmp_path / "pages/P1_summary.html").read_text()
    assert "No seizure was detected in what was judged, or added by a reader. Not judged: 2 files." in page
    assert "tuesday.edf: its typical amplitude" in page
    assert "wednesday: this link leads nowhere" in page
    assert str(tmp_path) not in page


def test_the_review_page_names_what_was_not_judged(ward, tmp_path):
    cli("detect", ward, "-o", tmp_path / "found", status=1)
    with viewing(tmp_path / "found") as server:
        remarks = server.json("/0/status")["remarks"]
    assert [remark.split(". ")[0] for remark in remarks] == ["Not judged: tuesday.edf", "Not judged: wednesday"]


def test_what_was_not_judged_is_forgotten_once_it_is_mended(ward, tmp_path):
    cli("detect", ward, "-o", tmp_path / "found", status=1)
    write(ward / "P1/tuesday.edf", dated(ILL, 86400))
    cli("detect", ward, "-o", tmp_path / "found", status=1)
    assert summary(tmp_path / "found")[0]["not_judged"] == ["P1/wednesday"]
    write(tmp_path / "unmounted/x.edf", dated(QUIET, 2 * 86400))
    cli("detect", ward, "-o", tmp_path / "found")
    assert not (tmp_path / "found/not_judged.json").exists()


def test_a_failed_files_name_is_hidden_as_the_others_are(tmp_path):
    patient = "X F X Example_Zelda"
    write(tmp_path / "P1/monday.edf", dated(QUIET, 0))
    write(tmp_path / "P1/Zelda.edf", dated(ILL, 86400, unit="mV", patient=patient))
    for command in ("summary", "report"):
        cli(command, tmp_path / "P1", "-o", tmp_path / command, status=1)
        assert "Not judged: 1 file" in (tmp_path / command / "P1_summary.html").read_text()
        assert not [path for path in (tmp_path / command).iterdir() if "Zelda" in path.read_text()]


def test_a_link_does_not_take_a_patients_place(corpus, tmp_path):
    shutil.copytree(corpus, tmp_path / "ward")
    (tmp_path / "ward/current").symlink_to("p2")
    (tmp_path / "ward/elsewhere").symlink_to(corpus / "p0")
    assert [stay.subject for stay in eegtool.read_stays(tmp_path / "ward")] == ["elsewhere", "p0", "p1", "p2", "p3"]


def test_another_studys_page_is_kept_and_ones_own_is_replaced(tmp_path):
    write(tmp_path / "one/P1/x.edf", dated(ILL[:, : 180 * 256], 0))
    write(tmp_path / "two/P1/x.edf", dated(QUIET, 86400))
    cli("summary", tmp_path / "one", "-o", tmp_path / "pages")
    write(tmp_path / "one/P1/x.edf", dated(ILL, 0))
    for study in ("two", "one", "two"):
        cli("summary", tmp_path / study, "-o", tmp_path / "pages")
    has_none = {path.name: "No seizure" in path.read_text() for path in (tmp_path / "pages").iterdir()}
    assert has_none == {"P1_summary.html": False, "P1 (2)_summary.html": True}


def test_of_two_commands_that_write_one_file_at_once_the_later_fails(corpus, tmp_path):
    first, second = (OutputFiles(item, tmp_path / "x_report.html", "report", {}) for item in collect([corpus])[0][:2])
    with pytest.raises(eegtool.EegtoolError, match="meanwhile"), first.making() as slower:
        slower.write_text("first")
        with second.making() as faster:
            faster.write_text("second")
    assert (tmp_path / "x_report.html").read_text() == "second"
    assert sorted(os.listdir(tmp_path)) == ["x_report.html", "x_report.json"]  # noqa: PTH208


def test_an_event_that_was_accepted_while_it_was_cut_short_counts_in_full(tmp_path):
    signal = synthetic(300, [(150, 55)])
    path = write(tmp_path / "P01/x.edf", dated(signal[:, : 170 * 256], 0))
    (event,) = eegtool.detect(path).events
    decide(path, decided(event.onset, event.end, "accepted"))
    write(path, dated(signal, 0))
    decide(path, decided(20, 30, "rejected"))  # which signs the review with the longer recording
    (row,) = summary(path)
    assert row["total_seconds"] == pytest.approx(55, abs=3)
    assert row["confirmed"] + row["not_reviewed"] == 1


def test_a_readers_own_end_stands_when_the_recording_grows(tmp_path):
    signal = synthetic(300, [(150, 55)])
    path = write(tmp_path / "P01/x.edf", dated(signal[:, : 170 * 256], 0))
    decide(path, decided(150, 160, "accepted", about=[150, 170]))
    write(path, dated(signal, 0))
    assert summary(path)[0]["total_seconds"] == 10


def test_a_folder_is_listed_for_reviews_again_only_when_it_has_changed(tmp_path):
    folder = in_files(tmp_path / "P01", QUIET, 10)
    items = collect([folder])[0]
    os.utime(folder, (1e9, 1e9))
    before = store._listed.cache_info().misses
    assert not any(store.ReviewStore(item).stored() for item in items)
    assert store._listed.cache_info().misses == before + 1
    decide(items[3].path, decided(1, 2, "accepted"))
    assert store.ReviewStore(items[3]).stored()
