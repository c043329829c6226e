import json
import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool._errors import collect_warnings
from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import Run, pairs, read_options


def compare(
    inputs: o.Inputs = None,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            "--events",
            metavar="NAME|PATH",
            help="An installed model, a model file, or a folder of another tool's SzCORE events. Repeat it. "
            "[default: every model that has weights]",
        ),
    ] = None,
    changes: o.SetUntrained = None,
    unseen: Annotated[bool, Option("--unseen", help="Leave out the people that any model was trained on.")] = False,
    as_json: o.Json = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw seizures caught against false alarms (PNG, SVG, PDF).")
    ] = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
    label_column: o.LabelColumn = None,
    seizure_words: o.SeizureWords = None,
    subject_pattern: o.SubjectPattern = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compare detectors on labelled recordings.

    Gives each one's seizures caught, false alarms, time in alarm and speed, and its difference to the first. A simple
    rule on line length is always among them, as the floor to beat.
    """
    from eegtool.batch.condensing import condensed
    from eegtool.comparison.compare import compare_entries
    from eegtool.comparison.display import HEADER, plot_comparison, remarks, table_rows
    from eegtool.comparison.results import entries_of
    from eegtool.events.plots import check_plot
    from eegtool.stays.runs import when_recorded

    entries = entries_of(models or (), pairs("--set", changes))
    check_plot(plot)
    run = Run(jobs, scheduler)
    run.gather(inputs, read_options(rate, unit, rename, channels, label_column, seizure_words, subject_pattern))
    run.place(when_recorded)
    with collect_warnings() as held:
        try:
            comparison = compare_entries(entries, run.items, unseen, run.workers, run.fail_once, _terminal.progress)
        finally:
            for message in condensed(held, name_all=False):
                _terminal.warning(message)
    if as_json:
        _terminal.result(json.dumps(comparison, indent=1))
    else:
        _terminal.table(HEADER, table_rows(comparison))
        for remark in remarks(comparison):
            _terminal.result("\n" + textwrap.fill(_terminal.printable(remark), 100, break_on_hyphens=False))
    if plot:
        plot_comparison(comparison, plot)
    run.finish()
