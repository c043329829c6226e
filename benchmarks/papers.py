"""Run every experiment of every paper in a small form: python benchmarks/papers.py CORPUS OUT [PAPER...]

It shows that each runs on real EEG, and its figures mean nothing. `accuracy.py` runs the full-length ones.
"""

import csv
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import eegtool
from corpus import Corpus, run
from eegtool.studies.experiments import experiments_of, papers
from tables import table

_ENOUGH_SEIZURES = 8
_SMALL_PATIENTS = ("PN00", "chb01")
"""One is referential, and the other bipolar."""
_SCALP_FOLDS = 3
"""The experiments have five. These three take one core about two hours in all."""
_WINDOW = ("accuracy", "sensitivity", "specificity")


def _reproduced(corpus: Corpus, paper: str, experiment: str, arguments: Sequence[object]) -> list[dict[str, str]]:
    out = corpus.work / paper
    run("reproduce", paper, *arguments, "--experiment", experiment, "-o", out)
    return _rows(out, experiment)


def _rows(out: Path, experiment: str) -> list[dict[str, str]]:
    with (out / "tables" / f"{experiment}.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def _per_cent(row: dict[str, str], names: Sequence[str] = _WINDOW) -> list[str]:
    return ["" if row.get(name, "n/a") == "n/a" else f"{100 * float(row[name]):.2f}" for name in names]


def _auc(row: dict[str, str]) -> str:
    return f"{float(row['auc']):.2f}"


def _on_bonn(corpus: Corpus, paper: str, experiment: str, key: str) -> str:
    rows = _reproduced(corpus, paper, experiment, [corpus.folder / "bonn"])
    claimed = {row[key]: _per_cent(row)[0] for row in rows if row["claimed_on"] != "n/a"}
    ours = [(row[key], claimed.get(row[key], ""), *_per_cent(row)) for row in rows if row["claimed_on"] == "n/a"]
    return table((key, "the paper's accuracy", "our accuracy", *_WINDOW[1:]), ours)


def csae_gru_bonn(corpus: Corpus) -> str:
    return _on_bonn(corpus, "csae-gru", "bonn", "task")


def csae_gru_ablations(corpus: Corpus) -> str:
    return _on_bonn(corpus, "csae-gru", "ablations-bonn", "model")


def node_fusion_ablations(corpus: Corpus) -> str:
    return _on_bonn(corpus, "node-fusion", "ablations", "model")


def gcnn_patients(corpus: Corpus) -> str:
    """Only `ses-onset`: the other sessions repeat some of its seizures, which would then be on both sides."""
    clips = [row for split in ("train", "test") for row in corpus.clips(split) if "ses-onset" in row["file"]]
    seizures = Counter(Path(row["file"]).parents[1] for row in clips if float(row["seizure_seconds"]))
    patients = [folder for folder, count in seizures.items() if count >= _ENOUGH_SEIZURES]
    _reproduced(corpus, "gcnn", "patients", patients)
    studies = [eegtool.load_study(corpus.work / "gcnn/patients" / split) for split in ("by-seizure", "by-subject")]
    claims = studies[0]["entries"][0]["claims"]["CHB-MIT"]["patients"]
    ours = [study["entries"][0]["metrics"]["subjects"] for study in studies]
    rows = []
    for patient in ours[0]:
        windows = [claims[patient], *(each[patient]["window"] for each in ours)]
        cells = [f"{100 * w['sensitivity']:.1f}, {100 * w['specificity']:.1f}, {w['auc']:.2f}" for w in windows]
        rows.append((patient, *cells))
    return table(("patient", "the paper", "here, by seizure", "here, by subject"), rows)


def _ablations_on_scalp(corpus: Corpus, paper: str, claim: str, *changes: object) -> str:
    inputs = [row["file"] for split in ("train", "test") for row in corpus.full_montages_of(split)]
    rows = _reproduced(corpus, paper, "ablations", [*inputs, "--folds", _SCALP_FOLDS, *changes])
    claimed = {row["model"]: row for row in rows if row["claimed_on"] != "n/a"}
    measures = (claim, "sensitivity", "specificity", "caught", "time_in_alarm")
    ours = [
        (row["model"], *_per_cent(claimed.get(row["model"], {}), [claim]), *_per_cent(row, measures), _auc(row))
        for row in rows
        if row["claimed_on"] == "n/a"
    ]
    name = claim.replace("f1", "F1")
    return table(("model", f"the paper's {name}", f"our {name}", *measures[1:-1], "time in alarm", "AUC"), ours)


def stgnn_ablations(corpus: Corpus) -> str:
    return _ablations_on_scalp(corpus, "stgnn", "f1")


def cpednet_ablations(corpus: Corpus) -> str:
    return _ablations_on_scalp(corpus, "cpednet", "accuracy", "--set", "learning_rate=0.001")


def _in_small_form(corpus: Corpus, paper: str) -> None:
    rows = corpus.seizures_of("train")
    inputs = [path for folder in "ZONFS" for path in sorted((corpus.folder / "bonn" / folder).iterdir())[:16]]
    experiments = experiments_of(paper, corpus.work)
    if not any(each.classes for experiment in experiments for each in experiment.runs):
        inputs = []
    for patient in _SMALL_PATIENTS:
        inputs += [row["file"] for row in rows if row["subject"] == patient][:3]
    start = time.monotonic()
    run("reproduce", paper, *inputs, "--folds", 2, "--epochs", 1, "--set", "examples=64", "-o", corpus.work / paper)
    sizes = {each.name: len(_rows(corpus.work / paper, each.name)) for each in experiments}
    print(f"{paper}: {time.monotonic() - start:.0f} s, with these rows: {sizes}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        raise SystemExit(__doc__)
    for name in sys.argv[3:] or papers():
        _in_small_form(Corpus(Path(sys.argv[1]).resolve(), Path(sys.argv[2])), name)
