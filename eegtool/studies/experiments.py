"""A paper's experiments, as its plugin lists them in a TOML file. Each is one study or several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from eegtool._errors import EegtoolError, UsageError, listing
from eegtool.io.inputs import Input
from eegtool.models.model import detector_named
from eegtool.models.registry import detectors
from eegtool.studies.design import Design, design_from, folder_name, read_toml


class Run(NamedTuple):
    """One study of an experiment."""

    task: str
    classes: Sequence[str]
    """The folders whose recordings it takes. Without any, it takes those that no task of the paper does."""
    design: Design
    folder: Path


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    data: str
    """What it needs, in words."""
    note: str
    after: str | None
    """An earlier experiment whose models it uses."""
    runs: Sequence[Run]


def papers() -> list[str]:
    return [name for name, kind in detectors().items() if kind.experiments]


def experiments_of(paper: str, output: Path) -> list[Experiment]:
    """Read a model's experiments. Their studies lie in `output`, and so do the model files that their arms name."""
    path = detector_named(paper).experiments
    if path is None:
        raise UsageError(f"{paper} has no experiments. Those that have are {listing(papers(), 20)}.")
    experiments: list[Experiment] = []
    for name, table in read_toml(path).items():
        try:
            experiments.append(_experiment(name, table, output, [each.name for each in experiments]))
        except UsageError as error:
            raise EegtoolError(f"{path}: in [{name}]: {error}") from error
    return experiments


def _experiment(name: str, table: Any, output: Path, earlier: Sequence[str]) -> Experiment:
    if not isinstance(table, dict) or not all(isinstance(table.get(key), str) for key in ("title", "data")):
        raise UsageError("An experiment is a table with a `title`, and the `data` that it needs in words.")
    if name != folder_name(name) or name in ("tables", "work"):
        raise UsageError("That cannot be the name of its folder.")
    plan = dict(table)
    data = plan.pop("data")
    after = plan.pop("after", None)
    tasks = plan.pop("task", [{}])
    if after not in (None, *earlier):
        raise UsageError(f"`after` must name an earlier experiment, and not {after}.")
    if not isinstance(tasks, list) or not all(isinstance(task, dict) for task in tasks):
        raise UsageError("Each task is a table in a list.")
    runs = [run for task in tasks for run in _runs(plan, task, output, name)]
    if len({run.folder for run in runs}) < len(runs):
        raise UsageError("Each task needs its own `name`.")
    return Experiment(name, plan["title"], data, plan.get("note", ""), after, runs)


def _runs(plan: Mapping[str, Any], task: Mapping[str, Any], output: Path, experiment: str) -> Iterator[Run]:
    """Give the paper's protocol. If that puts one person on both sides, a split by subject follows it."""
    values = {**plan, **task}
    name = str(values.pop("name", ""))
    negative = values.pop("negative", [])
    claims = values.pop("claims", None)
    if not isinstance(negative, list) or bool(negative) != bool(values.get("positive")):
        raise UsageError("`positive` and `negative` are lists of folders, and each needs the other.")
    if claims is not None and isinstance(values.get("every_arm"), dict):
        values["every_arm"] = {**values["every_arm"], "claims": claims}
    design = design_from(values, output)
    design = replace(design, split=design.split or "subject", title=f"{design.title}: {name}" if name else design.title)
    folder = output / experiment / folder_name(name)
    yield Run(name, [*negative, *(design.positive or ())], design, folder / f"by-{design.split}")
    if design.split != "subject" and not design.positive:
        arms = [replace(arm, claims={}) for arm in design.arms]
        yield Run(name, (), replace(design, arms=arms, split="subject", folds=None), folder / "by-subject")


def recordings_for(run: Run, items: Sequence[Input], experiments: Sequence[Experiment]) -> list[Input]:
    """Choose a study's recordings. There are none if a class of its task is missing."""
    folders = [item.path.absolute().parent.name for item in items]
    if run.classes:
        is_whole = set(run.classes) <= set(folders)
        return [item for item, folder in zip(items, folders) if is_whole and folder in run.classes]
    taken = {name for experiment in experiments for each in experiment.runs for name in each.classes}
    return [item for item, folder in zip(items, folders) if folder not in taken]
