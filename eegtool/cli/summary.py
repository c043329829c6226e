import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import Run, read_options


def summary(
    inputs: o.Inputs = None,
    as_json: o.Json = False,
    seizures: Annotated[
        bool, Option("--seizures", help="List each seizure that was not rejected, as TSV, in place of the totals.")
    ] = False,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="DIR", help="Also write a page to print for each patient here.")
    ] = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
    subject_pattern: o.SubjectPattern = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Add up each patient's hours and seizures.

    Takes the results of `detect -o`, with any review from `view`. For recordings with no result, it detects first.
    """
    from eegtool.api.found import Shown, must_detect
    from eegtool.api.saved import recordings_and_results
    from eegtool.api.summary import agreement_of, caveats_of, cells_of, digest_shown, summary_of
    from eegtool.stays.patient import patients_of
    from eegtool.stays.runs import when_recorded

    run = Run(jobs, scheduler)
    digests = list[Any]()
    options = read_options(rate, unit, rename, channels, subject_pattern=subject_pattern)
    run.gather(inputs, options, choose=recordings_and_results, wanted="results or recordings")
    if must_detect(run.items, None):
        run.place(when_recorded, quietly=True)
    run.each_in_runs(Shown, digest_shown, digests.append)
    patients = patients_of(digests)
    rows = [summary_of(patient) for patient in patients]
    if seizures:
        _print_seizures(patients, as_json)
    elif as_json:
        _terminal.result(json.dumps(rows, indent=1))
    elif rows:
        _print_table([cells_of(row) for row in rows])
    for row in rows:
        for sentence in agreement_of(row):
            _terminal.note(f"{row['patient']}: {sentence}")
        for caveat in caveats_of(row):
            _terminal.warning(f"{row['patient']}: {caveat}")
    if output:
        from eegtool.viewer.printable import write_printable

        items = {str(item.name): item for item in run.items}
        for patient in patients:
            _terminal.note(f"Wrote {write_printable(patient, items, output)}, for {patient.name}.")
    run.finish()


def _print_seizures(patients: list[Any], as_json: bool) -> None:
    from eegtool.api.summary import seizure_rows
    from eegtool.io.results.tsv import SEIZURE_LIST_COLUMNS
    from eegtool.io.tables import format_row

    rows = [row for patient in patients for row in seizure_rows(patient)]
    if as_json:
        _terminal.result(json.dumps(rows, indent=1))
        return
    _terminal.result(format_row(SEIZURE_LIST_COLUMNS))
    for row in rows:
        cells = [None if row[name] is None else _terminal.printable(str(row[name])) for name in SEIZURE_LIST_COLUMNS]
        _terminal.result(format_row(cells))


def _print_table(rows: list[dict[str, str]]) -> None:
    """A terminal gets it in two parts, which fit its 80 columns."""
    headings = list(rows[0])
    split = headings.index("longest")
    parts = [headings[:split], [headings[0], *headings[split:]]] if sys.stdout.isatty() else [headings]
    for number, part in enumerate(parts):
        if number:
            _terminal.result("")
        _terminal.table(part, [[_terminal.printable(row[heading]) for heading in part] for row in rows])
