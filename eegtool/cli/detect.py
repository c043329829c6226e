import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from eegtool._clock import elapsed, length, time_of_day
from eegtool._errors import UsageError, count, listing
from eegtool.cli import _options as o
from eegtool.cli import _terminal

if TYPE_CHECKING:
    from eegtool.results.result import RecordingResult

_MOST_CHANNELS, _MOST_SPANS = 3, 3


def detect(
    inputs: o.Inputs = None,
    choice: o.Model = None,
    output: Annotated[
        Path | None,
        Option(
            "-o", "--output", metavar="DIR", help="Write events and scores here, or to one events file named *.tsv."
        ),
    ] = None,
    events: o.EventChanges = None,
    export: o.Exports = None,
    even_unjudged: Annotated[
        bool, Option("--even-unjudged", help="Write a result with no events for a recording that cannot be judged.")
    ] = False,
    reading: o.ReadingUnlabelled = None,
    worklist: o.Workers = None,
) -> None:
    """Find seizures.

    A terminal gets a table. A pipe gets TSV: a row an event, or one bckg row for a recording with none. Event settings
    default to the model's. A patient's files that follow on from each other are judged as one recording.
    """
    from eegtool.api.detect import detect_each, detect_to_files

    if (export or even_unjudged) and output is None:
        raise UsageError(f"{'--export' if export else '--even-unjudged'} writes files, so it needs -o DIR.")
    settings = choice.load().events.changed(**events)
    worklist.read(inputs, reading)
    if output:
        exports = list(map(str, export or ()))
        worklist.finish(detect_to_files(worklist, choice, settings, output, exports, even_unjudged))
        return
    is_terminal = sys.stdout.isatty()
    results = detect_each(
        worklist, worklist.parts(), choice, settings, keeps_scores=False, warns_of_unjudged=not is_terminal
    )
    for number, result in enumerate(results):
        if is_terminal:
            _print_table(result)
        else:
            _print_rows(result, with_header=number == 0)
    worklist.finish()


def _print_rows(found: "RecordingResult", with_header: bool) -> None:
    from eegtool.io.results.tsv import COLUMNS, event_rows
    from eegtool.io.tables import format_row

    header = format_row((*COLUMNS, "file")) if with_header else ""
    rows = event_rows(found.events, found.duration, found.recording.start)
    _terminal.result(header + "".join(format_row([*row, str(found.recording.path)]) for row in rows))


def _print_table(found: "RecordingResult") -> None:
    from eegtool._spans import seconds_in, without

    recording = found.recording
    events = count(len(found.events), "event") if found.events else "no events"
    _terminal.result(_terminal.printable(f"{recording.path}: {events} in {length(found.duration)}"))
    columns: dict[str, list[str | None]] = {
        "time of day": [time_of_day(recording.start or recording.time_of_day, event.onset) for event in found.events],
        "elapsed": [elapsed(event.onset) for event in found.events],
        "length": [length(event.duration) for event in found.events],
        "score": [f"{event.confidence:.2f}" for event in found.events],
        "type": [event.type if event.type != "sz" else None for event in found.events],
        "onset channels": [", ".join(event.channels[:_MOST_CHANNELS]) for event in found.events],
        "during": [event.note for event in found.events],
    }
    shown = {name: [_terminal.printable(cell or "") for cell in cells] for name, cells in columns.items() if any(cells)}
    if shown:
        _terminal.table(("", *shown), [("", *row) for row in zip(*shown.values())], left=1 + len(shown))
    began_before, runs_on = found.crossed
    if began_before:
        _terminal.result("  The event at its start began in the recording before.")
    if runs_on:
        _terminal.result("  The event at its end runs on into the next recording.")
    if unjudged := [span for span in without([(0, found.duration)], found.judged) if span[1] - span[0] > 0.1]:
        seconds = seconds_in(unjudged)
        longest = sorted(unjudged, key=lambda span: span[0] - span[1])
        where = listing((f"{elapsed(onset)}-{elapsed(end)}" for onset, end in longest), _MOST_SPANS)
        _terminal.result(f"  Not judged, as a gap or with no usable signal: {length(seconds)}, at {where}.")
