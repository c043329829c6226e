"""Run what a study still lacks. Each fold is a whole `train`, so no scaling or setting ever sees its test data."""

import shutil
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, UnsuitableError, UsageError, collect_warnings, condensed, listing, warn
from eegtool._spans import Span
from eegtool.events.from_scores import find_events
from eegtool.io.disguises import disguised
from eegtool.io.inputs import Input
from eegtool.io.names import person_of
from eegtool.io.results.outputs import without_paths
from eegtool.io.tables import format_table
from eegtool.models.choice import among, people_seen, possible_aliases
from eegtool.models.model import Model, load_model, save_model
from eegtool.results.detecting import PartScorer
from eegtool.results.result import RecordingResult, signal_of
from eegtool.results.saving import save_result
from eegtool.signal.noise import with_noise
from eegtool.stays.parts import Part, joined
from eegtool.studies import folder as files
from eegtool.studies.design import Arm, Design, floor_arm
from eegtool.studies.folder import Study
from eegtool.studies.folds import Fold, folds_of, held_out_rows, within
from eegtool.training.corpus import CorpusRecording, Watcher, load_labels, load_signals
from eegtool.training.held_out import seizures_in
from eegtool.training.plan import Plan
from eegtool.training.train import alone_with, check_installed
from eegtool.workers import Workers

_ONE_AT_A_TIME = threading.Lock()
"""A cluster's worker may have several threads, and torch has one random generator for them all."""


@dataclass(frozen=True, eq=False)
class _Job:
    """One fold's model, and the arms that are still to be judged with it. They differ only in their noise."""

    name: str
    arms: Sequence[tuple[Arm, Path]]
    plan: Plan | None
    model_file: Path
    train: Sequence[CorpusRecording]
    test: Sequence[tuple[Part, Sequence[Span]]]
    work: Path

    def __str__(self) -> str:
        return self.name


def run_study(
    items: Sequence[Input],
    design: Design,
    folder: Path,
    device: str,
    cache: Path | None,
    workers: Workers,
    watcher: Watcher,
) -> None:
    """Bring a folder up to date with a design. A fold that fails is told to the watcher, and the others go on."""
    if any(arm.as_is is None for arm in design.arms):
        check_installed()
    earlier = files.read_study(folder)
    with alone_with(folder / files.RECORD, "crossval"):
        earlier = earlier and files.read_study(folder)
        positive = _as_asked("positive", design.positive or None, earlier and earlier.positive, folder) or []
        entries = load_labels(items, workers, watcher, positive)
        if positive and not seizures_in(entries):
            raise UsageError(f"--positive {listing(positive)}: no recording lies in a folder of that name.")
        study = _with_data(earlier, design, entries, positive, folder, workers)
        arms = list(design.arms)
        if study.split == "window":  # a tenth of a seizure cannot say when to stop
            arms = [replace(arm, validation=0) for arm in arms]
        if not positive and floor_arm().folder not in [arm.folder for arm in arms]:
            arms.append(floor_arm())
        for arm in arms:
            study = study.with_arm(_record_of(arm, design.seeds, study, entries), folder)
        files.write_study(folder, study)
        work = folder / "work"
        jobs = _jobs(study, arms, entries, folder, device, cache or work / "signals", workers, watcher)
        if _run(jobs, workers, watcher):
            shutil.rmtree(work, ignore_errors=True)


def _as_asked(flag: str, asked: Any, stored: Any, folder: Path) -> Any:
    """Give a setting of the folds. One that is not asked for is as the study has it."""
    asked = sorted(asked) if isinstance(asked, list | tuple) else asked
    if asked is not None and stored is not None and asked != stored:
        then = listing(stored) if isinstance(stored, list) else stored
        raise UsageError(
            f"{folder} is a study with --{flag} {then or 'unset'}. Leave that as it is, or choose another -o."
        )
    return stored if asked is None else asked


def _with_data(
    earlier: Study | None,
    design: Design,
    entries: Sequence[CorpusRecording],
    positive: Sequence[str],
    folder: Path,
    workers: Workers,
) -> Study:
    """Begin a study of these recordings, or check that the one in the folder is of the same."""
    items = [entry.item for entry in entries]
    recordings = list(map(files.described, entries, disguised(items, workers.values), workers.values(_checksum, items)))
    if earlier:
        _as_asked("split", design.split, earlier.split, folder)
        dealt = len(earlier.folds) if earlier.asked_folds is None else earlier.asked_folds
        _as_asked("folds", design.folds, dealt, folder)
        earlier.check_data(recordings, folder)
        return replace(earlier, title=design.title or earlier.title, note=design.note or earlier.note)
    split = design.split or "subject"
    window = max(arm.made_of()["options"].get("window", 1.0) for arm in design.arms)
    folds = folds_of(entries, split, design.folds, design.seeds[0], window)
    return Study(split, design.folds, positive, design.seeds[0], recordings, folds, (), design.title, design.note)


def _checksum(item: Input) -> int:
    return int(signal_of(item.open(), ())["checksum"])


def _record_of(arm: Arm, seeds: Sequence[int], study: Study, entries: Sequence[CorpusRecording]) -> dict[str, Any]:
    start = arm.choice().load() if arm.as_is else arm.plan().start()
    seen = people_seen(start) if start else set()
    people = {entry.person for entry in entries if entry.person}
    known = among(seen, people)
    if arm.base:
        _check_base(arm.base, known, possible_aliases(seen, people), study.split)
    shown = study.people_in([str(entry.item.name) for entry in entries if entry.person in known])
    return {
        "name": arm.name,
        "folder": arm.folder,
        "seeds": [study.seed] if arm.as_is else list(seeds),
        "noise": arm.noise and [arm.noise, arm.snr],
        "claims": arm.claims,
        "seen": None if start and start.training and not seen else list(map(person_of, shown)),
        "made_of": arm.made_of(),
    }


def _check_base(base: str, known: Sequence[str], aliases: Sequence[str], split: str) -> None:
    if known:
        message = f"--from {base} has already been trained on {listing(known)}, who would be on both sides."
        if split == "subject":
            raise EegtoolError(f"{message} Leave them out, or choose another --split.")
        warn(message)
    if aliases:
        warn(
            f"--from {base} has been trained on {listing(aliases)}, and it cannot tell whether the subjects of "
            "those numbers here are the same people. They are, if this is SzCORE's copy of CHB-MIT or Siena: the "
            "figures then overstate how it does on new patients."
        )


def _jobs(
    study: Study,
    arms: Sequence[Arm],
    entries: Sequence[CorpusRecording],
    folder: Path,
    device: str,
    cache: Path,
    workers: Workers,
    watcher: Watcher,
) -> list[_Job]:
    """List the folds that are not done. Only for those that must still be trained are any signals filtered."""
    records = {each["folder"].casefold(): each for each in study.arms}
    waiting: dict[tuple[str, int, int], list[tuple[Arm, Path]]] = defaultdict(list)
    for arm in arms:
        record = records[arm.folder.casefold()]
        owner = next(each for each in study.arms if each["made_of"] == record["made_of"])
        for seed in record["seeds"]:
            for fold in study.folds:
                if not ((own := files.fold_folder(folder, record, seed, fold)) / files.DONE).exists():
                    waiting[owner["folder"].casefold(), seed, fold.number].append((arm, own))
    labelled = {str(entry.item.name): entry for entry in entries}
    filtered: dict[object, dict[str, CorpusRecording]] = {}
    jobs = []
    for (name, seed, number), own_arms in waiting.items():
        arm = own_arms[0][0]
        fold = study.folds[number - 1]
        model_file = files.fold_folder(folder, records[name], seed, fold) / files.MODEL
        plan = None if arm.as_is else arm.plan(seed, device)
        train = []
        if plan and not model_file.exists():
            if (needs := plan.input()[0]) not in filtered:
                usable = load_signals(entries, plan, cache, workers, watcher)
                filtered[needs] = {str(entry.item.name): entry for entry in usable}
            train = within(filtered[needs], fold.train)
        test = [(labelled[each].place, spans) for each, spans in fold.test.items()]
        title = _title(arm, seed, fold, len(records[name]["seeds"]) > 1)
        work = folder / "work" / name / f"{seed}-{number}"
        jobs.append(_Job(title, own_arms, plan, model_file, train, test, work))
    return jobs


def _title(arm: Arm, seed: int, fold: Fold, has_several: bool) -> str:
    return f"Fold {fold.number} of {arm.name}" + (f" with seed {seed}" if has_several else "")


def _run(jobs: Sequence[_Job], workers: Workers, watcher: Watcher) -> bool:
    """Run the jobs, and say whether all went well."""
    messages = []
    is_whole = True
    watcher.progress("folds", 0, len(jobs), "")
    for done, (job, outcome) in enumerate(zip(jobs, workers.run(_run_job, jobs)), 1):
        messages += outcome.warnings
        if outcome.error is not None:
            is_whole = False
            reason = outcome.error.removeprefix(f"{job}: ")
            for _, own in job.arms:
                files.write_text(own / files.FAILED, reason + "\n")
            watcher.failed(f"{job}: {reason}")
        watcher.progress("folds", done, len(jobs), f"{job} {'has failed' if outcome.error else 'is done'}")
    for message in condensed(messages, name_all=False):
        warn(message)
    return is_whole


def _run_job(job: _Job) -> None:
    model = _trained(job, job.plan) if job.plan else job.arms[0][0].choice().load()
    stages = model.training["stages"] if job.plan else {}
    history = {name: stage["history"] for name, stage in stages.items()}
    for arm, folder in job.arms:
        refused = _judge(model, arm, job.test, folder)
        if history:
            rows = [(name, epoch, *losses) for name, own in history.items() for epoch, losses in enumerate(own, 1)]
            files.write_text(folder / "history.tsv", format_table(("stage", "epoch", "loss", "validation_loss"), rows))
        record: dict[str, Any] = {"refused": refused, "event_settings": asdict(model.events), "history": history}
        record |= {"parameters": model.training.get("parameters"), "versions": files.versions()}
        files.write_json(folder / files.DONE, record)
        (folder / files.FAILED).unlink(missing_ok=True)


def _trained(job: _Job, plan: Plan) -> Model:
    """Train a fold's model, unless its file is there. Either way it judges from that file."""
    if not job.model_file.exists():
        from threadpoolctl import threadpool_limits

        from eegtool.training.new_model import fit_model

        if not job.train:
            raise EegtoolError("This model can use none of the recordings that it is to learn from.")
        if seizures_in(job.train) == 1:  # a patient's first seizure: there is none to spare for validation
            plan = replace(plan, validation=0)
        with _ONE_AT_A_TIME, threadpool_limits(1):
            model = fit_model(plan, job.train, job.work, lambda *_: None)
        save_model(model, job.model_file)
        shutil.rmtree(job.work, ignore_errors=True)
    return load_model(job.model_file)


def _judge(model: Model, arm: Arm, test: Sequence[tuple[Part, Sequence[Span]]], folder: Path) -> dict[str, str]:
    """Save the held-out results as `detect` would, and say why the model has refused any recording."""
    spans_of = {part.own[0].name: spans for part, spans in test}
    refused = {}
    for part in joined(part for part, _ in test):
        part = _noisy(part, arm)
        scorer = PartScorer(part, model)

        def result_of(item: Input, scorer: PartScorer = scorer) -> RecordingResult:
            result = _held_out(scorer.result(item), spans_of[item.name])
            return replace(result, made_by={**result.made_by, "arm": arm.name})

        for item in part.own:
            try:
                with collect_warnings():  # they go into the sidecars
                    save_result(part.around(item), folder, "crossval", None, partial(result_of, item))
            except UnsuitableError as error:
                refused[str(item.name)] = without_paths(str(error), item)
    return refused


def _noisy(part: Part, arm: Arm) -> Part:
    def noisy(item: Input) -> Input:
        with collect_warnings(), suppress(EegtoolError, OSError):  # its own turn tells of its faults
            return replace(item, opened=with_noise(item.open(), str(arm.noise), arm.snr, str(item.name)))
        return item

    if arm.noise is None:
        return part
    return Part(*(tuple(map(noisy, items)) for items in (part.own, part.before, part.after)))


def _held_out(result: RecordingResult, spans: Sequence[Span]) -> RecordingResult:
    """Leave unjudged whatever of a recording is not held out, since the model may have learned from it."""
    scores = result.scores
    assert scores is not None
    is_held_out = held_out_rows(scores, spans)
    if is_held_out.all():
        return result
    scores = replace(scores, score=np.where(is_held_out, scores.score, np.nan))
    return replace(result, source=scores, events=tuple(find_events(scores, result.settings)))
