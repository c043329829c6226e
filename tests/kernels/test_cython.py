import shutil
import subprocess

import numpy as np
import pytest
from scipy.signal import hilbert

from eegtool.kernels.decode import decode
from eegtool.kernels.median import RunningMedian
from eegtool.kernels.pli import phase_lag_index
from eegtool.kernels.survey import survey
from support import ROOT, need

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


def test_survey_matches_numpy():
    hum = 40 * np.sin(2 * np.pi * 60 * np.arange(1100) / 250 + 1)
    signal = (np.clip(rng.normal(0, 30, (4, 1100)), -20, 20) + 4000 + hum * np.eye(4)[0][:, None]).astype(np.float32)
    variance, extreme, mains = survey(signal, 250, 250.0)
    pieces = signal[:, :1000].reshape(4, 4, 250).astype(float)
    np.testing.assert_allclose(variance, pieces.var(-1), rtol=1e-4)
    np.testing.assert_allclose(
        extreme, ((pieces == pieces.min(-1)[..., None]) | (pieces == pieces.max(-1)[..., None])).mean(-1), 1e-6
    )
    np.testing.assert_allclose(mains, 2 * np.abs(np.fft.rfft(pieces)[..., [50, 60]] / 250).max(-1) ** 2, rtol=1e-3)


@pytest.mark.parametrize("compiler", ["clang", "aarch64-linux-gnu-gcc"])
def test_the_kernels_compile_with_clang_and_for_arm(compiler, tmp_path):
    need(shutil.which(compiler), compiler)
    names = {"sos": "sos_lanes", "decode": "decode_run", "survey": "survey_piece", "pli": "pli_window"}
    names["median"] = "replace_sorted"
    source = "".join(f'#include "{header}.h"\nvoid *keep_{header} = {name};\n' for header, name in names.items())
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
