import json
from typing import Any

from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import Run, read_options


def summary(
    inputs: o.Inputs = None,
    as_json: o.Json = False,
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
    from eegtool.stages.found import Shown, must_detect
    from eegtool.stages.saved import recordings_and_results
    from eegtool.stages.summary import digest_shown, summary_of
    from eegtool.stages.summary_text import caveats_of, cells_of
    from eegtool.stays.patient import patients_of
    from eegtool.stays.runs import when_recorded

    run, digests = Run(jobs, scheduler), list[Any]()
    options = read_options(rate, unit, rename, channels, subject_pattern=subject_pattern)
    run.gather(inputs, options, choose=recordings_and_results, wanted="results or recordings")
    if must_detect(run.items, None):
        run.place(when_recorded, quietly=True)
    run.each_in_runs(Shown, digest_shown, digests.append)
    rows = [summary_of(patient) for patient in patients_of(digests)]
    if as_json:
        _terminal.result(json.dumps(rows, indent=1))
    elif rows:
        cells = [cells_of(row) for row in rows]
        _terminal.table(list(cells[0]), [list(map(_terminal.printable, own.values())) for own in cells])
    for row in rows:
        for caveat in caveats_of(row):
            _terminal.warning(f"{row['patient']}: {caveat}")
    run.finish()
