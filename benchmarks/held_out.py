"""chanpool, trained without some of the training people, and scored on those."""

import re
from collections.abc import Sequence
from pathlib import Path

from corpus import Corpus, as_shipped, run, threshold_curve
from eegtool._errors import collect_warnings
from eegtool.batch.running import Workers
from eegtool.events.scoring import Case
from eegtool.io.inputs import collect
from eegtool.training.crossval import cross_validate
from eegtool.training.plan import Plan
from eegtool.training.train import Watcher

_PATIENTS = {"chb03", "chb11", "chb15", "chb18", "chb20", "PN06", "PN07", "PN14"}
"""A third of the seizures. Of the people without any, every third is held out."""


def chanpool_crossval(corpus: Corpus) -> str:
    """The same as `crossval --folds 3` with the shipped weights' inputs and options, with the folds' scores at hand."""
    items, _ = collect([Path(row["file"]) for row in corpus.training_inputs()])
    options = dict(word.split("=") for word in as_shipped("chanpool") if "=" in word)
    with collect_warnings():
        plan = Plan("chanpool", options=options | {"what_follows": False}, validation=0)
        _, cases = cross_validate(items, plan, "subject", 3, (), corpus.work / "cache", Workers(), Watcher())
    return threshold_curve(*_sides(cases), is_default=False)


def chanpool_two_looks(corpus: Corpus) -> str:
    rows, model = corpus.training_inputs(with_stays=True), corpus.work / "held-out.eegmodel"
    others = sorted({row["subject"] for row in rows if not _is_patient(row["subject"])})
    held = _PATIENTS | set(others[2::3])
    if not model.exists():
        files = [row["file"] for row in rows if row["subject"] not in held]
        run("train", *files, *as_shipped("chanpool", "two-looks"), "-o", model)
    unseen = [row for row in rows if row["subject"] in held and "ses-stay" not in row["file"]]
    return threshold_curve(*_sides(corpus.cases(model, unseen)))


def _is_patient(subject: str) -> bool:
    return bool(re.match("chb|PN", subject))


def _sides(cases: Sequence[Case]) -> tuple[list[Case], list[Case]]:
    """Lead-ins, and other people. The patients' seizure-free clips are the pieces of their lead-ins."""
    seizures = [case for case in cases if re.search("ses-(real|spliced)", case.name)]
    return seizures, [case for case in cases if not _is_patient(case.subject)]
