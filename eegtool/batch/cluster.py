"""A Dask cluster whose workers share our file system."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from eegtool._errors import EegtoolError, require, warn
from eegtool._version import __version__
from eegtool.batch.workers import Outcome, attempt

R = TypeVar("R")
_CONNECT_SECONDS = 4
_IN_FLIGHT = 10_000


def run_cluster(job: Callable[[Any], R], items: Sequence[object], address: str) -> Iterator[tuple[int, Outcome[R]]]:
    """Each item's index and outcome, as they finish. Dask gives the jobs of a worker that dies to another."""
    distributed = require("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise EegtoolError(
            f"--scheduler {address}: no Dask scheduler answers there. Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from error
    try:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Waiting for `dask worker {address}`.")
        folder = str(Path.cwd())
        index_of = {}

        def submit(index: int) -> Any:
            future = client.submit(_work, job, items[index], folder, __version__, pure=False)
            index_of[future.key] = index
            return future

        futures = map(submit, range(len(items)))
        finished = distributed.as_completed(list(islice(futures, _IN_FLIGHT)), loop=client.loop)
        for future in finished:
            finished.update(list(islice(futures, 1)))
            index = index_of.pop(future.key)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = Outcome(error=f"{items[index]}: it crashed every worker that tried it.")
            except Exception as error:
                outcome = Outcome(error=f"{items[index]}: the cluster failed it ({type(error).__name__}: {error}).")
            yield index, outcome
    finally:
        with suppress(Exception):
            client.close(timeout=_CONNECT_SECONDS)


def _work(job: Callable[[Any], R], item: object, folder: str, version: str) -> Outcome[R]:
    if version != __version__:
        return Outcome(
            error=f"{item}: a worker has eegtool {__version__}, and this is {version}. Install the same on all."
        )
    os.environ.setdefault("EEGTOOL_THREADS", "1")
    try:
        os.chdir(folder)  # the user's relative paths
    except OSError:
        return Outcome(error=f"{item}: a worker cannot see {folder}. Workers must share this file system.")
    return attempt(job, item)
