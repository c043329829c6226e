"""Measurements that train models: Bonn, cross-validation, ablations, compression."""

import numpy as np

from corpus import SUMMARY, Corpus, as_shipped, sets, summary
from tables import EEGTOOL, number, table
from timing import process, recording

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
_WHOLE_SEGMENTS = "window=23.6 rate=173.61"


def _bonn(corpus: Corpus, task: str, model: str, options: str = "", *more: object) -> dict:
    folders = [corpus.folder / "bonn" / _FOLDERS[letter] for letter in task.replace("-", "")]
    positive = ",".join(_FOLDERS[letter] for letter in task.partition("-")[2])
    how = ["--split", "record", "--folds", 5, "--positive", positive, *sets(f"{_WHOLE_SEGMENTS} {options}"), *more]
    return corpus.crossval(*folders, "--model", model, *how)["pooled"]["window"]


def _per_cent(window: dict) -> list[str]:
    return [f"{100 * window[name]:.2f}" for name in ("accuracy", "sensitivity", "specificity")]


def csae_gru_bonn(corpus: Corpus) -> str:
    found = {task: _bonn(corpus, task, "csae-gru") for task in _TASKS}
    mean = {name: np.mean([window[name] for window in found.values()]) for name in found["A-E"]}
    rows = [(task, f"{_TASKS[task]:.2f}", *_per_cent(window)) for task, window in found.items()]
    rows.append(("**mean**", f"{np.mean(list(_TASKS.values())):.2f}", *(f"**{cell}**" for cell in _per_cent(mean))))
    return table(("task", "the paper's accuracy", "our accuracy", "sensitivity", "specificity"), rows)


def csae_gru_ablations(corpus: Corpus) -> str:
    variants = ("csae-gru", "cnn", "gru", "cnn-gru", "csae-mlp")
    rows = [
        (f"`variant={v}`", *(_per_cent(_bonn(corpus, task, "csae-gru", f"variant={v}"))[0] for task in ("CD-E", "A-D")))
        for v in variants
    ]
    return table(("option", "accuracy, CD-E", "accuracy, A-D"), rows)


def node_fusion_bonn(corpus: Corpus) -> str:
    found = _bonn(corpus, "ABCD-E", "node-fusion", "ica=0 zscore=0 learning_rate=0.0003", "--epochs", 25)
    return table(
        ("task", "the paper's accuracy", "our accuracy", "sensitivity", "specificity"),
        [("ABCD-E", "98.2", *_per_cent(found))],
    )


def _ablations(corpus: Corpus, model: str, changes: dict[str, str]) -> str:
    rows = [("as shipped", "", *summary(corpus.pooled(model, corpus.patients)))]
    for name, option in changes.items():
        rows.append(
            (
                name,
                f"`{option}`",
                *summary(corpus.pooled(corpus.train(*as_shipped(model), *sets(option)), corpus.patients)),
            )
        )
    return table(("model", "option", *SUMMARY), rows, 2)


def stgnn_ablations(corpus: Corpus) -> str:
    changes = {"no spatial graph": "graph=none", "no temporal attention": "temporal=mean", "one head": "heads=1"}
    return _ablations(
        corpus, "stgnn", changes | {"plain graph convolution": "layer=convolution", "static graph": "graph=static"}
    )


def node_fusion_ablations(corpus: Corpus) -> str:
    return _ablations(
        corpus, "node-fusion", {"no ODE": "ode=false", "no graph": "graph=false", "no attention": "attention=false"}
    )


def cpednet_ablations(corpus: Corpus) -> str:
    changes = {
        "no enhancer": "enhancer=false",
        "graph only": "transformer=false",
        "transformer only": "graph=false",
        "one phase": "phases=1",
    }
    return _ablations(corpus, "cpednet", changes)


def baselines(corpus: Corpus) -> str:
    how = [*sets("rate=64 low=1 high=28 ica=0 zscore=0"), "--epochs", 6]
    names = ("cnn", "bi-lstm", "cnn-lstm", "static-gcn")
    return table(
        ("model", *SUMMARY),
        [(n, *summary(corpus.pooled(corpus.train("--model", n, *how), corpus.patients))) for n in names],
    )


def cpednet_crossval(corpus: Corpus) -> str:
    found = corpus.crossval(corpus.folder / "train", *as_shipped("cpednet"), "--folds", 3)
    parts = {f"fold {fold['fold']}": fold for fold in found["folds"]} | {"**pooled**": found["pooled"]}
    return table(
        ("", *SUMMARY, "window accuracy"),
        [(n, *summary(own), number(own["window"]["accuracy"], 3)) for n, own in parts.items()],
    )


def compression(corpus: Corpus) -> str:
    rows, hours = [], recording(corpus.work, 5)
    for model in ("gcnn", "node-fusion"):
        for flags in ("", "--prune 0.5", "--quantize"):
            file = corpus.train("--from", model, "--epochs", 1, *flags.split())
            cost = process([EEGTOOL, "detect", hours, "--model", file], 2, threads=1)
            auc = corpus.pooled(file, corpus.patients)["window"]["auc"]
            rows.append(
                (
                    model,
                    f"`{flags}`" if flags else "neither",
                    f"{cost.cpu:.2f}",
                    f"{file.stat().st_size / 1e6:.2f}",
                    number(auc, 3),
                )
            )
    return table(("model", "option", "CPU s for 5 h", "file, MB", "window AUC"), rows, 2)
