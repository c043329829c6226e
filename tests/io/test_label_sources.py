"""Whatever may hold labels is used or named, no detector's output is a label, and no disagreement is silent."""

import os
import shutil
from datetime import datetime

import numpy as np
import pytest

import eegtool
from eegtool._errors import collect_warnings
from eegtool.io.inputs import collect
from support import beside, blank, cli, dated, edf_bytes, spans, synthetic, write

ONE = [(40, 80)]


def read(folder, files, **how):
    """The seizures of a blank recording, and all that was said."""
    with collect_warnings() as said:
        return beside(folder, "x.edf", files, **how), "\n".join(said)


def windows(heading, no, yes, step=4):
    rows = [f"{at},{at + 4},{yes if 40 <= at <= 76 else no}" for at in range(0, 200, step)]
    return "\n".join([f"start,end,{heading}", *rows])


@pytest.mark.parametrize(
    "table",
    [
        windows("target", 0, 1),
        windows("y_true", "0.0", "1.0", step=2),
        windows("ground truth", "False", "True"),
        windows("y_pred,target", "1,0", "0,1"),
        "start,end,gt\n0,40,0\n40,80,1\n80,200,0",
    ],
)
def test_windows_are_seizure_where_their_flag_is_set(tmp_path, table):
    assert read(tmp_path, {"x_labels.csv": table}) == (ONE, "")


def test_the_only_flag_of_a_table_of_windows_is_used_and_named(tmp_path):
    seizures, said = read(tmp_path, {"x_labels.csv": windows("marked", 0, 1)})
    assert seizures == ONE
    assert "marked is taken to say which are seizures" in said


def test_windows_with_nothing_to_tell_them_apart_are_not_one_seizure_in_silence(tmp_path):
    with pytest.raises(eegtool.EegtoolError, match="target does not say"):
        read(tmp_path / "a", {"x_labels.csv": windows("target", "", "")})
    assert "all are taken for seizure" in read(tmp_path / "b", {"x_labels.csv": windows("", "", "")})[1]


def test_windows_with_codes_need_their_column_named(tmp_path):
    files = {"x_labels.csv": windows("phase", 0, 2)}
    with pytest.raises(eegtool.EegtoolError, match="phase may say which are seizures"):
        read(tmp_path, files)
    assert read(tmp_path, files, options={"label_column": "phase", "seizure_words": ["2"]})[0] == ONE


def test_a_flag_in_a_list_of_seizures_drops_none(tmp_path):
    table = "start,end,nocturnal\n40,80,0\n500,520,1"
    assert read(tmp_path / "a", {"x_seizures.csv": table}) == ([(40, 80), (500, 520)], "")
    assert "also with 0 under nocturnal" in read(tmp_path / "b", {"x_events.csv": table})[1]


@pytest.mark.parametrize(
    "header",
    ["start1,end1,start2,end2", "Seizure 1 start,Seizure 1 end,Seizure 2 start,Seizure 2 end", "start,end,start,end"],
)
def test_several_seizures_along_a_row(tmp_path, header):
    sheet = f"file,{header}\nx.edf,10,20,120,152\ny.edf,5,9,,"
    assert read(tmp_path, {"seizures.csv": sheet}) == ([(10, 20), (120, 152)], "")
    assert spans(eegtool.read(blank(tmp_path / "y.edf")).seizures) == [(5, 9)]


@pytest.fixture(scope="module")
def outputs(recording, tmp_path_factory):
    """All that eegtool prints or writes of a recording called x.edf, whose seizure it finds."""
    folder = tmp_path_factory.mktemp("outputs")
    path = shutil.copy(recording, folder / "x.edf")
    cli("detect", path, "-o", folder / "found", "--export", "mne", "--export", "edf")
    texts = {
        "detect": cli("detect", path).stdout,
        "monitor": cli("monitor", path).stdout,
        "summary": cli("summary", folder / "found", "--seizures").stdout,
        "probabilities": windows("probability", 0.02, 0.9),
    }
    return texts | {path.name: path.read_bytes() for path in (folder / "found").iterdir()}


@pytest.mark.parametrize(
    "output, name",
    [
        ("detect", "x_events.tsv"),
        ("detect", "events.tsv"),
        ("monitor", "x.tsv"),
        ("summary", "seizures.tsv"),
        ("summary", "x_seizures.tsv"),
        ("probabilities", "x_labels.csv"),
        ("x_events.tsv", "x_events.tsv"),
        ("x_scores.tsv", "x.tsv"),
        ("x_annotations.txt", "x_annotations.txt"),
        ("x_annotations.edf", "x_annotations.edf"),
    ],
)
def test_a_detectors_output_does_not_replace_the_notes(outputs, tmp_path, output, name):
    seizures, said = read(tmp_path, {name: outputs[output]}, marks=[(500, 30, "seizure")])
    assert seizures == [(500, 530)]
    assert f"{name}: this is" in said


def test_the_list_of_seizures_is_no_label_after_a_spreadsheet_has_saved_it(outputs, tmp_path):
    assert read(tmp_path, {"seizures.csv": outputs["summary"].replace("\t", ";").encode("utf-16")})[0] is None


TABLE = "onset,end\n40,80"


@pytest.mark.parametrize(
    "files, marks, other",
    [
        ({}, [(40, 40, "seizure"), (900, 30, "seizure")], "its own notes at 900 s"),
        ({}, [(900, 0, "seizure onset")], "its own notes at 900 s"),
        ({"x_labels.csv": "onset,end\n40,140"}, None, "x_labels.csv at 80 s"),
        ({"seizures.csv": "file,onset,end,type\nx.edf,,,bckg"}, None, "seizures.csv at 40 s"),
    ],
)
def test_sources_that_disagree_are_named(tmp_path, files, marks, other):
    seizures, said = read(tmp_path, {"x_events.csv": TABLE} | files, marks=marks)
    assert seizures == ONE
    assert f"x_events.csv is used for its labels, but differs from {other}" in said


def test_sources_that_agree_are_not_spoken_of(tmp_path):
    files = {"x_events.csv": TABLE, "seizures.csv": "file,onset,end\nx.edf,41,82"}
    assert read(tmp_path, files, marks=[(39, 0, "seizure onset"), (900, 0, "eyes closed")]) == (ONE, "")


@pytest.mark.parametrize("name", ["x_expert2.csv", "x.EVT", "x.ann", "x_seizures.json", "x-marks.xml"])
def test_a_file_that_may_hold_labels_is_named(tmp_path, name):
    seizures, said = read(tmp_path, {name: TABLE})
    assert seizures is None
    assert f"{name}: it is not read" in said


def test_another_recordings_files_are_not_named(tmp_path):
    blank(tmp_path / "x_2.edf")
    assert read(tmp_path, {"x_2_events.csv": TABLE, "x_channels.tsv": "name\nC3", "x1.csv": TABLE}) == (None, "")


def test_seizeit1s_table_has_no_header(tmp_path):
    table = "# Subject: P_ID01\n# Recording: r1\n \n\n40\t80\tFIA\tHem:L, Orig:Temp, bhe: 0\n"
    assert beside(tmp_path, "P_ID01_r1.edf", {"P_ID01_r1_a1.tsv": table}) == ONE


def signal_table(heading, no, yes, times=None):
    values = synthetic(10, [], rate=64)[2]
    times = times or [at / 64 for at in range(640)]
    rows = (
        f"{time},{value:.1f},{yes if 128 <= at < 320 else no}" for at, (time, value) in enumerate(zip(times, values))
    )
    return "\n".join([f"time,C3 (uV),{heading}", *rows])


@pytest.mark.parametrize(
    "column, options",
    [(("seizure", 0, 1), {}), (("label", "bckg", "sz"), {}), (("y", 0, 1), {"label_column": "y"})],
)
def test_a_text_signals_own_column_of_labels(tmp_path, column, options):
    assert spans(eegtool.read(write(tmp_path / "x.csv", signal_table(*column)), **options).seizures) == [(2, 5)]


def test_a_text_signals_column_that_could_mean_anything_is_named(tmp_path):
    with pytest.warns(eegtool.EegtoolWarning, match="its column class is not read as labels"):
        assert eegtool.read(write(tmp_path / "x.csv", signal_table("class", 0, 1))).seizures is None


@pytest.mark.parametrize("empty", [0, 100, 639])
def test_a_text_signal_with_one_empty_time_keeps_its_rate_and_its_pause(tmp_path, empty):
    times = ["" if at == empty else at / 64 + 100 * (at >= 400) for at in range(640)]
    recording = eegtool.read(write(tmp_path / "x.csv", signal_table("seizure", 0, 0, times)))
    assert (recording.rate, recording.duration) == (64, 110)


@pytest.mark.parametrize(
    "table",
    [
        "start,end\n31 Jan 2020 09:00:40,31 Jan 2020 09:01:20",
        'start,end\n"January 31, 2020 9:00:40 AM","Fri, Jan 31st 2020 9:01:20 AM"',
        "Datum;Beginn;Ende\n31. Januar 2020;09:00:40;09:01:20",
        "date,start,end\n31-JAN-20,09:00:40,09:01:20",
    ],
)
def test_a_date_with_the_name_of_its_month(tmp_path, table):
    assert read(tmp_path, {"x_seizures.csv": table}) == (ONE, "")


def on_the_night_of_the_change(folder, *onsets):
    write(folder / "x_seizures.csv", "onset,duration\n" + "".join(f"2021-10-31T{onset},30\n" for onset in onsets))
    path = write(folder / "x.edf", dated(np.zeros((1, 4 * 3600)), datetime(2021, 10, 31, 1), ["C3"], 1))
    with collect_warnings() as said:
        return [seizure.onset for seizure in eegtool.read(path).seizures], "\n".join(said)


def test_offsets_from_utc_keep_labels_their_true_distance_in_any_order(tmp_path):
    assert on_the_night_of_the_change(tmp_path, "03:20:00+01:00", "01:10:00+02:00") == ([600, 12_000], "")


def test_a_time_of_day_after_the_clocks_may_have_changed_is_doubted(tmp_path):
    assert "changed their clocks on 2021-10-31" in on_the_night_of_the_change(tmp_path, "03:20:00")[1]


@pytest.mark.parametrize(
    "files",
    [
        {"second.hea": "second 1 256", "second.dat": bytes(200_000)},
        {"second.bin": bytes(200_000)},
        {"second.csv": "C3,C4\n" + "1.5,2.5\n" * 20_000},
    ],
    ids=lambda files: next(iter(files)),
)
def test_a_recording_that_is_passed_over_is_named_once(tmp_path, files):
    blank(tmp_path / "first.edf", 10)
    for name, content in (files | {"video.avi": bytes(200_000), "first.dat": bytes(200_000)}).items():
        write(tmp_path / name, content)
    with collect_warnings() as said:
        collect([tmp_path])
    assert [message.split(":")[0] for message in said] == [str(tmp_path / next(iter(files)))]


@pytest.mark.parametrize("names, subjects", [(("A", "B"), ["one/01", "two/01"]), (("A", "A"), ["01", "01"])])
def test_one_number_in_two_datasets_is_two_people(tmp_path, names, subjects):
    for folder, name in zip(("one", "two"), names):
        write(tmp_path / folder / "dataset_description.json", f'{{"Name": "{name}"}}')
        write(tmp_path / folder / "sub-01/eeg/sub-01_task-x_eeg.edf", edf_bytes(synthetic(4, [])))
    assert [item.subject for item in collect([tmp_path])[0]] == subjects
    cli("ingest", tmp_path / "one", tmp_path / "two", "-o", tmp_path / "both")
    assert len(list(tmp_path.glob("both/sub-*"))) == len(set(subjects))


@pytest.mark.parametrize("name, command", [("x.edf", "detect"), ("x.TRC", "info"), ("y_events.tsv", "info")])
def test_a_named_pipe_is_refused_and_not_waited_for(recording, tmp_path, name, command):
    os.mkfifo(tmp_path / name)
    shutil.copy(recording, tmp_path / "y.edf")
    done = cli(command, tmp_path, status=int(name[0] == "x"))
    assert f"{name}: this is a pipe" in done.stderr
    assert "y.edf" in done.stdout
