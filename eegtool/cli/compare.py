import json
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool._errors import collect_warnings, condensed
from eegtool.cli import _options as o
from eegtool.cli import _terminal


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
    patients: Annotated[bool, Option("--patients", help="Also print a row for each patient and model.")] = False,
    as_json: o.Json = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw seizures caught against false alarms (PNG, SVG, PDF).")
    ] = None,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Compare detectors on labelled recordings.

    Gives each one's seizures caught, false alarms, time in alarm and speed, and its difference to the first. A simple
    rule on line length is always among them, as the floor to beat.
    """
    from eegtool.comparison.compare import compare_entries
    from eegtool.comparison.entries import entries_of
    from eegtool.comparison.figures import check_plot, events_figure, save_figure
    from eegtool.comparison.tables import events_table, patients_table, remarks

    entries = entries_of(models or (), o.pairs("--set", changes))
    check_plot(plot)
    worklist.read(inputs, reading)
    parts = worklist.parts()
    with collect_warnings() as held:
        try:
            comparison = compare_entries(entries, parts, unseen, worklist.workers, worklist.fail, worklist.progress)
        finally:
            for message in condensed(held, name_all=False):
                _terminal.warning(message)
    if as_json:
        _terminal.result(json.dumps(comparison, indent=1))
    else:
        _terminal.tables([events_table(comparison), *remarks(comparison), *[patients_table(comparison)] * patients])
    if plot:
        save_figure(events_figure(comparison), plot)
    worklist.finish()
