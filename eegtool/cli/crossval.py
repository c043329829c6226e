import json
from enum import StrEnum
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o


class Split(StrEnum):
    subject = "subject"
    seizure = "seizure"
    record = "record"


def crossval(
    inputs: o.Inputs = None,
    model: o.ModelName = None,
    split: Annotated[
        Split, Option(help="Hold out whole subjects, a patient's later seizures, or recordings whoever they are from.")
    ] = Split.subject,
    folds: Annotated[
        int | None, Option(min=0, metavar="N", help="0 leaves one out at a time. [default: 5; by seizure, one each]")
    ] = None,
    positive: Annotated[
        list[str] | None,
        Option(metavar="LABEL", help="Count recordings in folders of this name as seizure, and no others."),
    ] = None,
    base: o.Base = None,
    options: o.Set = None,
    epochs: o.Epochs = None,
    seed: o.Seed = 0,
    validation: o.Validation = 0.2,
    device: o.Device = "cpu",
    prune: o.Prune = 0.0,
    quantize: o.Quantize = False,
    cache: o.Cache = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Train and evaluate a model fold by fold.

    Scaling, balancing and event settings are fitted inside each fold. Intervals come from resampling subjects.
    """
    from eegtool.cli import _terminal
    from eegtool.comparison.compare import as_one_entry
    from eegtool.comparison.figures import check_plot, one_models_figure, save_figure
    from eegtool.comparison.tables import one_models_tables
    from eegtool.training.corpus import Watcher
    from eegtool.training.crossval import cross_validate
    from eegtool.training.plan import Plan

    plan = Plan(model, base, o.pairs("--set", options), epochs, seed, device, validation, prune, quantize)
    plan.detector()
    check_plot(plot)
    items = worklist.read(inputs, reading)
    watcher = Watcher(worklist.progress, worklist.fail)
    metrics, cases = cross_validate(
        items, plan, split.value, folds, o.split_commas(positive), cache, worklist.workers, watcher
    )
    if as_json:
        _terminal.result(json.dumps(metrics, indent=1))
    else:
        _terminal.tables(one_models_tables(metrics))
    if plot:
        save_figure(one_models_figure(as_one_entry(cases)), plot)
    worklist.finish()
