"""Each kernel beside a peer on one thread, with equal values, and against this machine's limits."""

from functools import partial
from pathlib import Path

import numpy as np

from corpus import Corpus
from eegtool.io.recordings.opening import open_recording
from eegtool.signal import filters
from eegtool.signal.filters import design
from tables import table
from timed import synthetic
from timing import best_of, side_by_side


def kernels(corpus: Corpus) -> str:
    import torch
    from threadpoolctl import threadpool_limits

    torch.set_num_threads(1)
    with threadpool_limits(1), torch.no_grad():
        matrix, source = np.ones((1024, 1024), np.float32), np.ones(1 << 25, np.float32)
        target = source.copy()
        flops, bandwidth = (
            2 * 1024**3 / best_of(lambda: matrix @ matrix),
            2 * source.nbytes / best_of(lambda: np.copyto(target, source)),
        )
        rows = []
        for name, peer, ours, theirs, operations, moved in (
            *_signal(corpus.work),
            *_decimation(corpus.work),
            *_background(),
            *_spectra(),
            *_contrast(),
            *_features(),
            *_ode(),
        ):
            share = max((operations / flops / ours, "arithmetic"), (moved / bandwidth / ours, "memory"))
            rows.append(
                (
                    name,
                    peer,
                    f"{ours * 1e3:.3g}",
                    f"{theirs * 1e3:,.0f}" if theirs > 0.1 else f"{theirs * 1e3:.3g}",
                    f"**{theirs / ours:.1f}x**",
                    f"{share[0]:.0%} of {share[1]}",
                )
            )
    limits = f"One core here does {flops / 1e9:.0f} GFLOP/s in a single-precision matrix product, "
    limits += f"and copies {bandwidth / 1e9:.0f} GB/s, counting reads and writes."
    return table(("kernel", "peer", "ours, ms", "peer, ms", "ratio", "share of the limit"), rows, 2) + "\n\n" + limits


def _signal(folder: Path):
    import pyedflib
    from scipy.signal import sosfiltfilt

    path = synthetic(folder, 1)

    def blocks():
        opened = open_recording(path)
        return opened.blocks(opened.eeg, opened.segments[0])

    def with_pyedflib():
        with pyedflib.EdfReader(str(path)) as reader:
            return [reader.readSignal(index) for index in range(reader.signals_in_file)]

    def drain(stream):
        for _ in stream:
            pass

    parts, sos = list(blocks()), design(256, (0.1, 48))
    whole = np.hstack(parts)
    np.testing.assert_allclose(whole, with_pyedflib(), atol=1e-3)
    np.testing.assert_allclose(
        np.hstack(list(filters.zero_phase(parts, sos))), sosfiltfilt(sos, whole.astype(float)), atol=1e-2
    )
    yield (
        "reading 1 h of 23 channels",
        "pyedflib",
        *side_by_side(lambda: drain(blocks()), with_pyedflib, 3),
        0,
        whole.size * (2 + 4),
    )
    ours, theirs = side_by_side(lambda: drain(filters.zero_phase(parts, sos)), lambda: sosfiltfilt(sos, whole))
    # Two passes of four multiply-adds a section, in double precision, which counts twice.
    yield (
        "zero-phase filter, the same",
        "`sosfiltfilt`",
        ours,
        theirs,
        whole.size * 2 * len(sos) * 8 * 2,
        whole.size * 16,
    )


def _decimation(folder: Path):
    import soxr

    from eegtool.signal.resample import decimate

    opened = open_recording(synthetic(folder, 1))
    parts = list(opened.blocks(opened.eeg, opened.segments[0]))
    whole = np.hstack(parts)
    in_band = design(64, (0, 24), order=8)

    def with_soxr(rate):
        return soxr.resample(whole.T, rate, 64).T

    def with_ours(rate):
        return list(decimate(parts, rate, 64, 28))

    # The multiply-adds for each sample that is kept: those of a first halving, and of the sharp filter after it.
    for rate, multiply_adds in ((256, 2 * 13 + 41), (250, 2 * 13 + 80)):
        ours, theirs = (next(filters.causal([each], in_band)) for each in (np.hstack(with_ours(rate)), with_soxr(rate)))
        np.testing.assert_allclose(ours[:, 640:-640], theirs[:, 640 : ours.shape[1] - 640], atol=0.1)
        times = side_by_side(partial(with_ours, rate), partial(with_soxr, rate))
        yield f"from {rate} Hz to 64 Hz, the same", "soxr", *times, ours.size * 2 * multiply_adds, whole.nbytes * 1.25


def _background():
    from eegtool.kernels.statistics import GuardedMedian, Rule, piece_moments

    spectra = np.random.default_rng(0).random((3600, 18, 56), np.float32) + 0.1
    usable = np.ones((3600, 18), bool)

    def moments_with_numpy():
        logs = np.log(spectra).reshape(360, 10, 18, 56)
        return np.stack([logs.mean(axis=1), logs.var(axis=1)], axis=2)

    pieces = piece_moments(spectra, usable, 10)
    np.testing.assert_allclose(pieces, moments_with_numpy(), atol=1e-5)
    times = side_by_side(lambda: piece_moments(spectra, usable, 10), moments_with_numpy, 9)
    yield "the background's pieces, 1 h", "NumPy", *times, spectra.size * 20, spectra.nbytes + pieces.nbytes

    def medians():
        admits_all = Rule(np.full((1, 56), 1 / 56, np.float32), np.inf, np.inf, 1, 120)
        return GuardedMedian(18, (2, 56), 32, admits_all).follow(pieces, usable[:360])[0]

    def medians_with_numpy():
        return [np.median(pieces[max(0, at - 31) : at + 1], axis=0) for at in range(360)]

    np.testing.assert_allclose(medians(), medians_with_numpy(), atol=1e-6)
    times = side_by_side(medians, medians_with_numpy)
    yield "the background's running median, 1 h", "NumPy", *times, pieces.size * 32 * 4, pieces.nbytes * 2


def _spectra():
    from scipy import fft, signal

    from eegtool.kernels.spectra import magnitudes

    frames = np.random.default_rng(0).normal(size=(200, 18, 128)).astype(np.float32)
    taper = signal.get_window("hann", 128).astype(np.float32) / 32

    def with_scipy():
        return np.abs(fft.rfft(frames * taper)[..., 1:])

    np.testing.assert_allclose(magnitudes(frames, 64), with_scipy(), atol=1e-5)
    ours, theirs = side_by_side(lambda: magnitudes(frames, 64), with_scipy, 9)
    yield "spectra, 3,600 frames of 128", "`scipy.fft`", ours, theirs, frames.size * 2.5 * 7, frames.nbytes * 1.5


def _contrast():
    from eegtool.kernels.spectra import contrast

    magnitude, usual, lines = np.random.default_rng(0).random((3, 200, 18, 56), np.float32)

    def with_numpy():
        own = np.abs(magnitude - lines)
        change = np.log(np.minimum(own / (usual + 1e-6) + 0.5, 200))
        return np.dstack([change, 4 * np.sqrt(own / np.linalg.norm(own, axis=2, keepdims=True)) - 1])

    np.testing.assert_allclose(contrast(magnitude, usual, lines, np.arange(200)), with_numpy(), atol=1e-4)
    ours, theirs = side_by_side(lambda: contrast(magnitude, usual, lines, np.arange(200)), with_numpy, 9)
    yield "3,600 spectra against a background", "NumPy", ours, theirs, magnitude.size * 24, magnitude.nbytes * 5


def _features():
    from EntropyHub import FuzzEn
    from scipy.signal import hilbert

    from eegtool.kernels.fuzzy_entropy import fuzzy_entropy
    from eegtool.kernels.spectra import phase_lag_index

    rng = np.random.default_rng(0)
    series = rng.normal(size=(46, 259))
    series /= series.std(axis=1, keepdims=True)

    def entropyhub():
        return [FuzzEn(row, m=2, r=(0.2, 2))[0][-1] for row in series]

    np.testing.assert_allclose(fuzzy_entropy(series), entropyhub(), atol=1e-4)
    pairs = len(series) * 257 * 256 // 2
    yield (
        "fuzzy entropy, 46 series of 259",
        "EntropyHub",
        *side_by_side(lambda: fuzzy_entropy(series), entropyhub, 3),
        pairs * 23,  # those of three samples; the shorter templates take a series
        0,
    )

    analytic = hilbert(rng.normal(size=(200, 23, 512))).astype(np.complex64)
    real, imaginary, (a, b) = analytic.real.copy(), analytic.imag.copy(), np.triu_indices(23, 1)

    def with_numpy():
        return [np.abs(np.sign((window[a] * window[b].conj()).imag).mean(-1)) for window in analytic]

    np.testing.assert_allclose(phase_lag_index(real, imaginary)[:, a, b], with_numpy(), atol=0.005)
    ours, theirs = side_by_side(lambda: phase_lag_index(real, imaginary), with_numpy, 10)
    yield (
        "PLI, 200 windows of 23 x 512",
        "NumPy",
        ours,
        theirs,
        200 * len(a) * 512 * 6,
        analytic.nbytes,
    )


def _ode():
    import torch

    from eegtool.plugin import TanhOde, integrate

    ode, times = TanhOde(24, 64), torch.linspace(0, 4, 64)
    for rows in (23, 4096):
        start = torch.randn(rows, 24)
        arguments, weights = (start.numpy(), times.numpy()), ode.arrays()
        np.testing.assert_allclose(integrate(*arguments, **weights), ode(start, times), atol=1e-4)
        ours, theirs = side_by_side(partial(integrate, *arguments, **weights), partial(ode, start, times), 3)
        yield f"RK4, 63 steps of {rows:,} rows", "torchdiffeq", ours, theirs, rows * 63 * 4 * (4 * 24 * 64 + 22 * 64), 0
