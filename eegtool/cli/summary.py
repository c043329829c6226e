import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli import _terminal


def summary(
    inputs: o.Inputs = None,
    as_json: o.Json = False,
    seizures: Annotated[
        bool, Option("--seizures", help="List each seizure that was not rejected, as TSV, in place of the totals.")
    ] = False,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="DIR", help="Also write a page to print for each patient here.")
    ] = None,
    reading: o.ReadingUnlabelled = None,
    worklist: o.Workers = None,
) -> None:
    """Add up each patient's hours and seizures.

    Takes the results of `detect -o`, with any review from `view`. For recordings with no result, it detects first.
    """
    from eegtool.api.results import review_each
    from eegtool.io.results.tsv import SEIZURE_LIST_COLUMNS
    from eegtool.results.loading import recordings_and_results
    from eegtool.results.summary import caveats_of, cells_of, reviews_in_words, seizure_rows, summary_of

    worklist.read(inputs, reading, choose=recordings_and_results, wanted="results or recordings")
    patients = review_each(worklist)
    rows = [summary_of(detections) for detections in patients.values()]
    if seizures:
        listed = [row for detections in patients.values() for row in seizure_rows(detections)]
        _terminal.rows(listed, SEIZURE_LIST_COLUMNS, as_json)
    elif as_json:
        _terminal.result(json.dumps(rows, indent=1))
    elif rows:
        _print_table([cells_of(row) for row in rows])
    for row in rows:
        for sentence in reviews_in_words(row):
            _terminal.note(f"{row['patient']}: {sentence}")
        for caveat in caveats_of(row):
            _terminal.warning(f"{row['patient']}: {caveat}")
    if output:
        from eegtool.viewer.printable import write_printable

        for name, detections in patients.items():
            _terminal.note(f"Wrote {write_printable(detections, output, worklist)}, for {name}.")
    worklist.finish()


def _print_table(rows: list[dict[str, str]]) -> None:
    """Print the totals. A terminal gets them in two parts, which fit its 80 columns."""
    headings = list(rows[0])
    split = headings.index("longest")
    parts = [headings[:split], [headings[0], *headings[split:]]] if sys.stdout.isatty() else [headings]
    for number, part in enumerate(parts):
        if number:
            _terminal.result("")
        _terminal.table(part, [[_terminal.printable(row[heading]) for heading in part] for row in rows])
