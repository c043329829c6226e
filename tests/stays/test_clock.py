"""Which recordings follow on from which."""

from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegtool.io.inputs import Input
from eegtool.stays.clock import stays_of
from eegtool.stays.stay import overlapping, runs_in, seconds_covered


def made(name, start, duration=600, fingerprint=None, subject="p"):
    timing = {"start": start, "duration": duration, "fingerprint": fingerprint}
    return Input(Path(name), PurePosixPath(name), subject, Path(name), **timing)


def after(start, *seconds, duration=600):
    return [made(str(number), start + timedelta(seconds=at), duration) for number, at in enumerate(seconds)]


def runs(files):
    return sorted("".join(map(str, run)) for stay in stays_of(files) for run in runs_in(stay))


MARCH = datetime(2021, 3, 4, 23, 40)


@pytest.mark.parametrize(
    "starts, expected",
    [
        ((0, 600, 1200, 1800), ["0123"]),
        ((1200, 0, 600), ["120"]),
        ((0, 609, 1205), ["012"]),
        ((0, 611, 1211), ["0", "12"]),
        ((0, 300, 600, 900), ["02", "13"]),
    ],
)
def test_a_recording_follows_on_within_ten_seconds(starts, expected):
    assert runs(after(MARCH, *starts)) == expected


def test_patients_are_never_joined():
    assert runs([made("a", MARCH), made("b", MARCH + timedelta(seconds=600), subject="q")]) == ["a", "b"]


@pytest.mark.parametrize("day", [datetime(1985, 1, 1, 9), datetime(1970, 1, 1, 9), datetime(2000, 1, 1, 9)])
def test_anonymised_dates_stand_alone_and_do_not_overlap(day):
    assert [stay.apart for stay in stays_of(after(day, 0, 240, 420))] == ["undated"] * 3


def test_a_stay_may_run_into_new_years_day():
    assert runs(after(datetime(1999, 12, 31, 23, 50), 0, 600, 1200)) == ["012"]


def test_a_copy_counts_once_and_another_with_its_start_stands_alone():
    (copied,) = stays_of([made("a", MARCH, fingerprint=1), made("b", MARCH, fingerprint=1)])
    assert seconds_covered(copied, lambda file: [(0, file.duration)]) == 600
    different = stays_of([made("a", MARCH, fingerprint=1), made("b", MARCH, fingerprint=2)])
    assert [stay.apart for stay in different] == ["same_start"] * 2


@given(
    st.sampled_from(
        [
            (datetime(2021, 10, 31, 3), -1),  # Europe
            (datetime(2021, 11, 7, 2), -1),  # North America
            (datetime(2022, 4, 3, 3), -1),  # Australia
            (datetime(2021, 3, 28, 2), 1),
            (datetime(2021, 3, 14, 2), 1),
        ]
    ),
    st.sampled_from([600, 1500, 2400, 3600, 7200]),
    st.integers(0, 3599),
)
def test_consecutive_files_stay_one_run_when_the_clocks_change(change, length, offset):
    moment, hours = change
    true = [moment + timedelta(seconds=at - offset) for at in range(-10800, 14400, length)]
    files = [
        made(f"part{number}", start + timedelta(hours=hours * (start >= moment)), length)
        for number, start in enumerate(true)
    ]
    (stay,) = stays_of(files)
    assert [list(map(str, run)) for run in runs_in(stay)] == [list(map(str, files))]
    assert not overlapping(stay)


def test_an_hours_overlap_on_another_night_is_an_overlap():
    (stay,) = stays_of(after(datetime(2021, 10, 24, 1, 50), 0, 2400, 1200, duration=2400))
    assert len(overlapping(stay)) == 3
