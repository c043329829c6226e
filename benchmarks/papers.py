"""The papers' own protocols, which train a model in every fold: Bonn, and one model a patient."""

from collections import Counter
from pathlib import Path

import numpy as np

from corpus import Corpus, sets
from tables import number, table

_FOLDERS = dict(zip("ABCDE", "ZONFS"))
# Table 6 of Xiang et al. (2025), in per cent.
_TASKS = {
    "A-E": 99.5,
    "B-E": 99,
    "C-E": 99.5,
    "D-E": 99.5,
    "AB-E": 98.75,
    "CD-E": 99.33,
    "BC-E": 98,
    "ABCD-E": 98.8,
    "A-D": 95.5,
    "AB-CD": 96.75,
}
_ENOUGH_SEIZURES = 8
_PER_PATIENT = {"gcnn": ("", "99.49", "98.64", "132/133"), "csae-gru": ("99.49", "", "", "")}
"""What each paper claims on CHB-MIT."""
_WHOLE_SEGMENTS = "window=23.6 rate=173.61"


def _bonn(corpus: Corpus, task: str, model: str, options: str = "", *more: object) -> dict:
    folders = [corpus.folder / "bonn" / _FOLDERS[letter] for letter in task.replace("-", "")]
    positive = ",".join(_FOLDERS[letter] for letter in task.partition("-")[2])
    how = ["--split", "record", "--folds", 5, "--positive", positive, *sets(f"{_WHOLE_SEGMENTS} {options}"), *more]
    return corpus.crossval(*folders, "--model", model, *how)["pooled"]["window"]


def _per_cent(window: dict) -> list[str]:
    return [f"{100 * window[name]:.2f}" for name in ("accuracy", "sensitivity", "specificity")]


def csae_gru_bonn(corpus: Corpus) -> str:
    found = {task: _bonn(corpus, task, "csae-gru", "log=true", "--validation", 0) for task in _TASKS}
    mean = {name: np.mean([window[name] for window in found.values()]) for name in found["A-E"]}
    rows = [(task, f"{_TASKS[task]:.2f}", *_per_cent(window)) for task, window in found.items()]
    rows.append(("**mean**", f"{np.mean(list(_TASKS.values())):.2f}", *(f"**{cell}**" for cell in _per_cent(mean))))
    return table(("task", "the paper's accuracy", "our accuracy", "sensitivity", "specificity"), rows)


def node_fusion_bonn(corpus: Corpus) -> str:
    found = _bonn(corpus, "ABCD-E", "node-fusion", "ica=0 zscore=0 learning_rate=0.0003", "--epochs", 25)
    return table(
        ("task", "the paper's accuracy", "our accuracy", "sensitivity", "specificity"),
        [("ABCD-E", "98.2", *_per_cent(found))],
    )


def per_patient(corpus: Corpus) -> str:
    """Only `ses-onset`: the other sessions repeat some of its seizures, which would then be on both sides."""
    clips = [row for split in ("train", "test") for row in corpus.clips(split) if "ses-onset" in row["file"]]
    seizures = Counter(Path(row["file"]).parents[1] for row in clips if float(row["seizure_seconds"]))
    patients = [folder for folder, count in seizures.items() if count >= _ENOUGH_SEIZURES]
    rows = []
    for model, claimed in _PER_PATIENT.items():
        found = corpus.crossval(*patients, "--model", model, "--split", "seizure", "--folds", 2, "--epochs", 30)
        window, counts = found["subject_mean"]["window"], found["pooled"]["counts"]
        rows.append((f"{model}, the paper", *claimed, ""))
        events = f"{counts['found']}/{counts['seizures']}"
        rows.append((f"{model}, here", *_per_cent(window), events, number(window["auc"], 3)))
    header = "", "accuracy", "sensitivity", "specificity", "seizures found", "window AUC"
    return f"The means over {len(patients)} patients, in per cent of the windows:\n\n" + table(header, rows)
