"""What the review page is given to draw."""

import base64
import os
import shutil
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram, sosfiltfilt, sosfreqz

import eegtool
from eegtool._demo import ELECTRODES
from eegtool.features.trends import BAND_EDGES, BINS, LOWER, RHYTHMICITY, SUPPRESSION, UPPER, Trends, prune
from eegtool.io.inputs import ARRAY, Input, collect
from eegtool.signal.montage import BANANA
from eegtool.signal.reading import signal_between
from eegtool.viewer.montages import layouts_of, read_montages
from eegtool.viewer.traces import Filters
from eegtool.viewer.trends import picture
from support import edf_bytes, synthetic, write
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
    made = {row.name: row.terms for row in layout.rows}
    assert {"F7-F3", "T7-C3", "C4-T8"} <= set(made) and "C3-Cz" not in made and "Fp1-Fp2" in layout.remark
    for name, expected in pairs(eeg, made).items():
        np.testing.assert_allclose(sum(weight * recorded[BANANA[at]] for at, weight in made[name]), expected, atol=1e-3)


def test_references_cover_every_electrode_in_the_recordings_own_naming():
    labels = ["EEG Fp1", "EEG T3", "EEG T4", "EEG T5", "EEG Cz", "EEG T1", "EEG A1", "EEG A2"]
    layouts = {each.name: each for each in layouts_of(opened(synthetic(10, [])[:8], labels))}
    ears, vertex = ({row.name: dict(row.terms) for row in layouts[f"{name} reference"].rows} for name in ("ear", "Cz"))
    assert list(ears) == ["Fp1-A1", "T3-A1", "T5-A1", "Cz-A1", "T4-A2", "T1-A1"] and ears["T4-A2"] == {2: 1, 7: -1}
    assert list(vertex) == ["Fp1-Cz", "T3-Cz", "T5-Cz", "T4-Cz", "T1-Cz"] and vertex["T1-Cz"] == {5: 1, 4: -1}
    assert {"T3-Avg", "T5-Avg"} <= {row.name for row in layouts["average"].rows}
    newer = layouts_of(opened(synthetic(10, [])[:4], ["T7", "T8", "P7", "Cz"]))
    assert not [row.name for layout in newer for row in layout.rows if "T3" in row.name or "T5" in row.name]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_labs_montages_as_people_type_them(tmp_path, encoding):
    text = "# ours\r\n[Schl\xe4fe]\r\nf7 \u2013 t3, T3-T5  # left\r\n\r\nC3-avg;Cz;F9-T9\r\n[One]\r\nC3-C4\r\nO1-O2"
    own = read_montages(write(tmp_path / "ours.txt", text.encode(encoding)))
    *_, temple, one = layouts_of(opened(synthetic(10, []), ELECTRODES), own)
    assert [(row.name, row.starts_chain) for row in temple.rows] == [
        *(("F7-T7", False), ("T7-P7", False), ("C3-Avg", True), ("Cz", False))
    ]
    assert (temple.name, temple.remark) == ("Schl\xe4fe", "F9-T9 cannot be made.")
    assert dict(temple.rows[2].terms)[ELECTRODES.index("C3")] == pytest.approx(18 / 19)
    assert [row.starts_chain for row in one.rows] == [False, False]


@pytest.mark.parametrize(
    "text, said",
    [("[A]\nF7-T33", "line 2: 'F7-T33'"), ("[average]\nCz", "taken"), ("[A]\n[B]\nCz", "needs"), ("", "needs")],
)
def test_a_wrong_montage_file_is_refused(tmp_path, text, said):
    with pytest.raises(eegtool.EegtoolError, match=said):
        read_montages(write(tmp_path / "ours.txt", text))


@given(st.lists(st.sampled_from(["[", "]", "A", "Cz", "T3", "Avg", "-", " ", ",", "#", "\n", "\0", "\xff"])))
def test_any_montage_file_gives_channels_or_a_clear_error(tmp_path_factory, words):
    with suppress(eegtool.EegtoolError):
        own = read_montages(write(tmp_path_factory.getbasetemp() / "any.txt", "".join(words)))
        assert own and all(site.electrode in ("Cz", "T7") for chains in own.values() for one in chains for site in one)


def trends_of(recording):
    return Trends(Input(ARRAY, PurePosixPath("x"), None, ARRAY, duration=recording.duration), lambda: recording)


def pictured(recording, columns):
    """Each side's (column, level), and the asymmetry."""
    trends = trends_of(recording)
    trends.advance(0)
    assert 0 < trends.done < 1
    trends.advance()
    drawn = picture([(0.0, trends)], 0, recording.duration, columns)
    assert [side["name"] for side in drawn["sides"]] == ["left", "right"]
    unpacked = (np.frombuffer(zlib.decompress(base64.b64decode(side["levels"])), "u1") for side in drawn["sides"])
    return *(side.reshape(columns, -1).astype(float) for side in unpacked), drawn["asymmetry"]


def microvolts(level):
    return 10 ** ((level - 60) / 50)


def test_the_trends_show_a_rhythm_on_its_side_at_its_time_frequency_and_size():
    signal, time = np.random.default_rng(0).normal(0, 2, (2, 256 * 600)), np.arange(256 * 600) / 256
    signal[1] += 25 * np.sin(2 * np.pi * 10 * time) * ((time > 200) & (time < 400))
    signal[0, 256 * 500 :] = 0
    left, right, _ = pictured(opened(signal, ["C3-P3", "C4-P4"]), 60)
    assert left[:50].all() and not left[50:].any()
    assert np.flatnonzero(right[:, 19] > left[:50, :BINS].max() + 25).tolist() == list(range(20, 40))
    assert right[30, :BINS].argmax() == 19
    assert microvolts(right[30, [LOWER, UPPER]]) == pytest.approx(50, rel=0.1)
    assert right[21:39, RHYTHMICITY].min() > 0.9 * 255 and left[:, RHYTHMICITY].max() < 0.45 * 255


@pytest.mark.parametrize("columns", [2, 60])
def test_burst_suppression_keeps_its_margins_and_its_ratio_at_any_zoom(columns):
    time = np.arange(256 * 1200) / 256
    bursts = np.where(time % 20 < 4, 50 * np.sin(2 * np.pi * 10 * time), 0)
    signal = np.random.default_rng(0).normal(0, 1.5, (2, len(time))) + bursts
    left, _, _ = pictured(opened(signal, ["C3-P3", "C4-P4"]), columns)
    assert microvolts(left[:, LOWER]).max() < 5 and microvolts(left[:, UPPER]).min() > 90
    assert (left[:, SUPPRESSION] - 1) / 254 == pytest.approx(0.8, abs=0.03)


def test_each_channels_bands_follow_scipys_spectrum():
    rng = np.random.default_rng(0)
    signal = rng.normal(0, 20, (2, 256 * 200)) * np.repeat(rng.uniform(0.5, 3, (2, 100)), 512, axis=1)
    names, bands = trends_of(opened(signal, ["C3-P3", "C4-P4"])).bands()
    hz, power = periodogram(signal.reshape(2, 100, 512), 256, "hann")
    summed = np.add.reduceat(power, np.searchsorted(hz, BAND_EDGES), axis=2)[..., :-1]
    assert names == ["C3-P3", "C4-P4"]
    assert np.std(bands - 25 * np.log10(summed).swapaxes(0, 1)) < 1


def test_asymmetry_points_to_the_larger_side():
    signal = np.random.default_rng(0).normal(0, 30, (2, 256 * 600))
    signal[1, 256 * 300 :] *= 3
    left, _, asymmetry = pictured(opened(signal, ["C3-P3", "C4-P4"]), 2)
    assert asymmetry == pytest.approx([0, 50], abs=4) and left[:, SUPPRESSION].max() == 1


def test_trends_come_from_the_cache_until_the_recording_changes(tmp_path, monkeypatch):
    def trends():
        return Trends(replace(collect([path])[0][0], duration=60))

    monkeypatch.setenv("EEGTOOL_CACHE", str(tmp_path / "cache"))
    path = write(tmp_path / "x.edf", edf_bytes(synthetic(60, [])))
    (first := trends()).advance()
    assert trends().done == 1 and np.array_equal(trends().levels["left"], first.levels["left"])
    (kept,) = (tmp_path / "cache/trends").iterdir()
    kept.write_bytes(kept.read_bytes()[:200])
    assert trends().done == 0
    trends().advance()
    cached = trends()
    _, bands = cached.bands()
    shutil.rmtree(tmp_path / "cache")
    assert np.array_equal(cached.bands()[1], bands)
    trends().advance()
    write(path, edf_bytes(synthetic(60, [], seed=1)))
    os.utime(path, (1, 1))
    assert trends().done == 0


def test_the_cache_makes_room_by_what_was_used_longest_ago(tmp_path):
    for number in range(4):
        os.utime(write(tmp_path / f"{number}.npz", b"x" * 10), (number, number))
    prune(tmp_path, 25)
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["2", "3"]
