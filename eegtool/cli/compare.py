import json
import textwrap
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
    from eegtool.comparison.display import HEADER, plot_comparison, remarks, table_rows
    from eegtool.comparison.entries import entries_of
    from eegtool.events.plots import check_plot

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
        _terminal.table(HEADER, table_rows(comparison))
        for remark in remarks(comparison):
            _terminal.result("\n" + textwrap.fill(_terminal.printable(remark), 100, break_on_hyphens=False))
    if plot:
        plot_comparison(comparison, plot)
    worklist.finish()
