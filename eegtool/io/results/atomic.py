"""Files that appear whole or not at all, and that nobody may read who could not read their sources."""

import os
import stat
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from eegtool._errors import EegtoolError

_umask_lock = threading.Lock()


class Draft:
    """A hidden file at `path`, which `publish` turns into `target`. Until then only its owner may read it."""

    def __init__(self, target: Path, sources: Sequence[Path], cleanup: ExitStack) -> None:
        self.target = target
        self._sources = sources
        target.parent.mkdir(parents=True, exist_ok=True)
        self.path = target.parent.absolute() / f".{os.urandom(8).hex()}.partial"
        cleanup.callback(self.path.unlink, missing_ok=True)  # first, since a signal may end the run at any line
        self.path.touch(0o600, exist_ok=False)

    def publish(self) -> None:
        mode = 0o666 & ~_umask()
        with suppress(OSError):  # a file that is replaced hands on its mode and its group
            earlier = self.target.stat()
            mode = stat.S_IMODE(earlier.st_mode)
            _give_to_group(self.path, earlier.st_gid)
        with suppress(OSError):  # some file systems have no modes
            self.path.chmod(mode & _allowed_by(self._sources, self.path))
        self.path.replace(self.target)


def _umask() -> int:
    """Read the umask, which can only be done by setting it."""
    with _umask_lock:
        mask = os.umask(0o077)
        os.umask(mask)
    return mask


def _give_to_group(path: Path, group: int) -> None:
    with suppress(AttributeError, OSError):  # Windows has no groups, and elsewhere only a member may do this
        os.chown(path, -1, group)


def _allowed_by(sources: Sequence[Path], draft: Path) -> int:
    """Find the permissions that give nobody more than the sources do. The draft joins a group that guards them."""
    around_draft = set(draft.resolve().parents)
    guards = []
    for source in filter(Path.exists, sources):
        guards.append((source.stat(), stat.S_IROTH))
        guards += [(folder.stat(), stat.S_IXOTH) for folder in source.resolve().parents if folder not in around_draft]
    closed = [(status, right) for status, right in guards if not status.st_mode & right]
    if not closed:
        return 0o777
    _give_to_group(draft, closed[0][0].st_gid)
    group = draft.stat().st_gid
    is_open_to_group = all(status.st_gid == group and status.st_mode & right << 3 for status, right in closed)
    return 0o770 if is_open_to_group else 0o700


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes from publishing in a folder meanwhile. Locking the folder itself leaves no file in it."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Windows and NFS cannot, and there a clash must fall within milliseconds
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def can_write_in(folder: Path) -> bool:
    """Say whether a file can be made in a folder, which may have yet to be made itself."""
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    return os.access(existing, os.W_OK)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report a full disk or a read-only folder as a failure to write `target`."""
    try:
        yield
    except OSError as error:
        raise EegtoolError(f"{target}: it cannot be written: {error.strerror or error}.") from error


@contextmanager
def whole_file(target: Path, sources: Sequence[Path] = ()) -> Iterator[Path]:
    """Give a path to write to, which becomes `target` if the block ends well."""
    with writing(target), ExitStack() as cleanup:
        draft = Draft(target, sources, cleanup)
        yield draft.path
        draft.publish()
