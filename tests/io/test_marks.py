"""From a lab's tables and notes to seizures. By default, a recording starts at 09:00:00 on 2020-01-31."""

from datetime import UTC, datetime, time

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegtool
from eegtool import EegtoolError
from eegtool._errors import collect_warnings
from eegtool._types import Event
from eegtool.io.recordings.edf.writing import write_notes
from support import beside, blank, cli, spans, write

ONE = [(37, 152)]


def from_table(folder, text, name="x_events.csv", **how):
    with collect_warnings() as said:
        return beside(folder, "x.edf", {name: text.replace("|", "\n")}, **how), " ".join(said)


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,type,description|5,10,Comment,eyes closed|37,115,Comment,seizure",
        "onset,duration,Befund|5,10,kein Anfall|37,115,Anfall",
        "start,end,is_seizure|0,37,FALSE|37,152,TRUE",
        "start,end,seizure|s,s,(0 or 1)|0,37,0|37,152,1e0|152,160,n/a|Total,,2",
        "start,end,label|0,37,0|37,152,1",
        "seizure,start,end,side|3,37,152,left",
        "start,end,seizure type|37,152,FIAS with spread",
        "seizure onset,seizure end,type|37,152,focal",
        "start,end,comment|5,10,artefact|37,152,arm raised",
        "Beginn;Dauer (s)|37;115",
        "time,event|37,sz start|90,no response|152,stop",
        "onset,duration,type|37,n/a,seizure onset|100,0,clinical seizure onset|152,n/a,EEG end|155,0,seizure end",
    ],
)
def test_the_column_that_says_what_a_row_is(tmp_path, text):
    assert from_table(tmp_path, text)[0] == ONE


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,value|5,10,1|37,115,2",
        "onset,duration,condition|5,10,left",
        "onset,duration,trial_type|5,10,eyes closed",
        "onset,duration,type|0,30,normal|37,115,seizure?",
        "onset,duration,type|37,115,Seizure detected",
        "onset,duration,trial_type",
        "onset,duration|-90,30",
    ],
)
def test_without_evidence_either_way_it_is_unlabelled_and_says_so(tmp_path, text):
    found, said = from_table(tmp_path, text)
    assert found is None and "x_events.csv" in said


def test_options_name_the_column_and_the_words(tmp_path):
    text = "onset,duration,type,expert 2|5,10,seizure,3|37,115,other,7"
    assert from_table(tmp_path, text, options={"label_column": "Expert 2", "seizure_words": ["7"]}) == (ONE, "")
    assert from_table(tmp_path, text, options={"label_column": "expert 2", "seizure_words": ["9"]}) == ((), "")
    with pytest.raises(EegtoolError, match="`label_column` names kind, but its columns are onset"):
        from_table(tmp_path, text, options={"label_column": "kind"})


def test_a_negative_onset_is_clipped(tmp_path):
    assert from_table(tmp_path, "onset,duration|-4,30")[0] == [(0, 26)]
    assert from_table(tmp_path, "start,end|08:59:50,09:00:26")[0] == [(0, 26)]


def noted(folder, *marks, name="x.edf", **how):
    return spans(eegtool.read(blank(folder / name, 900, [(at, 0, text) for at, text in marks], **how)).seizures)


@given(
    st.lists(
        st.tuples(st.integers(0, 260), st.sampled_from(["eyes open", "no seizure", "ictal spread", "sz button"])),
        max_size=4,
    )
)
def test_remarks_around_a_seizure_change_nothing(tmp_path_factory, remarks):
    assert noted(tmp_path_factory.getbasetemp(), (37, "sz onset"), *remarks, (152, "sz end")) == ONE


@pytest.mark.parametrize(
    "marks",
    [
        [(37, "A: seizure start"), (41, "B: seizure start"), (90, "B: seizure end"), (152, "A: seizure end")],
        [(37, "Anfall Beginn (KM)"), (38, "Anfall Beginn (JS)"), (39, "Ende"), (152, "Ende")],
        [(37, "sz onset"), (38, "sz onset"), (39, "sz onset"), (40, "sz end"), (50, "sz end"), (152, "sz end")],
        [(37, "sz onset"), (100, "clinical seizure end"), (152, "electrographic seizure end")],
        [(37, "sz onset"), (152, "EEG seizure end"), (190, "clinical seizure end")],
    ],
)
def test_a_seizure_with_several_end_marks_says_which_counts(tmp_path, marks):
    with collect_warnings() as said:
        assert noted(tmp_path, *marks) == ONE
    assert "more than one end mark" in said[0]


def test_a_second_readers_end_may_come_minutes_later(tmp_path):
    with collect_warnings():
        assert noted(tmp_path, (37, "sz on"), (40, "sz on"), (90, "sz off"), (600, "sz off")) == [(37, 600)]


def test_a_bare_end_belongs_to_what_began_last(tmp_path):
    assert noted(tmp_path, (37, "seizure"), (60, "photic start"), (70, "end"), (152, "end")) == ONE


@pytest.mark.parametrize(
    "marks, cause",
    [
        ([(37, "sz onset"), (500, "sz onset"), (560, "sz end")], "at 37 s marks a seizure with no end"),
        ([(37, "sz onset"), (152, "sz end"), (170, "sz onset")], "at 170 s marks a seizure with no end"),
        ([(37, "sz onset"), (152, "sz end"), (700, "seizure")], "at 700 s marks a seizure with no end"),
        ([(37, "sz onset"), (152, "sz end"), (700, "sz end")], "at 700 s marks a seizure with no start"),
        ([(152, "sz end")], "no start"),
    ],
)
def test_a_mark_without_its_other_end_is_refused(tmp_path, marks, cause):
    with pytest.raises(EegtoolError, match=cause):
        noted(tmp_path, *marks)


def test_an_end_in_the_next_file_counts_only_if_that_follows_at_once(tmp_path):
    blank(tmp_path / "b.edf", 900, [(20, 0, "sz end")], time="09.15.02")
    assert noted(tmp_path, (880, "sz onset")) == [(880, 900)]
    with pytest.raises(EegtoolError, match="no end"):
        noted(tmp_path, (880, "sz onset"), time="08.00.00")


@pytest.mark.parametrize(
    "text, how, expected",
    [
        ("start,end|23:59:30,00:00:40", {"time": "23.00.00"}, (3570, 3640)),
        ("start,duration|24:10:00,30", {"time": "23.00.00"}, (4200, 4230)),
        ("date,start,end|31.01.2020,23:59:30,00:00:40", {"time": "23.00.00"}, (3570, 3640)),
        ("date,start,duration|43862,10:00:00,30", {"seconds": 100_000}, (90_000, 90_030)),
        ("start,end|43861.3754282407,43861.3767592593", {}, *ONE),
        ("start,duration|43861.3754282407,115", {}, *ONE),
        ("start,end|0.3754282407,0.3767592593", {}, *ONE),
        ("onset,duration,description|1970-01-01 00:00:37.000,115,seizure", {}, *ONE),
        ("start,end|09:00:37,09:02:32", {"date": "yy.yy.yy", "recording": "Startdate X"}, *ONE),
        ("start,end|2023-05-06 09:00:37,2023-05-06 09:02:32", {"date": "01.01.85", "recording": "Startdate X"}, *ONE),
        ("# orig_time : 2020-01-31 08:00:00|# onset, duration, description|3637,115,sz", {}, *ONE),
    ],
)
def test_times(tmp_path, text, how, expected):
    assert from_table(tmp_path, text, **how) == ([expected], "")


def test_a_time_of_day_in_a_recording_of_several_days_needs_its_date(tmp_path):
    with pytest.raises(EegtoolError, match="ambiguous"):
        from_table(tmp_path, "start (clock),duration|10:00:00,30", seconds=200_000)


def sheet(folder, text, *names, name="seizures.csv"):
    write(folder / name, text.replace("|", "\n"))
    paths = [blank(folder / each, 200) for each in names]
    with collect_warnings() as said:
        return [spans(eegtool.read(path).seizures) for path in paths], " ".join(said)


@pytest.mark.parametrize(
    "text",
    [
        "file,start,end|P1\\X.EDF,37,152|p2/x,5,9",
        "subject,file,start,end|p1,x.edf,37,152|p2,x.edf,5,9",
        "Patient ID,start,end|p1,37,152|P2,5,9",
    ],
)
def test_a_sheet_above_tells_recordings_of_one_name_apart(tmp_path, text):
    found, said = sheet(tmp_path, text, "p1/x.edf", "p2/x.edf", "p3/x.edf", name="ward_seizures.csv")
    assert found == [ONE, [(5, 9)], None]
    assert said == f"{tmp_path}/p3/x.edf: it is unlabelled, since no row of ward_seizures.csv is for it alone."


@pytest.mark.parametrize(
    "text, names",
    [
        ("file,start,end|x.edf,37,152", ("p1/x.edf", "p2/x.edf")),
        ("subject,start,end|p1,37,152", ("p1/a.edf", "p1/b.edf")),
    ],
)
def test_a_row_that_fits_two_recordings_labels_neither(tmp_path, text, names):
    found, said = sheet(tmp_path, text, *names)
    assert found == [None, None] and "may mean" in said


def test_a_full_path_from_another_computer(tmp_path):
    assert sheet(tmp_path, "path,start,end|D:\\EEG\\x.edf,37,152", "x.edf") == ([ONE], "")


def test_a_sheet_that_cannot_be_used_is_named(tmp_path):
    write(tmp_path / "labels.xls", b"old")
    found, said = sheet(tmp_path, "which,start,end|x.edf,37,152", "x.edf")
    assert found == [None] and "seizures.csv: not read" in said and "labels.xls: this format is not read" in said


def test_what_detect_printed_is_no_sheet_of_labels(tmp_path):
    text = "onset,duration,eventType,confidence,channels,dateTime,recordingDuration,file|37,115,sz,0.9,C3,n/a,200,x.edf"
    found, said = sheet(tmp_path, text, "x.edf")
    assert found == [None] and "what `detect` prints" in said


def test_a_workbook_with_merged_cells_and_typed_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Seizures of January"])
    book.active.append(["File", "Start", "End"])
    book.active.append(["x.edf", time(9, 0, 37), time(9, 2, 32)])
    book.active.append([None, datetime(2020, 1, 31, 9, 10), datetime(2020, 1, 31, 9, 11)])
    book.active.merge_cells("A3:A4")
    book.save(tmp_path / "seizures.xlsx")
    assert beside(tmp_path, "x.edf", {"~$seizures.xlsx": b"lock"}) == [*ONE, (600, 660)]
    with pytest.raises(EegtoolError, match="cannot be read as a workbook"):
        beside(tmp_path, "x.edf", {"x_events.xlsx": b"junk"})


def test_a_recording_that_is_only_named_like_notes_is_a_recording(tmp_path):
    blank(tmp_path / "x_seizures.edf", 200, [(37, 115, "seizure")])
    assert beside(tmp_path, "x.edf", {}) is None and cli("info", tmp_path).stdout.count("format") == 2


def test_notes_in_an_edf_of_their_own_count_from_its_start(tmp_path):
    write_notes(tmp_path / "x_annotations.edf", [Event(7, 115, "seizure")], datetime(2020, 1, 31, 9, 0, 30))
    assert beside(tmp_path, "x.edf", {}) == ONE


@pytest.mark.parametrize(
    "text",
    [
        "start,end|2020-01-31T09:00:37+01:00,2020-01-31T09:02:32+01:00",
        "start,end|2020-01-31 09:00:37.000-0500,2020-01-31 09:02:32.000-0500",
        "start,duration|2020-01-31 09:00:37 UTC+5:30,115",
        "start,end|09:00:37+01,09:02:32+01",
        "date,start,end|2020-01-31,09:00:37-08:00,09:02:32-08:00",
    ],
)
def test_a_time_with_an_offset_from_utc_is_the_local_time(tmp_path, text):
    assert from_table(tmp_path, text) == (ONE, "")


def mne_recording(path, date, table=None, cropped=0):
    import mne

    with mne.use_log_level("error"):
        raw = mne.io.RawArray(np.zeros((1, 3000)), mne.create_info(["C3"], 10, "eeg")).set_meas_date(date)
        raw.set_annotations(mne.Annotations(37 + cropped, 115, "seizure")).crop(cropped)
        if table:
            raw.annotations.save(path.with_name(table))
        raw.set_annotations(None).save(path)
    return path


@pytest.mark.parametrize("hour", [8, 9])
def test_a_fif_file_may_start_in_utc_or_in_local_time(tmp_path, hour):
    write(tmp_path / "x_seizures.csv", "start,duration\n2020-01-31T09:00:37+01:00,115\n")
    path = mne_recording(tmp_path / "x_raw.fif", datetime(2020, 1, 31, hour, tzinfo=UTC))
    assert spans(eegtool.read(path).seizures) == ONE


@pytest.mark.parametrize("table", ["x_annotations.txt", "x_annotations.csv"])
@pytest.mark.parametrize("date", [None, datetime(2020, 1, 31, 9, tzinfo=UTC)])
def test_the_table_that_mne_saves_of_a_cropped_recording(tmp_path, table, date):
    with collect_warnings() as said:
        assert spans(eegtool.read(mne_recording(tmp_path / "x_raw.fif", date, table, 30)).seizures) == ONE
    assert any("cropped by 30 s" in message for message in said) == (date is None)
