import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegtool
from eegtool import EegtoolError, EegtoolWarning
from eegtool._errors import collect_warnings
from eegtool.io.annotations import corpora
from eegtool.io.annotations.search import Target, annotations_in
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import SZCORE_TYPES
from eegtool.io.names import subject_of
from support import beside, spans, stamps


def read_table(path):
    return annotations_in(path, Target(path))


def test_no_annotation_file_means_unlabelled(tmp_path):
    assert beside(tmp_path, "x.edf", {}) is None
    assert beside(tmp_path, "x.edf", {"x_events.tsv": "onset\tduration\teventType\n0\t7200\tbckg\n"}) == ()


def test_all_198_chbmit_seizures(shared):
    folder, found = shared / "formats/chbmit", {}
    for record in map(Path, (folder / "RECORDS").read_text().split()):
        found[record.name] = corpora.read_chbmit_summary(folder / f"{record.parent}-summary.txt", record).seizures
    assert (sum(map(len, found.values())), sum(map(bool, found.values()))) == (198, 141)
    assert spans(found["chb09_08.edf"]) == [(2951, 3030), (9196, 9267)]
    for binary in folder.glob("*.seizures"):
        np.testing.assert_allclose(
            spans(corpora.read_wfdb_seizures(binary).seizures), spans(found[binary.stem]), atol=1
        )


def test_a_chbmit_summary_is_found_beside_the_recording(tmp_path):
    entry = "File Name: chb30_01.edf\nNumber of Seizures in File: {}\n"
    entry += "Seizure 1 Start Time:  5 seconds\nSeizure 1 End Time: 9 seconds\n"
    assert beside(tmp_path, "chb30_01.edf", {"chb30-summary.txt": entry.format(1)}) == [(5, 9)]
    assert beside(tmp_path, "chb30_02.edf", {}) is None
    with pytest.raises(EegtoolError, match=r"summary\.txt, line 1: .*do not agree"):
        beside(tmp_path, "chb30_01.edf", {"chb30-summary.txt": entry.format(2)})


def test_sienas_own_lists(shared):
    listed = shared / "formats/siena/PN00/Seizures-list-PN00.txt"
    with pytest.warns(EegtoolWarning, match="an hour earlier"):
        third = corpora.read_siena_list(listed, Path("PN00-3.edf"), Clock(datetime(2016, 1, 1, 18, 15, 44), 2489))
    assert spans(third.seizures) == [(765, 825)]
    assert spans(corpora.read_siena_list(listed, Path("PN00-1.edf"), Clock()).seizures) == [(1143, 1213)]
    with pytest.warns(EegtoolWarning, match="after the end"):
        assert [event.duration for event in eegtool.read(shared / "formats/siena/PN16/PN16-2.edf").seizures] == [107]


@pytest.mark.parametrize(
    "name, start",
    [
        ("PN06-1.edf", "09:10:05"),
        ("PNO6-1.edf", "09:10.05"),
        ("PN06-.edf", "0 9.10.05"),
        ("PN06-1.edf", "09.09.59 (CLINICAL ONSET); 09.10.05 (ELECTRIC ONSET)"),
    ],
)
def test_sienas_slips_of_the_hand(tmp_path, name, start):
    text = f"Seizure n 1\nFile name: {name}\nRegistration start time: 06.00.00\n"
    text += f"Seizure start time: {start}\nSeizure end time:09.11.00"
    assert beside(tmp_path, "PN06-1.edf", {"Seizures-list-PN06.txt": text}) == [(605, 660)]


def test_siena_across_midnight_and_with_two_readings(tmp_path):
    text = "File name: PN10-4.5.6.edf\nSeizure start time: 00.00.10\nSeizure end time: {}\n"
    assert beside(tmp_path, "PN10-4.5.6.edf", {"Seizures-list-PN10.txt": text.format("00.01.00")}, time="23.59.00") == [
        (70, 120)
    ]
    with pytest.raises(EegtoolError, match=r"PN10\.txt, line 3: .*two times"):
        beside(
            tmp_path,
            "PN10-4.5.6.edf",
            {"Seizures-list-PN10.txt": text.format("00.01.04 opure 00.00.43")},
            time="23.59.00",
        )


def test_bids_events(shared):
    folder = shared / "formats/bids"
    mne_bids = read_table(next(folder.rglob("*run-27_events.tsv")))
    assert len(mne_bids.seizures) == 6 and spans(mne_bids.seizures)[0] == (916, 951)
    with_checks = read_table(next(folder.rglob("sub-001*run-03_events.tsv")))
    assert [(event.type, event.duration) for event in with_checks.seizures] == [("sz_foc_ia_nm", 72)]
    assert read_table(next(folder.rglob("sub-031*_events.tsv"))).seizures == ()


def test_our_types_are_szcores(shared):
    listed = json.loads((shared / "formats/bids/szcore-events.json").read_text())["eventType"]["HED"]
    assert {name.rstrip(":") for name in listed} - {"bckg"} == SZCORE_TYPES  # two of its names end in a stray colon


TUSZ = "# version = csv_v1.0.0\n# duration = 7200.00 secs\n#\nchannel,start_time,stop_time,label,confidence\n"


@pytest.mark.parametrize(
    "suffix, text",
    [
        (".csv_bi", TUSZ + "TERM,0.0,10.0,bckg,1.0\nTERM,10.5000,30.0000,seiz,1.0000\n"),
        (".csv", TUSZ + "FP1-F7,10.5,25,fnsz,1\nF7-T3,12,30,fnsz,1\nF7-T3,50,60,nesz,1\n"),
        (".tse", "version = tse_v1.0.0\n\n0.0000 10.5000 bckg 1.0000\n10.5000 30.0000 cpsz 1.0000\n"),
        (".tse_bi", "version = tse_v1.0.0\n\n10.5000 30.0000 seiz 1.0000\n"),
    ],
)
def test_tusz(tmp_path, suffix, text):
    assert beside(tmp_path, "aaaaaaac_s002_t000.edf", {f"aaaaaaac_s002_t000{suffix}": text}) == [(10.5, 30)]


def test_helsinki_goes_by_the_majority(tmp_path):
    columns = {"A": "011110", "B": "001110", "C": "100010"}
    files = {
        f"annotations_2017_{who}.csv": "1,2\n" + "".join(f"{'0' * (n < 2)},{mark}\n" for n, mark in enumerate(marks))
        for who, marks in columns.items()
    }
    assert beside(tmp_path, "eeg2.edf", files) == [(2, 5)]
    assert beside(tmp_path, "eeg1.edf", {}) == ()
    assert beside(tmp_path, "eeg3.edf", {}) is None


def test_edf_plus_annotations(tmp_path):
    def with_notes(*notes):
        return beside(
            tmp_path,
            "x.edf",
            {},
            10,
            notes=[stamp + note for stamp, note in zip(stamps(range(10)), [*notes, *[b""] * 10])],
        )

    assert with_notes(b"+1\x152\x14Seizure\x14\0", b"+5\x14Sz onset\x14\0", b"+8\x14Sz end\x14\0") == [(1, 3), (5, 8)]
    assert with_notes(b"+1\x14Eyes closed\x14\0", b"+2\x153\x14no seizure\x14\0") is None
    with pytest.raises(EegtoolError, match="at 5 s marks a seizure with no end"):
        with_notes(b"+5\x14seizure\x14\0")


def test_helsinkis_corrected_table_replaces_its_experts_first(tmp_path):
    columns = {"A": "1100", "A_fixed": "0110", "B": "1010", "C": "0001"}
    files = {f"annotations_2017_{who}.csv": "\n".join("1" + marks) for who, marks in columns.items()}
    assert beside(tmp_path, "eeg1.edf", files) == [(2, 3)]


@given(
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([[], ["Anf\xe4lle der Nacht", ""]]),
    st.sampled_from(
        [
            ("onset", "duration", "3725.5", "30"),
            ("Start (s)", "End (s)", "3725,5", "3755,5"),
            ("Seizure Onset", "Duration [min]", "1:02:05.5", "0.5"),
            ("begin", "stop", "10:02:05.5", "10:02:35.5"),
            ("onset", "length", "10:02:05.5 AM", "30 s"),
            ("onset (mm:ss)", "duration", "62:05.5", "00:00:30"),
            ("start_time", "end_time", "2020-01-31 10:02:05.5", "31/01/2020 10:02:35.5"),
            ("onset", "offset", "3,725.5", "1h 2min 35.5s"),
            ("onset_ms", "duration_ms", "3725500", "3e4"),
        ]
    ),
)
def test_a_spreadsheet_in_any_spelling(tmp_path_factory, separator, encoding, newline, title, cells):
    lines = [
        *title,
        *(separator.join(f'"{c}"' if separator in c else c for c in row) for row in (cells[:2], cells[2:])),
        separator,
    ]
    files = {"x.csv": newline.join(lines).encode(encoding)}
    assert beside(tmp_path_factory.getbasetemp() / "sheet", "x.edf", files) == [(3725.5, 3755.5)]


@pytest.mark.parametrize(
    "row, cause",
    [
        ("1:30;10", "'1:30' is ambiguous: it may mean 90 s or 5400 s"),
        ("1,234;10", "decimal comma or a thousands separator"),
        ("2.000;10,5", "may mark thousands"),
        ("#VALUE!;10", "'#VALUE!' is not a time"),
        ("soon;10", "'soon' is not a time"),
        ("10;", "needs an onset, and a duration"),
        ("10;-4", "cannot start at 10 s and last -4 s"),
        ("10;5;7", "3 values"),
        ("01/02/2021 10:00:00;5", "not within the recording"),
    ],
)
def test_an_unsure_time_is_an_error_that_names_its_line(tmp_path, row, cause):
    with pytest.raises(EegtoolError, match=rf"x_events\.csv, line 3: .*{cause}"):
        beside(tmp_path, "x.edf", {"x_events.csv": f"onset;duration\n1;2\n{row}\n"})


def test_rows_of_an_unknown_type_leave_it_unlabelled_and_are_named(tmp_path):
    with collect_warnings() as warnings:
        assert beside(tmp_path, "x.edf", {"x.tsv": "onset\tduration\ttype\n5\t5\tspell\n"}) is None
    assert all(part in warnings[0] for part in ("x.tsv", "'spell' in line 2", "--seizure-words"))


def test_one_table_for_a_folder(tmp_path):
    files = {"seizures.csv": "file,start,end\na.edf,1,2\nb,3,4\na.edf,7,9\n"}
    assert [beside(tmp_path, f"{name}.edf", files) for name in "abc"] == [[(1, 2), (7, 9)], [(3, 4)], None]


@pytest.mark.parametrize(
    "path, subject",
    [
        ("a/sub-01_ses-2_eeg.edf", "01"),
        ("a/chb17b_63.edf", "chb17"),
        ("a/chb02_16+.edf", "chb02"),
        ("a/PN10-4.5.6.edf", "PN10"),
        ("a/aaaaaaac_s002_t000.edf", "aaaaaaac"),
        ("a/eeg12.edf", "eeg12"),
        ("ward/bed4/night1.edf", "bed4"),
        ("S/S001.txt", None),
    ],
)
def test_subjects(path, subject):
    assert subject_of(Path(path)) == subject
