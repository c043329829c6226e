"""Run a paper's experiments."""

import shutil
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, UsageError, in_python_words, listing, require
from eegtool.api.explain import explain_a_fold
from eegtool.api.reading import PathLike, inputs_of, listed
from eegtool.api.studies import study_of
from eegtool.api.worklist import Worklist
from eegtool.comparison.tables import Table
from eegtool.io.inputs import Input
from eegtool.studies.design import Design, options_of
from eegtool.studies.experiments import Experiment, Run, experiments_of, recordings_for
from eegtool.studies.overview import check_folder, claim_folder, figure_of, write_overview
from eegtool.workers import Workers


@in_python_words
def reproduce(
    paper: str,
    sources: Any,
    output: PathLike,
    *,
    experiment: str | Sequence[str] = (),
    options: Mapping[str, Any] | None = None,
    folds: int | None = None,
    epochs: int | None = None,
    device: str = "auto",
    jobs: int = 1,
    scheduler: str | None = None,
    **reading: Any,
) -> dict[str, list[Mapping[str, Any]]]:
    """Run a paper's experiments, as `eegtool reproduce` does. It needs the `train` and `plot` extras.

    Parameters
    ----------
    paper : str
        The name of the paper's model.
    sources : path, Stay, or a list of them
        Labelled recordings or folders.
    output : path
        The folder for the studies and their page. Only what it lacks is run.
    experiment : str or a sequence of them, optional
        The ones to run. The default is all for which there are recordings.
    options, folds, epochs : optional
        Changes to the paper's protocol, for a trial. The page names them.
    device, jobs, scheduler : optional
        As in `crossval`.
    **reading
        Arguments of `read_stays`.

    Returns
    -------
    dict
        The rows of each experiment's table, by its name. A study that fails gives a warning, and has no rows.

    Examples
    --------
    >>> trial = {"experiment": "patients", "folds": 2, "epochs": 1}
    >>> tables = eegtool.reproduce("csae-gru", "eegtool-demo", "paper", **trial)
    >>> [row["claimed_on"] for row in tables["patients"] if row["model"] == "csae-gru"]
    [None, 'CHB-MIT']
    """
    workers = Workers(scheduler=scheduler) if scheduler else Workers(jobs)
    worklist = Worklist(inputs_of(sources, reading), workers, goes_on=True)
    tables = reproduced(worklist, paper, listed(experiment), Path(output), options or {}, folds, epochs, device)
    return {name: list(table.records) for name, table in tables.items()}


def reproduced(
    worklist: Worklist,
    paper: str,
    names: Sequence[str],
    output: Path,
    options: Mapping[str, Any],
    folds: int | None,
    epochs: int | None,
    device: str,
) -> dict[str, Table]:
    """Run the studies, and write the page of all that the folder then holds. One that fails does not stop the rest."""
    require("matplotlib", "plot", "A study's page")
    experiments = experiments_of(paper, output)
    chosen = _chosen(experiments, names, paper)
    check_folder(output, paper)
    arms = [arm for experiment in chosen for run in experiment.runs for arm in run.design.arms]
    if unused := [key for key in options if not any(key.replace("-", "_") in options_of(arm) for arm in arms)]:
        raise UsageError(f"--set {unused[0]}: none of these experiments' models has that option.")
    waiting: list[tuple[Run, list[Input]]] = []
    for experiment in chosen:
        before = [run.folder for each in experiments if each.name == experiment.after for run in each.runs]
        can_begin = all(folder.exists() or folder in [run.folder for run, _ in waiting] for folder in before)
        own = [(run, recordings_for(run, worklist.items if can_begin else (), experiments)) for run in experiment.runs]
        waiting += [(run, items) for run, items in own if items]
        if lacking := [run.task for run, items in own if not items]:
            which = f"{experiment.name} {listing(dict.fromkeys(lacking))}".strip()
            tell = worklist.fail if names else worklist.note
            tell(f"{which} is not run. It needs {experiment.data}.")
    if not waiting:
        raise EegtoolError("These recordings suit none of the experiments.")
    claim_folder(output, paper)
    studies = {}
    for number, (run, items) in enumerate(waiting):
        worklist.progress("studies", number, len(waiting), str(run.folder))
        own_list = copy(worklist)
        own_list.items = items
        try:
            design = _changed(run.design, options, folds, epochs).checked()
            studies[run.folder] = study_of(own_list, design, run.folder, device, output / "work")
        except EegtoolError as error:
            worklist.fail(f"{run.folder}: {error}")
    worklist.progress("studies", len(waiting), len(waiting))
    for experiment in chosen:
        first = experiment.runs[0]
        if first.folder in studies and not first.classes and not figure_of(experiment, output).exists():
            try:
                explain_a_fold(first.folder, worklist.items, figure_of(experiment, output))
            except EegtoolError as error:
                worklist.fail(f"{figure_of(experiment, output)}: {error}")
    if len(studies) == len(waiting) and not any(study["unfinished"] for study in studies.values()):
        shutil.rmtree(output / "work", ignore_errors=True)
    tables = write_overview(paper, experiments, output, studies)
    return {each.name: tables[each.name] for each in chosen if each.name in tables}


def _chosen(experiments: Sequence[Experiment], names: Sequence[str], paper: str) -> list[Experiment]:
    known = [each.name for each in experiments]
    if unknown := [name for name in names if name not in known]:
        raise UsageError(f"--experiment {unknown[0]}: those of {paper} are {listing(known, 20)}.")
    wanted = set(names or known)
    for each in reversed(experiments):
        if each.name in wanted and each.after:
            wanted.add(each.after)
    return [each for each in experiments if each.name in wanted]


def _changed(design: Design, options: Mapping[str, Any], folds: int | None, epochs: int | None) -> Design:
    """Depart from the paper's protocol, and say so in the study. What tells an arm from the others is kept."""
    arms = []
    used: dict[str, Any] = {}
    for arm in design.arms:
        own = {}
        for given, value in options.items():
            key = given.replace("-", "_")
            is_studied = len({str(each.options.get(key)) for each in design.arms if each.model == arm.model}) > 1
            if key in options_of(arm) and not is_studied:
                own[key] = value
        arms.append(replace(arm, options={**arm.options, **own}, epochs=arm.epochs if epochs is None else epochs))
        used |= own
    changes = [
        f"{key}={value}" for key, value in {"folds": folds, "epochs": epochs, **used}.items() if value is not None
    ]
    departure = f"This is a trial with {listing(changes, 20)}, and not the paper's protocol." if changes else ""
    note = f"{design.note} {departure}".strip()
    return replace(design, arms=arms, folds=design.folds if folds is None else folds, note=note)
