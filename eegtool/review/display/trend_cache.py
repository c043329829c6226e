"""Trends that were worked out before, in the user's cache folder. Losing any costs only time."""

import hashlib
import os
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from eegtool._errors import EegtoolError
from eegtool._types import Array
from eegtool._version import __version__
from eegtool.io.inputs import Input
from eegtool.io.results.atomic import whole_file
from eegtool.review.display.levels import WIDTH

_MOST_BYTES = 1_000_000_000
"""Half a year of EEG. Those that were used longest ago make room."""
_PRUNED_ONE_IN = 16
"""Files that are written, since it takes a look at every file."""


class Cached:
    """One recording's. Its name is a hash, and it holds no name, date or path."""

    def __init__(self, item: Input) -> None:
        alone = Input(item.path, item.name, item.subject, item.origin)
        key = repr([__version__, alone.identities(), item.options.given()])
        self._path = _folder() / f"{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:32]}.npz"

    def load(self) -> dict[str, Array]:
        """Empty if there are none."""
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), self._path.open("rb") as file:
            levels = dict(np.load(file))
            if all(each.dtype == np.uint8 and each.shape[1:] == (WIDTH,) for each in levels.values()):
                os.utime(self._path)
                return levels
        return {}

    def save(self, levels: dict[str, Array]) -> None:
        with suppress(EegtoolError, OSError):
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with whole_file(self._path) as draft, draft.open("wb") as file:
                np.savez(file, **levels)  # type: ignore[arg-type]
            if int(self._path.stem, 16) % _PRUNED_ONE_IN == 0:
                prune(self._path.parent, _MOST_BYTES)


def _folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("EEGTOOL_CACHE") or user_cache_path("eegtool", appauthor=False)) / "trends"


def prune(folder: Path, most_bytes: int) -> None:
    statuses = {path: path.stat() for path in folder.glob("*.npz")}
    kept = 0
    for path in sorted(statuses, key=lambda path: statuses[path].st_mtime, reverse=True):
        kept += statuses[path].st_size
        if kept > most_bytes:
            path.unlink()
