"""What a header says of the patient is blanked however a note spells it, and the rest of the note stays."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegtool.io.annotations.vocabulary import recognised
from eegtool.io.dates import dates_in
from eegtool.io.recordings.privacy import blanked
from eegtool.io.results.sidecar import unveiled, veiled
from support import write

HEADER = "MRN0000417 F 04-MAR-1961 Mueller_Zelda_Lee"
"""A made-up patient."""


@pytest.mark.parametrize(
    "note, left",
    [
        ("ZeldaMueller awake", "X awake"),
        ("leezeldamueller awake", "X awake"),
        ("zlee_night1", "X_night1"),
        ("zeldamuller awake", "X awake"),
        ("Frau M\xdcLLER hustet", "Frau X hustet"),
        ("Mu\u0308ller's arm jerks", "X's arm jerks"),
        ("Zeldas Anfall", "X Anfall"),
        ("ptZelda_sz", "ptX_sz"),
        ("Mrs Muellar sits up", "Mrs X sits up"),
        ("Lee falls asleep", "X falls asleep"),
        ("mrn 0000417, 2 mg given", "X, 2 mg given"),
        ("ID 000-0417", "ID X"),
        ("no. 417", "no. X"),
        ("DOB 04.03.1961", "DOB X"),
        ("born 3/4/61, awake", "born X, awake"),
        ("19610304", "X"),
        ("geb. 4. M\xe4rz 1961", "geb. X"),
        ("March 4th, 1961", "X"),
        ("1961-03-04T00:00", "XT00:00"),
        ("birthday is 4 March", "birthday is X"),
    ],
)
def test_each_spelling_is_blanked(note, left):
    assert blanked(note, HEADER) == left


@pytest.mark.parametrize(
    "note, header",
    [
        ("sleep, 4170 mg on 04.03.2021 at 04:03, 4 marks", HEADER),
        ("Start of seizure", "X M X Stuart_Right"),
        ("P01 had seizure 1 in 2020", "P01 X X seizure_study 2020"),
        ("sub-0001 is 33", "sub-0001 F X Female_33yr"),
        ("channel changed", "X F X Ann"),
    ],
)
def test_what_is_not_about_the_patient_stays(note, header):
    assert blanked(note, header) == note


@given(st.dates(date(1920, 1, 1), date(2040, 1, 1)), st.sampled_from(["%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "%d %B %Y"]))
def test_any_date_of_birth_is_blanked(born, layout):
    assert blanked(f"DOB {born:{layout}} noted", f"X F {born:%d-%b-%Y} X".upper()) == "DOB X noted"


@given(st.dates(date(1985, 1, 1), date(2060, 1, 1)), st.sampled_from(["%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%Y-%m-%d"]))
def test_a_date_with_its_months_name_or_its_year_first_has_one_reading(day, layout):
    assert dates_in(f"{day:{layout}}", 2020) == {day}


@given(st.text(max_size=40), st.text(max_size=40))
def test_any_header_and_note_can_be_blanked(note, header):
    assert blanked(note, "") == note
    assert len(blanked(note, header)) <= 3 * len(note)


@pytest.mark.parametrize(
    "note, kept",
    [
        ("Seizure begins, says nurse Yorick", "seizure start"),
        ("Anfall?", "possible seizure"),
        ("HV end", "hyperventilation end"),
        ("Photic 12 Hz by Yorick", "photic stimulation 12 Hz"),
        ("pt eyes closed", "eyes closed"),
        ("Sleep stage N2", "sleep stage 2"),
        ("not asleep", None),
        ("husband Yorick visits", None),
        ("no", None),
    ],
)
def test_a_recognised_note_is_put_in_fixed_words(note, kept):
    assert recognised(note) == kept


def test_a_veiled_path_leads_to_its_own_file_among_many(tmp_path):
    files = [write(tmp_path / f"in/Zelda{number % 3}/night{number}.edf", b"alike") for number in range(900)]
    (tmp_path / "out").mkdir()
    for file in files[::30]:
        relative = f"../{file.relative_to(tmp_path)}"
        text = veiled(relative, file, hides_name=True)
        assert "Zelda" not in text and "night" not in text
        assert unveiled(text, tmp_path / "out") == relative
