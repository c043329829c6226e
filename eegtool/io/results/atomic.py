"""Files that appear whole or not at all."""

import errno
import os
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eegtool._errors import EegtoolError

_TRIES, _BETWEEN_TRIES = 40, 0.05


class Draft:
    """A file being written at `path`, which `publish` turns into `target`.

    On Linux it has no name until then, so that even a kill leaves nothing behind. Elsewhere it is a hidden file.
    """

    def __init__(self, target: Path) -> None:
        self.target = target
        self.path = self._hidden = target.with_name(f".{uuid.uuid4().hex}.partial")
        self._descriptor: int | None = None
        target.parent.mkdir(parents=True, exist_ok=True)
        with suppress(AttributeError, OSError):
            if Path("/proc/self/fd").is_dir():
                self._descriptor = os.open(target.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
                self.path = Path(f"/proc/self/fd/{self._descriptor}")
        self.path.write_bytes(b"")

    def publish(self) -> None:
        with suppress(OSError):  # there may be no earlier file, or a file system without modes
            shutil.copymode(self.target, self.path)
        with suppress(AttributeError, OSError):
            os.chown(self.path, -1, self.target.stat().st_gid)
        if self._descriptor is not None:
            # Naming a descriptor makes Python call linkat, which alone follows the link in /proc.
            os.link(self.path, self._hidden, src_dir_fd=self._descriptor)
        patiently(lambda: self._hidden.replace(self.target))

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._hidden.unlink(missing_ok=True)


def patiently(change: Callable[[], object]) -> None:
    """Windows cannot replace or delete a file that is open. A reader or a virus scanner soon lets go of it."""
    if sys.platform != "win32":
        change()
        return
    for _ in range(_TRIES):
        with suppress(PermissionError):
            change()
            return
        time.sleep(_BETWEEN_TRIES)
    raise PermissionError(errno.EACCES, "it is read-only, or another program has it open")


def can_write_in(folder: Path) -> bool:
    """It may have yet to be made. On Windows `os.access` says yes of every folder, so there a file is tried."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if sys.platform != "win32":
        return os.access(existing, os.W_OK)
    probe = existing / f".{uuid.uuid4().hex}.partial"
    try:
        probe.touch()
    except OSError:
        return False
    patiently(probe.unlink)
    return True


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report a full disk or a read-only folder as a failure to write `target`."""
    try:
        yield
    except OSError as error:
        raise EegtoolError(f"{target}: it cannot be written: {error.strerror or error}.") from error


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """A path to write to, which becomes `target` if the block ends well."""
    with writing(target):
        draft = Draft(target)
        try:
            yield draft.path
            draft.publish()
        finally:
            draft.close()
