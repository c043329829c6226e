import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import UsageError
from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import read_options


def monitor(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="A growing EDF file, or - for EDF bytes on standard input.")
    ],
    model: o.TrainedModel = DEFAULT_MODEL,
    threshold: o.Threshold = None,
    sustain: o.Sustain = None,
    smooth: o.Smooth = None,
    min_duration: o.MinDuration = None,
    merge: o.Merge = None,
    collar: o.Collar = None,
    stall: Annotated[float, Option(min=0.5, metavar="S", help="Warn when no data has come for this long.")] = 5.0,
    give_up: Annotated[
        float | None, Option(min=0, metavar="S", help="Exit with 1 after such a silence. [default: never]")
    ] = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
) -> None:
    """Watch a recording as it is made.

    Prints a row as soon as a seizure starts, and another when it has ended. It is no bedside alarm to rely on.
    """
    from eegtool.io.recordings.edf.following import FileFollower, Follower, PipeFollower
    from eegtool.io.tables import format_row
    from eegtool.models.model import load_model
    from eegtool.stages.monitor import COLUMNS, monitor_rows

    if source == "-" and sys.stdin.isatty():
        raise UsageError("Pipe EDF bytes in, or name a file.")
    loaded, options = load_model(model), read_options(None, unit, rename, channels)
    settings = loaded.events.changed(
        threshold=threshold, sustain=sustain, smooth=smooth, min_duration=min_duration, merge=merge, collar=collar
    )
    path = Path("stdin" if source == "-" else source)
    watching = path, stall, give_up, lambda message: _terminal.warning(message, again=True)
    follower: Follower = FileFollower(*watching)
    if source == "-" or path.is_fifo():
        follower = PipeFollower(*watching).follow(sys.stdin.fileno() if source == "-" else os.open(path, os.O_RDONLY))
    header = format_row(COLUMNS)
    for row in monitor_rows(follower, loaded, settings, options):
        _terminal.result(header + format_row(row))
        header = ""
