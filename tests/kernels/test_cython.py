import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import get_window, hilbert

from eegtool.kernels.records import decode, encode
from eegtool.kernels.rk4 import integrate
from eegtool.kernels.spectra import contrast, magnitudes, phase_lag_index
from eegtool.kernels.statistics import RunningMedian, moments, survey
from support import ROOT, cut_up, need

rng = np.random.default_rng(0)


@pytest.mark.parametrize("width", [2, 3])
def test_decode_matches_int_from_bytes(width):
    records = rng.integers(256, size=(3, 200), dtype=np.uint8)
    found = decode(records, np.array([101, 0]), 19, width, np.array([0.5, -2]), np.array([1.0, 7]))
    for row, start, gain, offset in zip(found, (101, 0), (0.5, -2), (1, 7)):
        digits = [
            int.from_bytes(r[start + i * width :][:width].tobytes(), "little", signed=True)
            for r in records
            for i in range(19)
        ]
        np.testing.assert_allclose(row, np.array(digits) * gain + offset, rtol=1e-7)


def test_decode_never_reads_outside_a_record():
    with pytest.raises(ValueError, match="outside"):
        decode(np.zeros((1, 10), np.uint8), np.array([2]), 5, 2, np.ones(1), np.ones(1))


@pytest.mark.parametrize("size, samples", [(1, 9), (37, 5), (37, 370), (256, 3000)])
def test_encode_matches_numpy_however_it_is_cut(size, samples):
    signal = rng.uniform(-100, 300, (3, samples)).astype(np.float32)
    signal[:, :2] = -100, 300
    bottoms = np.array([-100.0, -101, -5000])
    steps = (300 - bottoms) / 65535
    records = np.vstack(list(encode(map(np.ascontiguousarray, cut_up(signal, rng, 90)), size, bottoms, steps)))
    expected = np.rint((signal - bottoms[:, None]) / steps[:, None]) - 32768
    assert records.shape[1:] == (3, size)
    np.testing.assert_array_equal(np.hstack(records), np.pad(expected, ((0, 0), (0, -samples % size)), "edge"))


@pytest.mark.parametrize("samples", [2, 4, 8, 64, 100, 128, 1024, 2048])
@pytest.mark.parametrize("leading", [(), (1,), (3, 7), (2, 2, 5), (0, 3)])
def test_spectra_matches_numpy(samples, leading):
    frames = rng.normal(9, 30, (*leading, 2 * samples)).astype(np.float32)
    for given, bins in ((frames[..., 1 : samples + 1], samples // 2), (frames[..., ::2], -(-samples // 3))):
        taper = get_window("hann", samples)
        expected = np.abs(np.fft.rfft(given * taper))[..., 1 : bins + 1] * 2 / taper.sum()
        np.testing.assert_allclose(magnitudes(given, bins), expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 5), (0, 3, 9), (23, 1025), (2, 3, 7, 1027), (3, 12, 15_360)])
def test_moments_match_numpy(shape):
    signal = np.random.default_rng(0).normal(9, 30, shape).astype(np.float32)[..., ::-1]
    products, increments = moments(signal, (1, 4))
    exact = signal.astype(float)
    np.testing.assert_allclose(products, exact @ exact.swapaxes(-1, -2) / shape[-1], rtol=1e-5)
    expected = [np.square(exact[..., lag:] - exact[..., :-lag]).mean(-1) for lag in (1, 4)]
    np.testing.assert_allclose(increments, expected, rtol=1e-5)


def test_moments_never_read_outside_the_signal():
    assert moments(np.arange(6).reshape(2, 3), [2, 3, 9])[1].tolist() == [[4, 4], [0, 0], [0, 0]]
    with pytest.raises(ValueError, match="positive"):
        moments(np.ones((2, 5)), [-1])


def test_pli_matches_its_definition():
    signal = rng.normal(size=(3, 7, 203))
    signal[:, 6] = signal[:, 0]
    analytic = hilbert(signal).astype(np.complex64)
    phase = np.angle(analytic.astype(complex))
    expected = np.abs(np.sign(np.sin(phase[:, :, None] - phase[:, None])).mean(-1))
    np.testing.assert_allclose(phase_lag_index(analytic.real, analytic.imag), expected, atol=1e-6)


@pytest.mark.parametrize("length", [1, 5, 32])
def test_running_medians_match_numpy_with_ties_and_skipped_rows(length):
    running, given = RunningMedian(3, (2, 11), length), [[], [], []]
    for _ in range(100):
        values, chosen = rng.integers(-6, 6, (3, 2, 11)) / 4, rng.random(3) < 0.7
        running.add(values, chosen)
        for row, own in enumerate(given):
            own += [values[row]] * int(chosen[row])
            np.testing.assert_array_equal(running.median[row], np.median(own[-length:], axis=0) if own else 0)


@pytest.mark.parametrize("rows", [1, 50])
def test_rk4_matches_scipy_on_a_smooth_course(rows):
    rng = np.random.default_rng(0)
    w1, b1, w2, b2, start = (rng.normal(0, 0.4, shape) for shape in ((13, 8), 13, (7, 13), 7, (rows, 7)))
    times = np.linspace(0, 2, 41)
    exact = solve_ivp(lambda t, z: w2 @ np.tanh(w1 @ [*z, t] + b1) + b2, (0, 2), start[-1], t_eval=times, rtol=1e-8)
    np.testing.assert_allclose(integrate(start, times, w1, b1, w2, b2)[:, -1], exact.y.T, atol=2e-4)


@pytest.mark.parametrize("bins", [1, 13, 56])
def test_contrast_matches_numpy(bins):
    magnitude, usual, lines = np.exp(rng.normal(0, 3, (5, 3, 4, bins))).astype(np.float32).swapaxes(0, 1)
    usual[0], lines[1], magnitude[1, 0] = 0, 0, 0
    own = np.abs(magnitude.astype(float) - lines)
    change = np.log(np.minimum(own / (usual + 1e-6) + 0.5, 200))
    shape = 4 * np.sqrt(own / (np.linalg.norm(own, axis=2, keepdims=True) + 1e-6)) - 1
    np.testing.assert_allclose(
        contrast(magnitude, usual[::-1], lines[::-1], np.arange(5)[::-1]), np.dstack([change, shape]), atol=1e-5
    )


def test_survey_matches_numpy():
    hum = 40 * np.sin(2 * np.pi * 60 * np.arange(1100) / 250 + 1)
    signal = (np.clip(rng.normal(0, 30, (4, 1100)), -20, 20) + 4000 + hum * np.eye(4)[0][:, None]).astype(np.float32)
    variance, extreme, mains, mean, span = survey(signal, 250, 250.0)
    pieces = signal[:, :1000].reshape(4, 4, 250).astype(float)
    np.testing.assert_allclose([variance, span], [pieces.var(-1), np.ptp(pieces, axis=-1)], rtol=1e-4)
    np.testing.assert_allclose(mean, pieces.mean(-1), atol=1e-3)
    np.testing.assert_allclose(
        extreme, ((pieces == pieces.min(-1)[..., None]) | (pieces == pieces.max(-1)[..., None])).mean(-1), 1e-6
    )
    np.testing.assert_allclose(mains, 2 * np.abs(np.fft.rfft(pieces)[..., [50, 60]] / 250).max(-1) ** 2, rtol=1e-3)


@pytest.mark.parametrize("compiler", ["clang", "aarch64-linux-gnu-gcc"])
def test_the_kernels_compile_with_clang_and_for_arm(compiler, tmp_path):
    need(shutil.which(compiler), compiler)
    headers = {path.name: path.read_text() for path in (ROOT / "ext").glob("*.h")}
    kernels = [(file, name) for file, text in headers.items() for name in re.findall(r"^DISPATCH\((\w+)", text, re.M)]
    assert len(kernels) == len(list((ROOT / "ext").glob("*.pxi")))
    source = "".join(f'#include "{file}"\nvoid *keep_{name} = {name};\n' for file, name in kernels)
    command = [
        compiler,
        "-O3",
        "-fopenmp-simd",
        "-Werror=implicit",
        "-I",
        ROOT / "ext",
        "-c",
        "-xc",
        "-",
        "-o",
        tmp_path / "k.o",
    ]
    done = subprocess.run(command, input=source, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
