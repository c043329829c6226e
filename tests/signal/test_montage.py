import json
import math

import numpy as np
import pytest

import eegtool
from eegtool._demo import ELECTRODES
from eegtool._errors import UnsuitableError, collect_warnings
from eegtool.io.recordings.labels import POSITIONS
from eegtool.signal.montage import AVERAGE, BANANA, choose_montage
from support import cli, edf_bytes, synthetic, write

POTENTIALS = dict(zip((*ELECTRODES, "A1", "A2", "CS2", "FC1"), np.random.default_rng(0).normal(size=23)))


def value(label):
    electrode, _, reference = label.partition("-")
    return POTENTIALS[electrode] - POTENTIALS.get(reference, 0)


def derived(labels, kind):
    signal = np.array([[value(label)] for label in labels], np.float32)
    montage = choose_montage(eegtool.read(signal, rate=1, labels=labels)._inner, kind)
    return dict(zip(montage.names, montage.apply(signal[list(montage.picks)])[:, 0])), montage.missing


@pytest.mark.parametrize(
    "labels",
    [
        ELECTRODES,
        [f"{name}-CS2" for name in ELECTRODES],
        [f"{name}-Cz" for name in ELECTRODES if name != "Cz"],
        ["-".join(pair.split("-")[::-1]) for pair in BANANA[::-1]],
    ],
)
def test_the_banana_from_any_recording_of_it(labels):
    assert derived(labels, "banana") == (pytest.approx({pair: value(pair) for pair in BANANA}, abs=1e-6), ())


def test_different_references_do_not_make_a_pair():
    found, missing = derived(["F3-A1", "C3-A1", "P3-A2"], "banana")
    assert found["F3-C3"] == pytest.approx(value("F3-C3")) and "C3-P3" in missing


@pytest.mark.parametrize(
    "labels, names",
    [
        (["C3", "Cz", "C4"], {"C3-Cz", "Cz-C4"}),
        (["Pz-O1"], {"Pz-O1"}),
        (["Cz"], {"Cz"}),
        (["C3-A2", "C4-A1"], {"C3-A2", "C4-A1"}),
        (["F7", "T7", "P7", "FC1"], {"F7-T7", "T7-P7"}),
    ],
)
def test_any_bipolar_makes_do_with_what_there_is(labels, names):
    found, _ = derived(labels, "bipolar")
    assert {frozenset(name.split("-")) for name in found} == {frozenset(name.split("-")) for name in names}
    assert found == pytest.approx({name: value(name) for name in found}, abs=1e-6)


def test_the_average_montage():
    found, missing = derived([name for name in (*ELECTRODES, "FC1") if name != "O2"], "average")
    mean = np.mean([POTENTIALS[name] for name in ELECTRODES if name != "O2"])
    assert list(found) == list(AVERAGE) and missing == ("O2-Avg",)
    assert found["T3-Avg"] == pytest.approx(POTENTIALS["T7"] - mean, abs=1e-6)


def test_an_average_of_bipolar_chains_keeps_their_pairs_and_says_so():
    with collect_warnings() as warnings:
        found, _ = derived(BANANA, "average")
    assert found["F3-Avg"] - found["C3-Avg"] == pytest.approx(value("F3-C3"), abs=1e-5)
    assert "3 unconnected groups" in warnings[0]


def test_with_no_pair_it_lists_what_it_found():
    with pytest.raises(UnsuitableError, match=r"from Pz-O1\. Map other names with --rename"):
        derived(["Pz-O1"], "banana")


def with_all_electrodes(labels):
    recording = eegtool.read(np.zeros((len(labels), 1)), rate=1, labels=labels)._inner
    montage = choose_montage(recording, "bipolar", all_electrodes=True)
    return montage.names, [label for at, label in enumerate(labels) if at not in montage.picks]


@pytest.mark.parametrize(
    "labels, added, left_out",
    [
        (ELECTRODES, [], []),
        ([*ELECTRODES, "T1", "T2", "A1"], ["T7-T1", "T8-T2", "F7-T1", "F8-T2"], ["A1"]),
        ([*BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "T8-P8"], ["T7-FT9", "FT9-FT10"], ["P7-T7", "T8-P8"]),
        ([*BANANA[:16], "C3-Cz", "Cz-C4"], ["C3-Cz", "Cz-C4"], []),
    ],
)
def test_electrodes_outside_the_banana_are_added_once(labels, added, left_out):
    names, unused = with_all_electrodes(labels)
    assert [name for name in names if name not in BANANA] == added and unused == left_out


def test_the_lower_chain_and_a_lone_midline_electrode_are_used():
    labels = [*(name for name in ELECTRODES if name not in ("Fz", "Pz")), "F9", "T9", "P9", "F10", "T10", "P10"]
    assert with_all_electrodes(labels)[1] == []


def test_a_dense_cap_is_covered_at_a_bounded_cost():
    names, _ = with_all_electrodes(list(POSITIONS))
    used = [POSITIONS[electrode] for name in names for electrode in name.split("-")]
    assert names[:18] == BANANA and len(names) == 40
    assert max(min(math.dist(place, other) for other in used) for place in POSITIONS.values()) < 1.5
    assert len(with_all_electrodes([f"E{number}" for number in range(1, 257)])[0]) == 40


def test_a_seizure_at_one_added_electrode_is_found_and_info_says_what_is_used(tmp_path):
    calm, other = synthetic(160, []), synthetic(160, [], 1)
    seizure = (synthetic(160, [(90, 40)]) - calm)[2] / 4
    signal = np.vstack([calm, 0.7 * calm[1] + 0.5 * other[1] + seizure, other[2]])
    path = write(tmp_path / "x.edf", edf_bytes(signal, [*ELECTRODES, "F9", "A1"]))
    (event,) = eegtool.detect(path).events
    assert abs(event.onset - 90) < 4 and "F9" in event.channels[0]
    for model, left_out in (("chanpool", ["A1"]), ("gcnn", ["F9", "A1"])):
        (about,) = json.loads(cli("info", path, "--model", model, "--json").stdout)
        assert about["model"]["leaves_out"] == left_out
