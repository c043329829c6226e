"""The page of a paper's experiments, with its figures beside ours."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegtool._errors import UsageError
from eegtool.comparison.tables import Table, experiment_table
from eegtool.io.results.pages import render_in
from eegtool.studies import folder as files
from eegtool.studies.experiments import Experiment
from eegtool.studies.page import remarks_on, write_table
from eegtool.studies.summary import sum_up

_RECORD = "paper.json"


def check_folder(folder: Path, paper: str) -> None:
    """Refuse a folder that holds anything but this paper's experiments."""
    record = folder / _RECORD
    is_own = record.is_file() and record.read_bytes().strip() == json.dumps({"paper": paper}).encode()
    if not is_own and folder.is_dir() and any(not each.name.startswith(".") for each in folder.iterdir()):
        raise UsageError(f"{folder}: it holds other files than {paper}'s experiments. Choose another folder.")


def claim_folder(folder: Path, paper: str) -> None:
    files.write_json(folder / _RECORD, {"paper": paper})


def figure_of(experiment: Experiment, folder: Path) -> Path:
    return folder / "figures" / f"{experiment.name}.svg"


def write_overview(
    paper: str, experiments: Sequence[Experiment], folder: Path, at_hand: Mapping[Path, dict[str, Any]]
) -> dict[str, Table]:
    """Write a table of each experiment that has any study. Those that are not `at_hand` are read from the folder."""
    tables = {}
    sections = []
    for experiment in experiments:
        begun = [run for run in experiment.runs if (run.folder / files.RECORD).exists()]
        studies = [(run, at_hand.get(run.folder) or sum_up(run.folder)) for run in begun]
        table = experiment_table(experiment.title, [(run.task, study) for run, study in studies])
        if table.rows:
            tables[experiment.name] = table
            write_table(table, folder / "tables" / f"{experiment.name}.tsv")
        notes = dict.fromkeys([study["note"] for _, study in studies] or [experiment.note])
        links = [(run.folder.relative_to(folder).as_posix(), remarks_on(study, False)) for run, study in studies]
        lacking = [run.folder.relative_to(folder).as_posix() for run in experiment.runs if run not in begun]
        figure = figure_of(experiment, folder)
        section = {"experiment": experiment, "table": table, "notes": notes, "links": links, "lacking": lacking}
        sections.append(section | {"image": figure.read_bytes() if figure.exists() else None})
    files.write_text(folder / "index.html", render_in("eegtool.studies", "paper.html", paper=paper, sections=sections))
    return tables
