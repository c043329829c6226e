import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st

import eegtool
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import zscore
from eegtool.signal.quality import Usable
from eegtool.signal.resample import resample
from eegtool.signal.windows import cut_batches
from support import cut_up, edf_bytes, synthetic, write


@pytest.mark.parametrize("rate, target", [(256, 64), (250, 256), (500, 128), (173.61, 256), (100, 64), (2048, 64)])
def test_resampling_in_blocks_matches_soxr_on_the_whole(rate, target):
    rng = np.random.default_rng(0)
    signal = rng.normal(0, 30, (3, 40_001)).astype(np.float32)
    expected = soxr.resample(signal.T, rate, target).T
    found = np.hstack(list(resample(cut_up(signal + 4000, rng), rate, target)))
    assert found.shape == expected.shape
    np.testing.assert_allclose(found[:, 200:-200] - 4000, expected[:, 200:-200], atol=0.01)
    assert np.abs(found - 4000).max() < 200


@pytest.mark.parametrize("causal", [True, False])
def test_the_sliding_zscore_matches_its_definition(causal):
    rng = np.random.default_rng(0)
    signal = (rng.normal(size=(2, 900)) * np.linspace(5, 80, 900) + 4000).astype(np.float32)
    found = np.hstack(list(zscore(cut_up(signal, rng, 150), 101, causal)))
    for at in (1, 30, 100, 101, 500, 899):
        around = signal[:, max(0, at - 100) : at + 1] if causal else signal[:, max(0, at - 50) : at + 51]
        np.testing.assert_allclose(
            found[:, at], (signal[:, at] - around.mean(1, float)) / around.std(1, float), atol=1e-4
        )


@given(
    st.integers(1, 400),
    st.integers(2, 30),
    st.integers(1, 30),
    st.integers(0, 3),
    st.integers(0, 3),
    st.integers(2, 99),
)
def test_windows_tile_the_signal_however_it_is_cut(samples, size, step, before, after, longest):
    step = min(step, size)
    needs = Needs(rate=8, window=size / 8, step=step / 8, before=before, after=after)
    signal = np.arange(1, samples + 1, dtype=np.float32)[None]
    found, ends = [], []
    for batch in cut_batches(
        cut_up(signal, np.random.default_rng(0), longest), Usable(np.ones((1, 60), bool), 1.0), needs
    ):
        windows = batch.windows(needs)
        found += [windows.signal[at : at + before + 1 + after, 0] for at in range(len(batch.start))]
        ends += batch.end.tolist()
    count = 1 + max(0, -(-(samples - size) // step))
    whole = np.pad(signal[0], (0, (count - 1) * step + size - samples), "reflect")
    expected = np.pad([whole[at * step :][:size] for at in range(count)], ((before, after), (0, 0)))
    np.testing.assert_array_equal(found, [expected[at : at + before + 1 + after] for at in range(count)])
    assert ends[-1] == samples / 8


def test_channels_of_different_rates_are_brought_together(tmp_path):
    time = np.arange(2560) / 256
    slow = 50 * np.sin(2 * np.pi * 3 * time)
    path = write(
        tmp_path / "x.edf", edf_bytes([slow[::2], synthetic(10)[0], -slow[::4]], ["C3", "P3", "C4"], [128, 256, 64])
    )
    np.testing.assert_allclose(
        eegtool.read(path).signal()[[0, 2], 300:-300], [slow[300:-300], -slow[300:-300]], atol=0.2
    )
