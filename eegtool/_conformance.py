"""The test that every detector must pass. `eegtool.plugin` exports it for plugin authors."""

import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._api import Recording, detect, evaluate, read, train
from eegtool._errors import collect_warnings
from eegtool._types import Event
from eegtool.models.inference import explain_at
from eegtool.models.model import load_model
from eegtool.signal.feed import Admitted, feed_of
from eegtool.signal.pipeline import admit
from eegtool.stages.demo import ELECTRODES, RATE, synthetic_blocks, write_demo

_SEIZURE = Event(40.0, 40.0)
_WITHOUT_TORCH = (
    "import sys, eegtool; eegtool.detect(*sys.argv[1:]); assert 'torch' not in sys.modules, 'it imports torch'"
)


def check_detector(name: str, folder: Path, *, options: Mapping[str, Any] | None = None, epochs: int = 3) -> None:
    """Train an installed model briefly on synthetic EEG in `folder`, and raise AssertionError unless it keeps the
    contract.

    It must agree with its export, load and detect without torch, learn, cope with missing channels, and explain itself.
    """
    file, unseen = folder / "checked.eegmodel", _patient(9)
    with collect_warnings():
        train([_patient(seed) for seed in range(3)], file, model=name, options=options, epochs=epochs)
        found, fewer = detect(unseen, file), detect(_patient(9, ELECTRODES[:11]), file)
        model = load_model(file)
        feed = feed_of([Admitted(unseen._inner, admit(unseen._inner, model.needs))])
        explained = explain_at(model, feed, [_SEIZURE.onset + 20])[0][2]
    for scores in (found.scores, fewer.scores):
        _require(bool(((scores.score >= 0) & (scores.score <= 1)).all()), "every score must lie between 0 and 1")
        _require(abs(scores.duration.sum() - unseen.duration) < 0.1, "the scores must cover the recording")
    auc = evaluate(found, unseen)["pooled"]["window"]["auc"]
    _require(auc > 0.8, f"it must learn an obvious seizure, but its AUC is {auc:.2f} after {epochs} epochs")
    for table in explained:
        fits = table.values.ndim == 2 and table.values.shape[0] == len(table.rows)
        _require(
            fits and len(table.columns or table.values.T) == table.values.shape[1], f"{table.title} must fit its labels"
        )
        _require(bool(np.isfinite(table.values).all()), f"{table.title} must be finite")
    plain = subprocess.run(
        [sys.executable, "-c", _WITHOUT_TORCH, write_demo(folder), file], capture_output=True, text=True
    )
    _require(plain.returncode == 0, f"it must detect without torch:\n{plain.stderr}")


def _patient(seed: int, electrodes: tuple[str, ...] = ELECTRODES) -> Recording:
    signal = np.hstack(list(synthetic_blocks(120, [_SEIZURE], seed)))[: len(electrodes)]
    return read(signal, rate=RATE, labels=electrodes, seizures=[_SEIZURE], subject=f"synthetic{seed}")


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)
