"""`evaluate`, `crossval` and `compare` lead with what marking everything cannot win, over the time that was judged."""

import json
import re

import numpy as np
import pytest

from eegtool._types import Event
from eegtool.io.results.tsv import format_events
from support import cli, dated, edf_bytes, rows, synthetic, write

LEADING = "caught +caught, % +false alarms a day +time in alarm, %"


def events(*spans, length=120):
    return format_events([Event(*span) for span in spans], length, None)


def pooled(*arguments, status=0):
    done = cli("evaluate", *arguments, "--json", status=status)
    return json.loads(done.stdout)["pooled"], done.stderr


def test_a_detector_that_is_always_in_alarm_is_shown_so_first(tmp_path):
    write(tmp_path / "ref/x_events.tsv", events((150, 80), length=295))
    write(tmp_path / "found/x_events.tsv", events((0, 295), length=295))
    table = cli("evaluate", tmp_path / "found", "--ref", tmp_path / "ref").stdout
    first = table.split("\n\n")[0]
    assert re.search(r"pooled +0/1 +0 +0.0 +100.00 ", first)
    assert "F1" not in first


def test_the_three_commands_lead_with_the_same_words(corpus, tmp_path):
    found = cli("detect", corpus, "-o", tmp_path).stdout
    brief = ["--model", "cnn", "--set", "ica=0", "--set", "rate=64", "--epochs", 1, "--folds", 2]
    for done in (
        cli("evaluate", "--ref", corpus, stdin=found),
        cli("compare", corpus, "--model", "line-length-floor"),
        cli("crossval", corpus, *brief),
    ):
        assert re.match(rf"\w+ +{LEADING}", done.stdout)


@pytest.fixture(scope="module")
def half_off(tmp_path_factory):
    """Four minutes with a false alarm, and then twelve with the amplifier off."""
    folder = tmp_path_factory.mktemp("half-off")
    write(folder / "rec/x.edf", edf_bytes(np.hstack([synthetic(240, [(150, 40)]), np.zeros((19, 720 * 256))])))
    write(folder / "rec/x_events.tsv", events(length=960))
    write(folder / "theirs/x_events.tsv", events((150, 40), length=960))
    cli("detect", folder / "rec", "-o", folder / "ours")
    return folder


@pytest.mark.parametrize("whose", ["ours", "theirs"])
def test_hours_with_the_amplifier_off_make_no_false_alarm_rarer(half_off, whose):
    figures, _ = pooled(half_off / whose, "--ref", half_off / "rec")
    assert figures["onsets"]["false_alarms_per_day"] == figures["event"]["fp_per_day"] == pytest.approx(360, rel=0.02)
    assert figures["onsets"]["time_in_alarm"] == pytest.approx(40 / 240, abs=0.04)
    assert figures["szcore"]["event"]["fp_per_day"] == 90
    entry = json.loads(cli("compare", half_off / "rec", "--events", half_off / whose, "--json").stdout)["entries"][0]
    assert entry["false_alarms_per_day"]["value"] == figures["onsets"]["false_alarms_per_day"]


@pytest.mark.parametrize("sheet, ref", [("rec/seizures.csv", "rec"), ("rec/seizures.csv", None), ("lists/a.csv", None)])
@pytest.mark.parametrize("content", [edf_bytes(np.zeros((19, 120 * 256))), b"damaged"], ids=["flat", "damaged"])
def test_a_refused_recordings_seizure_is_missed_and_its_hours_do_not_count(recording, tmp_path, sheet, ref, content):
    write(tmp_path / "rec/a.edf", recording.read_bytes())
    write(tmp_path / "rec/b.edf", content)
    write(tmp_path / sheet, "file,onset,end\na.edf,40,80\nb.edf,40,80\n")
    cli("detect", tmp_path / "rec", "-o", tmp_path / "found", status=1)
    counts = pooled(tmp_path / "found", "--ref", tmp_path / (ref or sheet))[0]["counts"]
    assert (counts["caught"], counts["labelled"]) == (1, 2)
    assert counts["hours"] == pytest.approx(120 / 3600)


WINDOWS = "onset\tduration\tprobability\n"
WINDOWS += "".join(f"{at}\t2\t{0.9 if 40 <= at < 80 else 0.02}\n" for at in range(0, 120, 2))
TUSZ = "# duration = 120.0 secs\nchannel,start_time,stop_time,label,confidence\nTERM,40.0,80.0,seiz,0.9\n"


@pytest.mark.parametrize(
    "name, content",
    [
        ("x_events.tsv", WINDOWS),
        ("x.csv_bi", TUSZ),
        ("x_seizures.csv", "start,end,probability\n40,80,0.4"),
        ("x.csv", "start,end,type\n40,80,Seizure Detection"),
    ],
)
def test_another_tools_results_are_read_as_it_meant_them(tmp_path, name, content):
    write(tmp_path / "ref/x_events.tsv", events((40, 40)))
    write(tmp_path / "found" / name, content)
    figures, _ = pooled(tmp_path / "found", "--ref", tmp_path / "ref")
    assert figures["sample"]["f1"] == 1


def test_a_sure_result_that_was_copied_to_the_labels_is_named(recording, tmp_path):
    write(tmp_path / "rec/x.edf", recording.read_bytes())
    cli("detect", tmp_path / "rec", "-o", tmp_path / "found")
    result = tmp_path / "found/x_events.tsv"
    write(result, result.read_text().replace(f"\t{rows(result)[0]['confidence']}\t", "\t1.00\t"))
    write(tmp_path / "rec/x_events.tsv", result.read_bytes())
    assert "the same as the result that it is to measure" in pooled(tmp_path / "found", "--ref", tmp_path / "rec")[1]


def test_events_far_past_the_end_are_refused(recording, tmp_path):
    write(tmp_path / "night_events.tsv", "onset\tduration\teventType\n40000\t40000\tsz\n")
    for command in (["evaluate", tmp_path, "--ref", recording], ["compare", recording, "--events", tmp_path]):
        assert "at 40000 s lies after the end of its recording" in cli(*command, status=1).stderr


def test_szcore_takes_a_result_of_another_length_as_empty(tmp_path):
    write(tmp_path / "ref/x_events.tsv", events((40, 40)))
    write(tmp_path / "found/x_events.tsv", events((40, 40), length=119))
    figures, _ = pooled(tmp_path / "found", "--ref", tmp_path / "ref")
    assert (figures["event"]["sensitivity"], figures["szcore"]["event"]["sensitivity"]) == (1, 0)


@pytest.mark.parametrize("subject, is_told", [("chb01", True), ("chb05", False)])
def test_evaluate_says_if_the_model_was_trained_on_the_patient(recording, tmp_path, subject, is_told):
    write(tmp_path / f"rec/{subject}_01.edf", recording.read_bytes())
    write(tmp_path / f"rec/{subject}_01_events.tsv", events((40, 40)))
    cli("detect", tmp_path / "rec", "-o", tmp_path / "found")
    assert ("trained on 1 of these people" in pooled(tmp_path / "found", "--ref", tmp_path / "rec")[1]) == is_told


@pytest.mark.parametrize(
    "starts, seizures",
    [
        (("2023-03-24T01:59:00+02:00", "2023-03-24T03:00:00+03:00"), 1),
        (("2023-03-26T01:59:00Z", "2023-03-26T03:00:00Z"), 2),
        (("2023-03-26T01:59:00", "2023-03-26T03:00:00"), 1),
    ],
)
def test_offsets_in_scans_place_the_files_also_once_ingested(tmp_path, starts, seizures):
    lines = ["filename\tacq_time"]
    for run, (start, seizure) in enumerate(zip(starts, [(40, 20), (0, 20)])):
        write(tmp_path / f"data/sub-1/eeg/sub-1_task-x_run-{run}_eeg.edf", dated(synthetic(60, [], run), 0))
        write(tmp_path / f"data/sub-1/eeg/sub-1_task-x_run-{run}_events.tsv", events(seizure, length=60))
        lines.append(f"eeg/sub-1_task-x_run-{run}_eeg.edf\t{start}")
    write(tmp_path / "data/sub-1/sub-1_scans.tsv", "\n".join(lines))
    cli("ingest", tmp_path / "data", "-o", tmp_path / "bids")
    cli("ingest", tmp_path / "data", "-o", tmp_path / "shared", "--pseudonyms", tmp_path / "key.tsv")
    for folder in ("data", "bids", "shared"):
        compared = cli("compare", tmp_path / folder, "--model", "line-length-floor", "--json")
        assert json.loads(compared.stdout)["seizures"] == seizures, folder
    printed = rows(cli("detect", tmp_path / "data", "--model", "line-length-floor").stdout)
    assert printed[-1]["dateTime"] == starts[1][:19].replace("T", " ")


@pytest.mark.parametrize("seconds, every, is_status", [(20, 90, True), (8, 36, False)])
def test_runs_under_ten_seconds_do_not_add_up_to_status(tmp_path, seconds, every, is_status):
    write(tmp_path / "x_events.tsv", events(*((at, seconds) for at in range(0, 3600, every)), length=3600))
    assert json.loads(cli("summary", tmp_path, "--json").stdout)[0]["status_epilepticus"] is is_status


@pytest.mark.parametrize(
    "line, said",
    [
        ("train . -o m --model gcnn --model cnn", "'--model': it is given more than once"),
        ("evaluate . --ref a --ref=b", "'--ref': it is given more than once"),
        ("clean . -o a --band 1 30 --band 2 30", "'--band': it is given more than once"),
        ("train . -o m --model gcnn --set high=30 --set high=40", "--set high: it is given more than once"),
        ("pack n -o m --rate 64 --window 2 --set rate=128", "--rate gives that already"),
        ("monitor x.edf --stall nan", "'--stall': it must be a number"),
    ],
)
def test_no_option_is_dropped(tmp_path, line, said):
    assert said in cli(*line.split(), status=2, cwd=tmp_path).stderr
