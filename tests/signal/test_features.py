import networkx
import numpy as np
import pytest
import pywt
from scipy import signal as scipy_signal

from eegtool.features import wavelet
from eegtool.features.connectivity import graph_measures
from eegtool.kernels.fuzzy_entropy import fuzzy_entropy
from eegtool.plugin import Windows, connectivity

SIGNAL = np.random.default_rng(0).normal(0, 30, (3, 10, 512)).astype(np.float32)
SIGNAL[:, 1] += np.roll(SIGNAL[:, 0], 2, axis=-1) * 5
WINDOWS = Windows(SIGNAL, np.ones((3, 10), bool), 256)


def test_wavelet_features():
    found = dict(zip(wavelet.NAMES, wavelet.features_of(SIGNAL)[1, 4]))
    for name, band in zip(
        ["A5", "D5", "D4", "D3", "D2", "D1"], pywt.wavedec(SIGNAL[1, 4].astype(float), "db4", level=5)
    ):
        expected = (
            np.abs(band).mean(),
            band.std(),
            np.mean(np.abs(np.fft.fft(band)) ** 2 / len(band)),
            float(fuzzy_entropy(band)),
        )
        assert [found[f"{name}_{what}"] for what in ("mav", "std", "power", "fuzzy_entropy")] == pytest.approx(
            expected, rel=1e-3
        )


def test_classic_features_of_a_sine():
    sine = 20 * np.sin(2 * np.pi * 10 * np.arange(512) / 256)
    found = {name: float(value) for extra in wavelet.EXTRAS.values() for name, value in extra(sine, 256).items()}
    expected = {
        "line_length": 20 * 80,
        "alpha_power": 200,
        "beta_power": 0,
        "hjorth_activity": 200,
        "hjorth_complexity": 1,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.01, abs=1e-3)
    assert found["hjorth_mobility"] == pytest.approx(2 * np.pi * 10 / 256, rel=0.01)


def test_the_measures_match_their_references():
    pli, pearson, coherence, ensemble = (
        connectivity(WINDOWS, name, (13, 50)) for name in ("pli", "pearson", "coherence", "ensemble")
    )
    hz = np.fft.rfftfreq(512, 1 / 256)
    band = np.fft.irfft(np.fft.rfft(SIGNAL[0]) * ((hz >= 13) & (hz <= 50)))
    phase = np.angle(scipy_signal.hilbert(band))
    np.testing.assert_allclose(pli[0], np.abs(np.sign(np.sin(phase[:, None] - phase)).mean(-1)), atol=0.005)
    np.testing.assert_allclose(pearson[0], np.abs(np.corrcoef(band)) - np.eye(10), atol=1e-5)
    hz, expected = scipy_signal.coherence(SIGNAL[0, 0], SIGNAL[0, 1], 256, nperseg=128)
    assert coherence[0, 0, 1] == pytest.approx(expected[(hz >= 13) & (hz <= 50)].mean(), abs=1e-4)
    np.testing.assert_allclose(ensemble, (pli + pearson + coherence) / 3, atol=1e-6)
    assert pli[:, 0, 1].min() > 0.8


def test_thresholding_keeps_a_share_of_the_usable_edges():
    usable = np.ones((3, 10), bool)
    usable[1, 5:] = False
    kept, full = connectivity(Windows(SIGNAL, usable, 256), "pearson", keep=0.2), connectivity(WINDOWS, "pearson")
    assert ((kept > 0).sum(axis=(1, 2)) // 2).tolist() == [9, 2, 9]
    assert kept[0][kept[0] > 0].min() >= full[0][kept[0] == 0].max() and not kept[1, 5:].any()


@pytest.mark.parametrize("keep", [0.1, 0.3, 1])
def test_graph_measures_match_networkx(keep):
    adjacency = connectivity(WINDOWS, "pearson", keep=keep)
    found = graph_measures(adjacency)
    for at, graph in enumerate(map(networkx.from_numpy_array, adjacency)):
        assert found["degree"][at].tolist() == [degree for _, degree in graph.degree]
        assert found["clustering"][at].tolist() == pytest.approx(list(networkx.clustering(graph).values()))
        assert found["global_efficiency"][at] == pytest.approx(networkx.global_efficiency(graph))
