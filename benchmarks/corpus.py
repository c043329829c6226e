"""The labelled corpus that accuracy is measured on, and ways to train and score a model on it."""

import csv
import json
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import eegtool
from eegtool._errors import UnsuitableError, collect_warnings
from eegtool.events.metrics import evaluate_cases
from eegtool.events.scoring import Case
from tables import EEGTOOL, ROOT, number


@dataclass(frozen=True)
class Corpus:
    """A folder with train/, test/, bonn/ and recordings.tsv; and one for what is made on the way."""

    folder: Path
    work: Path

    @cached_property
    def test(self) -> list[dict[str, str]]:
        with (self.folder / "recordings.tsv").open() as file:
            return [row for row in csv.DictReader(file, delimiter="\t") if row["file"].startswith("test/")]

    @property
    def patients(self) -> list[dict[str, str]]:
        """The seizure patients' recordings that have a full montage."""
        return [row for row in self.test if row["dataset"] in ("chbmit", "siena") and int(row["channels"]) > 2]

    def cases(self, model: object, rows: Sequence[dict[str, str]], change: Callable | None = None) -> list[Case]:
        """A recording that the model refuses counts as missed. `change` may alter each recording first."""
        cases = []
        for row in rows:
            with collect_warnings():
                recording = eegtool.read(self.folder / row["file"])
                case = Case(row["file"], row["subject"], recording.duration, recording.seizures, [])
                try:
                    found = eegtool.detect(change(recording) if change else recording, model)
                    case = replace(case, found=found.events, scores=found.scores, settings=found._settings)
                except UnsuitableError:
                    pass
            cases.append(case)
        return cases

    def pooled(self, model: object, rows: Sequence[dict[str, str]], change: Callable | None = None) -> dict:
        return evaluate_cases(self.cases(model, rows, change))["pooled"]

    def train(self, *arguments: object) -> Path:
        out = self.work / "trained.eegmodel"
        run("train", self.folder / "train", "--cache", self.work / "cache", "-o", out, *arguments)
        return out

    def crossval(self, *arguments: object) -> dict:
        return json.loads(run("crossval", "--cache", self.work / "cache", "--json", *arguments))


def run(*arguments: object) -> str:
    done = subprocess.run([EEGTOOL, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def as_shipped(model: str) -> list[str]:
    """The arguments that `scripts/retrain.sh` trains a model with."""
    return [
        "--model",
        model,
        *(ROOT / "plugins" / f"eegtool_{model.replace('-', '_')}" / "shipped.args").read_text().split(),
    ]


def sets(options: str) -> list[str]:
    return [word for option in options.split() for word in ("--set", option)]


SUMMARY = ("found", "false alarms", "event F1", "sample F1", "window AUC")


def summary(pooled: dict) -> list[str]:
    counts = pooled["counts"]
    shares = number(pooled["event"]["f1"]), number(pooled["sample"]["f1"]), number(pooled["window"]["auc"], 3)
    return [f"{counts['found']}/{counts['seizures']}", str(counts["false_alarms"]), *shares]
