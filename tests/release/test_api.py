import json

import mne
import numpy as np
import pytest

import eegtool
from eegtool._demo import ELECTRODES
from support import cli, rows, synthetic


def raw_of(signal):
    raw = mne.io.RawArray(signal * 1e-6, mne.create_info(list(ELECTRODES), 256, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations([40], [40], ["seizure"]))


def test_a_file_a_raw_an_array_and_the_command_agree(recording):
    signal = eegtool.read(recording).signal()
    found = [
        eegtool.detect(recording),
        eegtool.detect(raw_of(signal)),
        eegtool.detect(signal, rate=256, labels=ELECTRODES),
    ]
    (row,) = rows(cli("detect", recording).stdout)
    for detection in found:
        np.testing.assert_allclose(detection.scores.score, found[0].scores.score, atol=1e-4)
        assert [(event.onset, event.duration) for event in detection.events] == [
            (float(row["onset"]), float(row["duration"]))
        ]


def test_evaluate_agrees_with_the_command(recording, tmp_path):
    expected = json.loads(
        cli("evaluate", "--ref", recording, "--json", stdin=cli("detect", recording, "-o", tmp_path).stdout).stdout
    )
    assert eegtool.evaluate(tmp_path, recording) == eegtool.evaluate(eegtool.detect(recording), recording) == expected


def test_a_cropped_raw_keeps_its_times():
    recording = eegtool.read(raw_of(synthetic()).crop(30))
    assert [(event.onset, event.duration) for event in recording.seizures] == [(10, 40)]


def test_training_on_raws(tmp_path):
    model = eegtool.train([raw_of(synthetic(seed=seed)) for seed in range(2)], tmp_path / "m", model="gcnn", epochs=4)
    unseen = raw_of(synthetic(seed=5))
    assert eegtool.evaluate(eegtool.detect(unseen, model), unseen)["pooled"]["window"]["auc"] > 0.9


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: eegtool.read("absent.edf"), "absent.edf: No such file"),
        (lambda: eegtool.detect(np.ones((2, 999))), "rate=HZ"),
        (lambda: eegtool.detect(synthetic(5).T, rate=256, labels=ELECTRODES), "channels by samples"),
        (lambda: eegtool.detect(synthetic(5) * 1e-6, rate=256, labels=ELECTRODES), "unit is probably wrong"),
        (lambda: eegtool.detect(np.full((19, 999), np.nan), rate=256, labels=ELECTRODES), "nothing can be judged"),
    ],
)
def test_errors_are_ours(call, cause):
    with pytest.raises(eegtool.EegtoolError, match=cause):
        call()
