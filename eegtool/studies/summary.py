"""Sum a study up from its folder alone."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from eegtool._defaults import FLOOR
from eegtool._errors import EegtoolError, collect_warnings
from eegtool.comparison.compare import summed_up
from eegtool.comparison.entries import Results
from eegtool.events.metrics import metrics
from eegtool.events.scoring import Case, tally_all
from eegtool.io.inputs import Input
from eegtool.io.results.outputs import output_path
from eegtool.results.loading import read_result
from eegtool.studies import folder as files
from eegtool.studies.folder import Study
from eegtool.studies.folds import Fold, within
from eegtool.training.corpus import CorpusRecording
from eegtool.training.held_out import case_of


def sum_up(folder: Path) -> dict[str, Any]:
    """Give what `compare --json` does, with each entry's folds. The first entry's metrics also stand at the top.

    An arm that lacks a fold is only named, as `unfinished`. Figures from its other folds alone would flatter it.
    """
    study = files.read_study(folder)
    if study is None:
        raise EegtoolError(f"{folder}: it holds no study.")
    entries = study.entries()
    blanks = {fold.number: _blanks(entries, fold) for fold in study.folds}
    finished = []
    unfinished = []
    for arm in sorted(study.arms, key=lambda arm: arm["name"] == FLOOR):
        for seed in arm["seeds"]:
            name = f"{arm['name']}, seed {seed}" if len(arm["seeds"]) > 1 else arm["name"]
            folders = [files.fold_folder(folder, arm, seed, fold) for fold in study.folds]
            if lacking := [at for at, own in enumerate(folders, 1) if not (own / files.DONE).exists()]:
                failed = [at for at in lacking if (folders[at - 1] / files.FAILED).exists()]
                unfinished.append({"name": name, "lacking": lacking, "failed": failed})
            else:
                finished.append({"name": name, "arm": arm, "seed": seed, "folders": folders, "folds": []})

    def results() -> Iterator[tuple[str, list[str] | None, Results]]:
        for each in finished:
            whole = Results()
            for fold, own in zip(study.folds, each["folders"]):
                each["folds"].append(_read_fold(study, entries, fold, own, blanks[fold.number], whole))
            yield each["name"], each["arm"]["seen"], whole

    comparison = summed_up([case for own in blanks.values() for case in own.values()], results())
    for entry, each in zip(comparison["entries"], finished):
        entry |= {key: each["arm"][key] for key in ("made_of", "noise", "claims")}
        entry |= {"arm": each["arm"]["name"], "seed": each["seed"], "folds": each["folds"]}
    first = {**comparison["entries"][0]["metrics"], "folds": finished[0]["folds"]} if finished else {}
    about: dict[str, Any] = {"title": study.title, "note": study.note, "split": study.split, "positive": study.positive}
    # Events mean nothing in scattered windows, or where a whole segment is of one class.
    about |= {"has_events": study.split != "window" and not study.positive}
    recordings = len({name for fold in study.folds for name in fold.test})
    return first | comparison | about | {"recordings": recordings, "unfinished": unfinished}


def _blanks(entries: Mapping[str, CorpusRecording], fold: Fold) -> dict[str, Case]:
    """Make a case with nothing found of each recording in a fold. A part of one is named for its fold too."""
    blanks = {}
    for name, spans in fold.test.items():
        (entry,) = within(entries, {name: spans})
        case = replace(case_of(entry, None), unjudged=())
        is_whole = case.duration == entries[name].stop and len(spans) == 1
        blanks[name] = case if is_whole else replace(case, name=f"{case.name} from {entry.start:g} s")
    return blanks


def _read_fold(
    study: Study,
    entries: Mapping[str, CorpusRecording],
    fold: Fold,
    folder: Path,
    blanks: dict[str, Case],
    into: Results,
) -> dict[str, Any]:
    """Add a fold's cases to an entry's results, and give the fold's own figures."""
    record = json.loads((folder / files.DONE).read_bytes())
    refused = record.pop("refused")
    cases = []
    for name, blank in blanks.items():
        if name in refused:
            into.refusals[blank.name] = refused[name]
            cases.append(replace(blank, unjudged=[(0.0, blank.duration)]))
            continue
        path = output_path(Input(folder, PurePosixPath(name), None, folder), folder, "_events.tsv")
        with collect_warnings():
            result = read_result(Input(path, PurePosixPath(name), None, path), path)
        if result.scores is None:
            raise EegtoolError(f"{path}: its scores are gone. Remove {folder / files.DONE}, and run the study again.")
        (entry,) = within(entries, {name: fold.test[name]})
        case = case_of(entry, result.scores, result.events)
        cases.append(replace(case, name=blank.name, settings=result.settings, model=f"fold {fold.number}"))
        into.cases[blank.name] = cases[-1]
    sides = {"train_subjects": study.people_in(list(fold.train)), "test_subjects": study.people_in(list(fold.test))}
    return {"fold": fold.number, **sides, **record, **metrics(tally_all(cases))}
