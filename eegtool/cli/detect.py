import sys
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import UsageError
from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import Run, choice_of, read_options
from eegtool.cli._events import print_outline


def detect(
    inputs: o.Inputs = None,
    model: o.TrainedModel = DEFAULT_MODEL,
    confirm: o.Confirm = None,
    changes: o.SetUntrained = None,
    output: Annotated[
        Path | None,
        Option(
            "-o", "--output", metavar="DIR", help="Write events and scores here, or to one events file named *.tsv."
        ),
    ] = None,
    threshold: o.Threshold = None,
    sustain: o.Sustain = None,
    smooth: o.Smooth = None,
    min_duration: o.MinDuration = None,
    merge: o.Merge = None,
    collar: o.Collar = None,
    export: o.Exports = None,
    even_unjudged: Annotated[
        bool, Option("--even-unjudged", help="Write a result with no events for a recording that cannot be judged.")
    ] = False,
    rate: o.Rate = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
    subject_pattern: o.SubjectPattern = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Find seizures.

    A terminal gets a table. A pipe gets TSV: a row an event, or one bckg row for a recording with none. Event settings
    default to the model's. A patient's files that follow on from each other are judged as one recording.
    """
    from eegtool.api.detect import detect_outline, detect_rows, detect_to_files, is_events_file
    from eegtool.api.finding import Finder
    from eegtool.io.results.tsv import COLUMNS
    from eegtool.io.tables import format_row
    from eegtool.stays.runs import when_recorded

    if (export or even_unjudged) and output is None:
        raise UsageError(f"{'--export' if export else '--even-unjudged'} writes files, so it needs -o DIR.")
    choice = choice_of(model, confirm, changes)
    settings = choice.load().events.changed(
        threshold=threshold, sustain=sustain, smooth=smooth, min_duration=min_duration, merge=merge, collar=collar
    )
    run = Run(jobs, scheduler)
    items = run.gather(inputs, read_options(rate, unit, rename, channels, subject_pattern=subject_pattern))
    if output and is_events_file(output) and len(items) > 1:
        raise UsageError(f"-o {output} names one events file, but there are {len(items)} recordings. Name a folder.")
    run.place(when_recorded)
    finder = partial(Finder, model=choice, settings=settings)
    if output is None and sys.stdout.isatty():
        run.each_in_runs(finder, detect_outline, print_outline)
    elif output is None:
        header = [format_row((*COLUMNS, "file"))]

        def show(rows: list[list[str | None]]) -> None:
            _terminal.result("".join([*header, *map(format_row, rows)]))
            header.clear()

        run.each_in_runs(finder, detect_rows, show)
    else:
        exports = list(map(str, export or ()))
        run.each_in_runs(finder, partial(detect_to_files, out=output, exports=exports, even_unjudged=even_unjudged))
    run.finish()
