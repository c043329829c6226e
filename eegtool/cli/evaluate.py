import json
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli import _terminal


def evaluate(
    ref: Annotated[Path, Option(metavar="PATH", help="The reference: labelled recordings, or events files.")],
    inputs: o.Inputs = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    reading: o.ReadingLabels = None,
    worklist: o.NoWorkers = None,
) -> None:
    """Evaluate events against reference labels, as SzCORE does.

    Takes the paths that `detect -o` prints, or any SzCORE events. A reference with no result counts as missed.
    """
    from eegtool.comparison.compare import as_one_entry
    from eegtool.comparison.figures import check_plot, one_models_figure, save_figure
    from eegtool.comparison.pairing import pair_cases
    from eegtool.comparison.tables import one_models_tables
    from eegtool.events.metrics import evaluate_cases
    from eegtool.results.loading import events_among

    check_plot(plot)
    results = worklist.read(inputs, choose=events_among, wanted="events files")
    cases = pair_cases(results, ref, reading, worklist.fail)
    metrics = evaluate_cases(cases)
    if as_json:
        _terminal.result(json.dumps(metrics, indent=1))
    else:
        _terminal.tables(one_models_tables(metrics))
    if plot:
        save_figure(one_models_figure(as_one_entry(cases)), plot)
    worklist.finish()
