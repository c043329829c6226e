"""Where a review is kept, and changing it so that neither a kill nor a second writer loses a decision."""

import json
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from eegtool._errors import EegtoolError
from eegtool.io.inputs import Input
from eegtool.io.results.atomic import whole_file
from eegtool.review.decisions.review import Review, decision_from, span_from

FORMAT = 1
ENDING = ".review.json"
_lock = threading.Lock()


def find_review(item: Input) -> Path | None:
    """The recording's own, or else that of the recording which it was cleaned or ingested from."""
    return next((path for path in (*_places(item), _beside(item.origin)) if os.path.lexists(path)), None)


def review_of(item: Input) -> Review:
    return read_review(path) if (path := find_review(item)) else Review()


def place_for_review(item: Input) -> Path:
    """Beside the recording, or if that folder is read-only, beside its saved result."""
    path = find_review(item) or next((path for path in _places(item) if os.access(path.parent, os.W_OK)), None)
    if path is None:
        raise EegtoolError(
            f"{item}: its folder is read-only, so decisions cannot be saved. Run `eegtool detect -o DIR`, and view DIR."
        )
    return path


def read_review(path: Path) -> Review:
    try:
        stored = json.loads(path.read_bytes())["eegtool_review"]
        if stored["format"] > FORMAT:
            raise EegtoolError(f"{path}: a later eegtool wrote it (format {stored['format']}). Upgrade to read it.")
        decisions, offered = map(decision_from, stored["decisions"]), map(span_from, stored["offered"])
        return Review(tuple(decisions), tuple(offered), stored["read_through"] is True)
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise EegtoolError(
            f"{path}: it is not a review, or a damaged one ({error}). Mend it, or move it away."
        ) from error


def change_review(item: Input, change: Callable[[Review], Review]) -> Review:
    """Apply a change to what is on disk now. It is there when this returns."""
    path = place_for_review(item)
    with _alone_in(path.parent):
        review = change(read_review(path) if os.path.lexists(path) else Review())
        with whole_file(path) as draft, draft.open("w", encoding="utf-8") as file:
            json.dump({"eegtool_review": {"format": FORMAT, **asdict(review)}}, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
    return review


def _places(item: Input) -> list[Path]:
    return [_beside(item.path), *(_beside(result.with_name(item.path.name)) for result in reversed(item.via))]


def _beside(recording: Path) -> Path:
    return recording.with_name(recording.name + ENDING)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Among this process's threads, and where the system can lock a folder, among processes."""
    with _lock, ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
