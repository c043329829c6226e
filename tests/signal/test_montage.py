import numpy as np
import pytest

import eegtool
from eegtool._errors import UnsuitableError, collect_warnings
from eegtool.signal.montage import AVERAGE, BANANA, choose_montage
from eegtool.stages.demo import ELECTRODES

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
