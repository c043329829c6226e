import os
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from eegtool._errors import UsageError
from eegtool.cli import _options as o
from eegtool.cli import _terminal

if TYPE_CHECKING:
    from eegtool.io.recordings.edf.live import Follower, Patience
    from eegtool.io.recordings.opening import ReadOptions
    from eegtool.signal.needs import Needs


def monitor(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE", help="A growing EDF file, a recorder's folder, lsl:NAME, or - for EDF on standard input."
        ),
    ],
    choice: o.Model = None,
    events: o.EventChanges = None,
    stall: Annotated[float, Option(min=0.5, metavar="S", help="Warn when no data has come for this long.")] = 5.0,
    give_up: Annotated[
        float | None, Option(min=0, metavar="S", help="Exit with 1 after such a silence. [default: never]")
    ] = None,
    reading: o.ReadingLive = None,
) -> None:
    """Watch a recording as it is made.

    Prints a row as soon as a seizure starts, and another when it has ended. It is no bedside alarm to rely on.
    """
    from eegtool.api.monitor import COLUMNS, monitor_rows
    from eegtool.io.recordings.edf.live import Patience
    from eegtool.io.tables import format_row
    from eegtool.models.choice import for_patient, warn_if_left_to_base

    if source == "-" and sys.stdin.isatty():
        raise UsageError("Pipe EDF bytes in, or name a file or a folder.")
    loaded = choice.load()
    subject = _subject_of(source)
    warn_if_left_to_base(loaded, subject, Path(source))
    loaded = for_patient(loaded, subject)
    settings = loaded.events.changed(**events)
    patience = Patience(stall, give_up, lambda message: _terminal.warning(message, again=True))
    header = format_row(COLUMNS)
    for row in monitor_rows(_followers(source, patience, reading, loaded.needs), loaded, settings, reading):
        _terminal.result(header + format_row(row))
        header = ""


def _subject_of(source: str) -> str | None:
    """Go by the path of a file or a folder. A stream has no subject."""
    from eegtool.io.names import subject_of

    path = Path(source)
    if path.is_dir():
        return subject_of(path / "recording.edf")
    return subject_of(path) if path.exists() else None


def _followers(source: str, patience: "Patience", options: "ReadOptions", needs: "Needs") -> Iterable["Follower"]:
    from eegtool.io.recordings.edf.live import FileFollower, PipeFollower
    from eegtool.io.recordings.vendors import lsl
    from eegtool.signal.pipeline import montage_for
    from eegtool.stays.watching import WatchedFolder

    path = Path(source)
    if source == "-":
        return [PipeFollower(Path("stdin"), patience).follow(sys.stdin.fileno())]
    if source.startswith(lsl.PREFIX) and not path.exists():
        return [lsl.StreamFollower(source, patience)]
    if path.is_fifo():
        return [PipeFollower(path, patience).follow(os.open(path, os.O_RDONLY))]
    if path.is_dir():
        return WatchedFolder(path, patience, options, partial(montage_for, needs=needs)).followers()
    return [FileFollower(path, patience)]
