"""Cross-validation. Each fold is a whole `train`, so scaling, balancing and event settings never see its test data."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, UsageError, listing, warn
from eegtool.events.metrics import Metrics, bootstrap, by_subject, metrics, summarise
from eegtool.events.scoring import Case, tally_all
from eegtool.io.inputs import Input
from eegtool.models.choice import among, people_seen, possible_aliases
from eegtool.training import held_out
from eegtool.training.corpus import CorpusRecording, Watcher, load_corpus
from eegtool.training.held_out import cases_of
from eegtool.training.plan import Plan
from eegtool.training.train import check_installed
from eegtool.workers import Workers


@dataclass(frozen=True)
class _Fold:
    number: int
    train: list[CorpusRecording]
    test: list[CorpusRecording]

    def __str__(self) -> str:
        return f"Fold {self.number}"


def cross_validate(
    items: Sequence[Input],
    plan: Plan,
    split: str,
    folds: int | None,
    positive: Sequence[str],
    cache: Path | None,
    workers: Workers,
    watcher: Watcher,
) -> tuple[Metrics, list[Case]]:
    """Give the metrics as `evaluate` does, with `folds` and `intervals` besides, and every held-out case."""
    check_installed()
    plan.detector()
    # A cluster's workers cannot see this machine's temporary folder.
    with tempfile.TemporaryDirectory(prefix=".eegtool-", dir=Path.cwd() if workers.scheduler else None) as scratch:
        work = cache or Path(scratch)
        entries = load_corpus(items, plan, work, workers, watcher, positive)
        if positive and not held_out.seizures_in(entries):
            raise UsageError(f"--positive {listing(positive)}: no recording lies in a folder of that name.")
        parts = [_Fold(number, *sides) for number, sides in enumerate(_split(entries, plan, split, folds), 1)]
        cases = []
        summaries = []
        watcher.progress("folds", 0, len(parts), "")
        for fold, outcome in zip(parts, workers.run(partial(_run_fold, plan=plan, work=Path(scratch)), parts)):
            for message in outcome.warnings:
                warn(message)
            if outcome.value is None:  # figures from the other folds alone would flatter the model
                message = str(outcome.error).removeprefix(f"{fold}: ")
                raise UsageError(message) if outcome.usage else EegtoolError(f"{fold}: {message}")
            cases += outcome.value[0]
            summaries.append(_summary(fold, *outcome.value))
            watcher.progress("folds", fold.number, len(parts), "")
    subjects = by_subject(cases)
    intervals = bootstrap(list(subjects.values()), plan.seed)
    return {**summarise(subjects), "split": split, "folds": summaries, "intervals": intervals}, cases


def _split(entries: list[CorpusRecording], plan: Plan, split: str, folds: int | None) -> list[held_out.Split]:
    start = plan.start()
    seen = people_seen(start) if start else set()
    people = {entry.person for entry in entries if entry.person}
    if known := among(seen, people):
        message = f"--from {plan.base} has already been trained on {listing(known)}, who would be on both sides."
        if split == "subject":
            raise EegtoolError(f"{message} Leave them out, or choose another --split.")
        warn(message)
    if aliases := possible_aliases(seen, people):
        warn(
            f"--from {plan.base} has been trained on {listing(aliases)}, and it cannot tell whether the subjects of "
            "those numbers here are the same people. They are, if this is SzCORE's copy of CHB-MIT or Siena: the "
            "figures then overstate how it does on new patients."
        )
    if split == "seizure":
        return held_out.folds_by_seizure(entries, folds)
    return (held_out.folds_by_subject if split == "subject" else held_out.folds_by_record)(entries, folds, plan.seed)


def _run_fold(fold: _Fold, plan: Plan, work: Path) -> tuple[list[Case], dict[str, Any]]:
    from eegtool.training.new_model import fit_model

    if held_out.seizures_in(fold.train) == 1:  # a patient's first seizure: there is none to spare for validation
        plan = replace(plan, validation=0)
    plan = replace(plan, for_everyone=plan.base is not None)  # or the base would judge the held-out patients
    model = fit_model(plan, fold.train, work, lambda *_: None)
    return cases_of(model, fold.test), asdict(model.events)


def _summary(fold: _Fold, cases: list[Case], events: dict[str, Any]) -> Metrics:
    train, test = (sorted({entry.person for entry in side if entry.person}) for side in (fold.train, fold.test))
    found = metrics(tally_all(cases))
    return {"fold": fold.number, "train_subjects": train, "test_subjects": test, "event_settings": events, **found}
