"""A whole `train` run: load the corpus, fit, save. Importing this module does not import torch."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from eegtool._errors import EegtoolError, require
from eegtool.io.inputs import Input
from eegtool.io.results.atomic import writing
from eegtool.models.model import Model, refuse_to_overwrite, save_model
from eegtool.training.corpus import Watcher, load_corpus
from eegtool.training.plan import Plan
from eegtool.workers import Workers


def check_installed() -> None:
    for module in ("torch", "safetensors"):
        if find_spec(module) is None:
            require(module, "train", "Training")


def train_model(
    items: Sequence[Input], plan: Plan, out: Path, cache: Path | None, workers: Workers, watcher: Watcher
) -> Model:
    """Train and write the model file. If it is interrupted, the same call resumes from a folder beside the file."""
    check_installed()
    plan.detector()
    refuse_to_overwrite(out)
    if plan.base is not None and out.exists() and Path(plan.base).exists() and out.samefile(plan.base):
        raise EegtoolError(f"{out}: this is the --from model, and would be overwritten. Choose another -o.")
    with alone_with(out, "train"), _resumable(out.with_name(out.name + ".work")) as work:
        entries = load_corpus(items, plan, cache or work / "signals", workers, watcher)
        from eegtool.training.new_model import fit_model

        model = fit_model(plan, entries, work / "checkpoints", watcher.progress)
        save_model(model, out, [entry.item.path for entry in entries])
    return model


@contextmanager
def alone_with(out: Path, command: str) -> Iterator[None]:
    """Keep other runs away from a file and its work folder. The lock ends with the process, however that ends."""
    from filelock import FileLock, Timeout  # which is slow to load

    path = out.with_name(f".{out.name}.lock")
    lock = FileLock(path, timeout=0)
    with writing(out):
        try:
            lock.acquire()
        except Timeout:
            raise EegtoolError(
                f"{out}: another `eegtool {command}` is writing it. Let that one finish, or choose another -o."
            ) from None
    try:
        yield
    finally:
        # Removing it is safe only while it is held. Windows refuses, and there the release removes it.
        with suppress(OSError):
            path.unlink()
        lock.release()


@contextmanager
def _resumable(work: Path) -> Iterator[Path]:
    """A folder that stays only if the run fails with something to resume from."""
    if work.exists() and {path.name for path in work.iterdir()} - {"signals", "checkpoints"}:
        raise EegtoolError(f"{work}: training keeps its checkpoints here, but it holds other files. Choose another -o.")
    with writing(work):
        work.mkdir(0o700, parents=True, exist_ok=True)
    try:
        yield work
    except EegtoolError:
        if not (work / "checkpoints").exists():
            shutil.rmtree(work, ignore_errors=True)
        raise
    shutil.rmtree(work, ignore_errors=True)
