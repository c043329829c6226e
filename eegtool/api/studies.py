"""Run studies, and read them back."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, in_python_words, require
from eegtool.api.reading import PathLike, inputs_of, listed
from eegtool.api.worklist import Worklist
from eegtool.studies.design import Design, arms_from, read_design
from eegtool.studies.page import tables_of, write_page
from eegtool.studies.running import run_study
from eegtool.studies.summary import sum_up
from eegtool.training.corpus import Watcher
from eegtool.workers import Workers


@in_python_words
def crossval(
    sources: Any,
    models: Any = (),
    output: PathLike | None = None,
    *,
    base: PathLike | Sequence[PathLike] = (),
    as_is: PathLike | Sequence[PathLike] = (),
    plan: PathLike | None = None,
    options: Mapping[str, Any] | None = None,
    split: str | None = None,
    folds: int | None = None,
    positive: str | Sequence[str] = (),
    seed: int | Sequence[int] = (),
    epochs: int | None = None,
    validation: float = 0.2,
    device: str = "auto",
    jobs: int = 1,
    scheduler: str | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """Run several arms on the same folds, as `eegtool crossval` does. Training needs the `train` extra.

    Parameters
    ----------
    sources : path, Stay, or a list of them
        Labelled recordings or folders.
    models : str, mapping, or a list of them, optional
        The models to train anew in each fold. A mapping is an arm, with the keys that a plan gives one.
    output : path, optional
        The study's folder. If it holds one already, only what that lacks is run.
    base, as_is : str, path or a sequence of them, optional
        Trained models to adapt in each fold, and ones to use as they are.
    plan : path, optional
        A TOML file that lists arms, and may give the split, folds and seeds.
    options : mapping, optional
        New values for options, each for every arm that has it.
    split : {"subject", "seizure", "record", "window"}, default "subject"
        What is held out.
    folds : int, optional
        Their number. 0 leaves one out at a time.
    positive : str or a sequence of them, optional
        The folders whose recordings count as seizure throughout, with all others as seizure-free.
    seed : int or a sequence of them, default 0
        Each arm is trained with each. The first also deals the folds.
    epochs, validation, device : optional
        As in `train`.
    jobs : int, default 1
        The number of processes.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers run the folds instead.
    **reading
        Arguments of `read_stays`.

    Returns
    -------
    dict
        What `load_study` gives. A fold that fails gives a warning, and its arm is under `unfinished`.

    Examples
    --------
    >>> study = eegtool.crossval("eegtool-demo", "gcnn", "study", split="window", folds=2, epochs=1)
    >>> [row["model"] for row in study["tables"]["windows"]]
    ['gcnn', 'line-length-floor']
    """
    arms = [models] if isinstance(models, Mapping) else listed(models)
    training = {"epochs": epochs, "validation": validation}
    given = Design(arms_from(arms, listed(base), listed(as_is), options or {}, **training), split, folds)
    seeds = [seed] if isinstance(seed, int) else list(seed)
    design = with_plan(replace(given, positive=listed(positive), seeds=seeds), plan and Path(plan), training)
    workers = Workers(scheduler=scheduler) if scheduler else Workers(jobs)
    worklist = Worklist(inputs_of(sources, reading), workers, goes_on=True)
    return _with_tables(study_of(worklist, design, Path(output) if output else None, device))


@in_python_words
def load_study(folder: PathLike) -> dict[str, Any]:
    """Sum up a study from its folder. It needs neither the recordings nor torch.

    Parameters
    ----------
    folder : path
        What `crossval` wrote.

    Returns
    -------
    dict
        What `eegtool crossval --json` prints. Under `tables` are also the rows of each TSV file, which
        `pandas.DataFrame` takes.

    Examples
    --------
    >>> study = eegtool.crossval("eegtool-demo", as_is="chanpool", output="kept", split="window", folds=2)
    >>> eegtool.load_study("kept") == study
    True
    """
    return _with_tables(sum_up(Path(folder)))


def _with_tables(study: dict[str, Any]) -> dict[str, Any]:
    return study | {"tables": {name: list(table.records) for name, table in tables_of(study).items()}}


def with_plan(given: Design, plan: Any, training: Mapping[str, Any]) -> Design:
    """Add a plan's arms to those that were given. What was given of the folds and seeds comes before the plan's."""
    planned = read_design(plan, **training) if plan else Design()
    settled = {name: value for name in ("split", "folds") if (value := getattr(given, name)) is not None}
    settled |= {name: value for name in ("positive", "seeds") if (value := getattr(given, name))}
    return replace(planned, arms=[*planned.arms, *given.arms], **settled).checked()


def study_of(
    worklist: Worklist, design: Design, output: Path | None, device: str, cache: Path | None = None
) -> dict[str, Any]:
    """Run a study, write its page, and sum it up. Without an `output`, nothing of it is kept."""
    if output:
        require("matplotlib", "plot", "A study's page")
    # A cluster's workers cannot see this machine's temporary folder.
    place = Path.cwd() if worklist.workers.scheduler and not output else None
    with tempfile.TemporaryDirectory(prefix=".eegtool-", dir=place) as scratch:
        folder = output or Path(scratch)
        run_study(
            worklist.items, design, folder, device, cache, worklist.workers, Watcher(worklist.progress, worklist.fail)
        )
        study = sum_up(folder)
    if output:
        write_page(study, output)
    if len(study["unfinished"]) and not {arm.name for arm in design.arms} & {each["arm"] for each in study["entries"]}:
        raise EegtoolError("None of these arms has all its folds, so there are no figures of them.")
    return study
