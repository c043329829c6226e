"""The other tests keep to one thread. These hold that several give the very same."""

import threading

import numpy as np
import pytest

from eegtool._errors import collect_warnings, warn
from eegtool._threads import ahead
from support import cli, edf_bytes, printed, rows, scores_of, synthetic, write


@pytest.fixture(scope="module")
def long_and_faulty(tmp_path_factory):
    """Several blocks long, with dead spells in more than one of them, and a last record that is a tenth of a second."""
    eeg = synthetic(601, [(200, 40)])[:, : 6001 * 250 // 10]
    eeg[2, 100 * 250 : 330 * 250] = eeg[:, 480 * 250 : 500 * 250] = eeg[5, 590 * 250 :] = 0
    return write(tmp_path_factory.mktemp("long") / "x.edf", edf_bytes(eeg, rate=250, record=0.1))


def on_threads(folder, *arguments):
    return [printed(cli(*arguments, "-o", folder / n, env={"EEGTOOL_THREADS": n}))[0] for n in "13"]


@pytest.mark.parametrize("model", ["chanpool", "gcnn"])
def test_detect(long_and_faulty, model, tmp_path):
    one, three = map(scores_of, on_threads(tmp_path, "detect", long_and_faulty, "--model", model))
    assert np.isnan(one[:, 2]).sum() == 20
    np.testing.assert_array_equal(one, three)


def test_clean(long_and_faulty, tmp_path):
    one, three = on_threads(tmp_path, "clean", long_and_faulty, "--band", 0.5, 40, "--ica")
    assert one.read_bytes() == three.read_bytes()
    found, same = (rows(path.with_name("x_quality.tsv")) for path in (one, three))
    assert found == same and {"onset": "100.000", "duration": "230.000", "channel": "T7", "finding": "flat"} in found


def test_working_ahead_passes_on_warnings_and_errors_and_leaves_no_thread(monkeypatch):
    def items():
        warn("early")
        yield from range(5)
        raise ValueError("late")

    monkeypatch.setenv("EEGTOOL_THREADS", "2")
    before, taken = threading.active_count(), []
    with collect_warnings() as said, pytest.raises(ValueError, match="late"):
        taken.extend(ahead(items()))
    assert (taken, said) == ([0, 1, 2, 3, 4], ["early"])
    endless = ahead(iter(int, 1))
    assert next(endless) == 0
    endless.close()
    assert threading.active_count() == before
