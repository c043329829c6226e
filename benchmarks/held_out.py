"""chanpool, trained without a third of the training people and scored on those, and what its confidence means."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from corpus import Corpus, as_shipped, run, threshold_curve
from eegtool.events.scoring import EARLY, LATE, Case
from eegtool.events.tuning import with_events
from tables import table

_PATIENTS = {"chb01", "chb06", "chb08", "chb24", "PN01", "PN03", "PN10"}
"""A third of the seizures. Of the people without any, every third is held out."""
_CONFIDENCES = (0.11, 0.4, 0.7, 0.9, 1.0)


def chanpool_held_out(corpus: Corpus) -> str:
    return threshold_curve(*_held_out(corpus))


def chanpool_confidence(corpus: Corpus) -> str:
    seizures, free = _held_out(corpus)
    test = corpus.cases("chanpool", [*corpus.lead_ins, *corpus.seizure_free])
    groups = {"held-out training people": _candidates([*seizures, *free]), "test people": _candidates(test)}
    rows = []
    for low, high in pairwise(_CONFIDENCES):
        row = [f"{low:.1f} to {high:.1f}"]
        for confidence, is_real in groups.values():
            within = (low < confidence) & (confidence <= high)
            row.append(f"{is_real[within].sum()} of {within.sum()}")
        rows.append(row)
    return table(("confidence", *groups), rows)


def _candidates(cases: Sequence[Case]) -> tuple[np.ndarray, np.ndarray]:
    """The confidence of each event at a low threshold, and whether it lies on a seizure."""
    lowered = [with_events(case, case.settings.changed(threshold=_CONFIDENCES[0])) for case in cases]
    events = [(event, case.reference) for case in lowered for event in case.found]
    is_real = [any(s.onset - EARLY < e.end and e.onset < s.end + LATE for s in seizures) for e, seizures in events]
    return np.array([event.confidence for event, _ in events]), np.array(is_real)


def _held_out(corpus: Corpus) -> tuple[list[Case], list[Case]]:
    """Lead-ins, and other people. The patients' seizure-free clips are the pieces of their lead-ins."""
    rows, model = corpus.training_inputs(with_stays=True), corpus.work / "held-out.eegmodel"
    others = sorted({row["subject"] for row in rows if not _is_patient(row["subject"])})
    held = _PATIENTS | set(others[1::3])
    if not model.exists():
        files = [row["file"] for row in rows if row["subject"] not in held]
        run("train", *files, *as_shipped("chanpool"), "-o", model)
    seizures = [row for row in corpus.seizures_of("train") if row["subject"] in held]
    free = [row for row in corpus.training_inputs() if row["subject"] in held and not _is_patient(row["subject"])]
    return corpus.cases(model, seizures), corpus.cases(model, free)


def _is_patient(subject: str) -> bool:
    return bool(re.match("chb|PN", subject))
