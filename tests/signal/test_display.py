"""What the review page is given to draw."""

import base64
import zlib

import numpy as np
import pytest
from scipy.signal import sosfiltfilt, sosfreqz

import eegtool
from eegtool.review.display.pages import Filters, layouts_of
from eegtool.review.display.trends import Trends
from eegtool.signal.excerpt import signal_between
from eegtool.signal.montage import BANANA
from support import synthetic
from viewing import pairs


def opened(signal, labels):
    return eegtool.read(np.asarray(signal), rate=256, labels=labels)._inner


def test_each_filter_is_3_db_down_where_it_says():
    def gain(filters, hz):
        return np.abs(sosfreqz(filters.sections(256), hz, fs=256)[1]) ** 2  # it runs both ways

    assert gain(Filters(1.6, 35), [1.6, 8, 35]) == pytest.approx([0.5**0.5, 1, 0.5**0.5], abs=0.005)
    assert gain(Filters(notch=50), [40, 50, 60]) == pytest.approx([1, 0, 1], abs=0.02)
    assert not len(Filters(0, 200, 150).sections(256))


@pytest.mark.parametrize("start", [0, 41, 95])
def test_a_page_is_the_same_as_that_part_of_the_whole_filtered_signal(start):
    eeg, sos = synthetic(100, [])[:2] + 500, Filters(0.3, 70, 60).sections(256)
    page = signal_between(opened(eeg, ["C3", "C4"]), [0, 1], start, start + 10, 256, sos)
    expected = sosfiltfilt(sos, eeg)[:, start * 256 :][:, :2560]
    np.testing.assert_allclose(page[:, : expected.shape[1]], expected, atol=0.05)
    assert np.isnan(page[:, expected.shape[1] :]).all()


def test_a_bipolar_recording_gives_the_transverse_pairs_that_its_chains_connect():
    eeg = synthetic(10, [])
    recorded = pairs(eeg, BANANA)
    (layout,) = (each for each in layouts_of(opened([*recorded.values()], BANANA)) if each.name == "transverse")
    made = {row["name"]: row["terms"] for row in layout.described()["rows"]}
    assert {"F7-F3", "T7-C3", "C4-T8"} <= set(made) and "C3-Cz" not in made and "Fp1-Fp2" in layout.remark
    for name, expected in pairs(eeg, made).items():
        np.testing.assert_allclose(sum(weight * recorded[BANANA[at]] for at, weight in made[name]), expected, atol=1e-3)


def test_the_trends_show_a_rhythm_on_its_side_at_its_time_frequency_and_size():
    signal, time = np.random.default_rng(0).normal(0, 2, (2, 256 * 600)), np.arange(256 * 600) / 256
    signal[1] += 25 * np.sin(2 * np.pi * 10 * time) * ((time > 200) & (time < 400))
    signal[0, 256 * 500 :] = 0
    trends = Trends(opened(signal, ["C3-P3", "C4-P4"]))
    trends.advance(0)
    assert 0 < trends.done < 1
    trends.advance()
    sides = trends.picture(0, 600, 60)["sides"]
    left, right = (np.frombuffer(zlib.decompress(base64.b64decode(s["levels"])), "u1").reshape(60, -1) for s in sides)
    assert [side["name"] for side in sides] == ["left", "right"] and left[:50].all() and not left[50:].any()
    assert np.flatnonzero(right[:, 19] > left[:50].max() + 25).tolist() == list(range(20, 40))
    assert right[30, :-2].argmax() == 19 and 10 ** ((right[30, -2:] - 60) / 50) == pytest.approx(50, rel=0.08)
