from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o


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
    from eegtool.cli._metrics import print_metrics
    from eegtool.comparison.pairing import pair_cases
    from eegtool.events.metrics import evaluate_cases
    from eegtool.events.plots import check_plot, plot_cases
    from eegtool.results.loading import events_among

    check_plot(plot)
    results = worklist.read(inputs, choose=events_among, wanted="events files")
    cases = pair_cases(results, ref, reading, worklist.fail)
    print_metrics(evaluate_cases(cases), as_json)
    if plot:
        plot_cases(cases, plot)
    worklist.finish()
