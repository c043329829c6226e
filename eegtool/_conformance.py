"""The test that every detector must pass. `eegtool.plugin` exports it for plugin authors."""

import json
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eegtool import Recording, detect, evaluate, read, train
from eegtool._demo import ELECTRODES, RATE, synthetic_blocks, write_demo
from eegtool._errors import EegtoolError, collect_warnings
from eegtool._types import Event
from eegtool.models.choice import Choice
from eegtool.models.inference import explain_at
from eegtool.models.looks import score_batch
from eegtool.models.model import Model, detector_named, is_untrained
from eegtool.signal.joining import MontagedRecording, StaySignal, join_recordings
from eegtool.signal.pipeline import select_montage, window_batches

_SEIZURE = Event(40.0, 40.0)
_WITHOUT_TORCH = """
import json, sys, eegtool
eegtool.detect(sys.argv[1], sys.argv[2], options=json.loads(sys.argv[3]))
assert "torch" not in sys.modules, "it imports torch"
"""


def check_detector(name: str, folder: Path, *, options: Mapping[str, Any] | None = None, epochs: int = 3) -> None:
    """Try an installed detector on synthetic EEG, as a plugin's own test should.

    It must have no misspelt option or method, find an obvious seizure, detect without torch, cope with missing
    channels and explain itself. One that has a network is first trained briefly, and must agree with its export.
    One that has none is checked without torch.

    Parameters
    ----------
    name : str
        The detector's name.
    folder : pathlib.Path
        A folder to work in.
    options : mapping, optional
        New values for its options, such as ones that make training quick.
    epochs : int, default 3
        How long to train.

    Raises
    ------
    AssertionError
        If it breaks one of the rules, which the message names.

    Examples
    --------
    >>> from pathlib import Path
    >>> check_detector("line-length-floor", Path("checked"))
    """
    with collect_warnings() as problems:
        try:
            detector_named(name)
        except EegtoolError as error:
            raise AssertionError(" ".join([*problems, str(error)])) from None
        if is_untrained(name):
            choice = Choice(name, options=dict(options or {}))
            _check_batches(choice.load())
            trained = ""
        else:
            patients = [_patient(seed) for seed in range(3)]
            choice = Choice(train(patients, folder / "checked.eegmodel", model=name, options=options, epochs=epochs))
            trained = f" after {epochs} epochs"
        auc = _checked_auc(choice)
        _require(auc > 0.8, f"it must find an obvious seizure, but its AUC is {auc:.2f}{trained}")
        _check_explanations(choice.load())
    arguments = [write_demo(folder), choice.model, json.dumps(choice.options, default=str)]
    plain = subprocess.run([sys.executable, "-c", _WITHOUT_TORCH, *map(str, arguments)], capture_output=True, text=True)
    _require(plain.returncode == 0, f"it must detect without torch:\n{plain.stderr}")


def _checked_auc(choice: Choice) -> float:
    unseen = _patient(9)
    found = detect(unseen, choice.model, options=choice.options)
    with_fewer_channels = detect(_patient(9, ELECTRODES[:11]), choice.model, options=choice.options)
    for scores in (found.scores, with_fewer_channels.scores):
        _require(bool(((scores.score >= 0) & (scores.score <= 1)).all()), "every score must lie between 0 and 1")
        _require(abs(scores.duration.sum() - unseen.duration) < 0.1, "the scores must cover the recording")
    return float(evaluate(found, unseen)["pooled"]["window"]["auc"])


def _check_explanations(model: Model) -> None:
    ((_, _, tables),) = explain_at(model, _unseen_signal(model), [_SEIZURE.onset + 20])
    for table in tables:
        shape = table.values.shape
        fits = len(shape) == 2 and shape[0] == len(table.rows)
        if fits and table.columns:
            fits = shape[1] == len(table.columns)
        _require(fits, f"{table.title} must fit its labels")
        _require(bool(np.isfinite(table.values).all()), f"{table.title} must be finite")


def _check_batches(model: Model) -> None:
    """Check that a score does not depend on its batch, which is cut differently in a file, a stay and `monitor`."""
    batch = next(window_batches(_unseen_signal(model), model.needs, model.sos))
    last = len(batch.start) - 1
    alone = batch.rows(slice(last, last + 1), model.needs)
    logits = [score_batch(model, each).logits[0, -1] for each in (batch, alone)]
    _require(
        bool(np.isclose(logits[0], logits[1], rtol=1e-3, atol=1e-3)),
        "a window's score must not depend on the other windows in its batch. Ask for neighbours with `Needs.before`",
    )


def _unseen_signal(model: Model) -> StaySignal:
    recording = _patient(9)._inner
    return join_recordings([MontagedRecording(recording, select_montage(recording, model.needs))])


def _patient(seed: int, electrodes: tuple[str, ...] = ELECTRODES) -> Recording:
    signal = np.hstack(list(synthetic_blocks(120, [_SEIZURE], seed)))[: len(electrodes)]
    return read(signal, rate=RATE, labels=electrodes, seizures=[_SEIZURE], subject=f"synthetic{seed}")


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)
