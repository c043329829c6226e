from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli._batch import Run, read_options
from eegtool.cli._metrics import print_metrics


def evaluate(
    ref: Annotated[Path, Option(metavar="PATH", help="The reference: labelled recordings, or events files.")],
    inputs: o.Inputs = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    rate: o.Rate = None,
    label_column: o.LabelColumn = None,
    seizure_words: o.SeizureWords = None,
    subject_pattern: o.SubjectPattern = None,
) -> None:
    """Evaluate events against reference labels, as SzCORE does.

    Takes the paths that `detect -o` prints, or any SzCORE events. A reference with no result counts as missed.
    """
    from eegtool.api.evaluate import pair_cases
    from eegtool.api.saved import events_among
    from eegtool.events.metrics import evaluate_cases
    from eegtool.events.plots import check_plot, plot_cases

    check_plot(plot)
    run = Run()
    results = run.gather(inputs, choose=events_among, wanted="events files")
    cases = pair_cases(
        results, ref, read_options(rate, None, None, None, label_column, seizure_words, subject_pattern), run.fail
    )
    print_metrics(evaluate_cases(cases), as_json)
    if plot:
        plot_cases(cases, plot)
    run.finish()
