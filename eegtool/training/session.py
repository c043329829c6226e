"""A whole `train` run: load the corpus, fit, save. Importing this module does not import torch."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from eegtool._errors import EegtoolError, count, require, warn
from eegtool.batch.condensing import condensed
from eegtool.batch.running import Workers
from eegtool.io.inputs import Input
from eegtool.io.results.atomic import writing
from eegtool.models.model import Model, is_model_file, save_model
from eegtool.training.corpus import Entry, Skipped, load_entry
from eegtool.training.plan import Plan


@dataclass(frozen=True)
class Watcher:
    """Where a long run reports to."""

    progress: Callable[[str, int, int, str], None] = lambda *_: None
    """Told a task's name, how many of how many steps are done, and a remark."""
    failed: Callable[[str], None] = warn
    """Told of each input that cannot be read. The run goes on without it."""


def check_installed() -> None:
    for module in ("torch", "onnx", "safetensors"):
        if find_spec(module) is None:
            require(module, "train", "Training")


def load_corpus(
    items: Sequence[Input], plan: Plan, cache: Path, workers: Workers, watcher: Watcher, positive: Sequence[str] = ()
) -> list[Entry]:
    needs, sos = plan.input()
    entries, skipped, messages = [], defaultdict(list), []
    job = partial(load_entry, needs=needs, sos=sos, cache=cache, positive=positive)
    for done, outcome in enumerate(workers.run(job, items), 1):
        messages += outcome.warnings
        if isinstance(outcome.value, Skipped):
            skipped[outcome.value.why].append(outcome.value.message)
        elif isinstance(outcome.value, Entry):
            entries.append(outcome.value)
        else:
            watcher.failed(str(outcome.error))
        watcher.progress("reading", done, len(items), "")
    for message in condensed(messages, name_all=False):
        warn(message)
    for why, reasons in skipped.items():
        warn(f"Skipped {count(len(reasons), 'recording')} {why}, such as {reasons[0]}")
    if not entries:
        raise EegtoolError("No labelled recording that this model can use is left to train on.")
    if reused := sum(bool(entry.stored) for entry in entries):
        watcher.progress(
            "reading", len(items), len(items), f"stored results of {count(reused, 'recording')} fit the model"
        )
    return sorted(entries, key=lambda entry: str(entry.item.name))


def train_model(
    items: Sequence[Input], plan: Plan, out: Path, cache: Path | None, workers: Workers, watcher: Watcher
) -> Model:
    """Train and write the model file.

    An interrupted run leaves a folder beside it, from which the same call resumes.
    """
    check_installed()
    plan.detector()
    if out.exists() and not is_model_file(out):
        raise EegtoolError(f"{out}: it exists and is not a model file, so it is kept. Choose another -o.")
    if plan.base is not None and out.exists() and Path(plan.base).exists() and out.samefile(plan.base):
        raise EegtoolError(f"{out}: this is the --from model, and would be overwritten. Choose another -o.")
    with _resumable(out.with_name(out.name + ".work")) as work:
        entries = load_corpus(items, plan, cache or work / "signals", workers, watcher)
        from eegtool.training.fitting import fit_model

        model = fit_model(plan, entries, work / "checkpoints", watcher.progress)
        save_model(model, out)
    return model


@contextmanager
def _resumable(work: Path) -> Iterator[Path]:
    """A folder that stays only if the run fails with something to resume from."""
    if work.exists() and {path.name for path in work.iterdir()} - {"signals", "checkpoints"}:
        raise EegtoolError(f"{work}: training keeps its checkpoints here, but it holds other files. Choose another -o.")
    with writing(work):
        work.mkdir(parents=True, exist_ok=True)
    try:
        yield work
    except EegtoolError:
        if not (work / "checkpoints").exists():
            shutil.rmtree(work, ignore_errors=True)
        raise
    shutil.rmtree(work, ignore_errors=True)
