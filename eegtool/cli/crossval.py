import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli import _terminal


class Split(StrEnum):
    subject = "subject"
    seizure = "seizure"
    record = "record"
    window = "window"


def crossval(
    inputs: o.Inputs = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="DIR", help="Keep the study here, with its page. It resumes.")
    ] = None,
    models: Annotated[
        list[str] | None, Option("--model", metavar="NAME", help="A model to train anew in each fold. Repeat it.")
    ] = None,
    bases: Annotated[
        list[str] | None,
        Option("--from", metavar="NAME|FILE", help="A trained model to adapt in each fold. Repeat it."),
    ] = None,
    as_is: Annotated[
        list[str] | None, Option("--as-is", metavar="NAME|FILE", help="A trained model to use as it is. Repeat it.")
    ] = None,
    plan: Annotated[Path | None, Option(metavar="FILE", help="A TOML file that lists arms, folds and seeds.")] = None,
    split: Annotated[
        Split | None,
        Option(
            help="Hold out whole subjects, a patient's later seizures, recordings whoever they are from, or random "
            "windows of each patient. [default: subject]"
        ),
    ] = None,
    folds: Annotated[
        int | None, Option(min=0, metavar="N", help="0 leaves one out at a time. [default: 5; by seizure, one each]")
    ] = None,
    positive: Annotated[
        list[str] | None,
        Option(metavar="LABEL", help="Count recordings in folders of this name as seizure, and no others."),
    ] = None,
    options: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change an option, in every model that has it.")
    ] = None,
    epochs: o.Epochs = None,
    seeds: Annotated[
        list[int] | None, Option("--seed", min=0, metavar="N", help="Train with this seed. Repeat it. [default: 0]")
    ] = None,
    validation: o.Validation = 0.2,
    device: o.Device = "auto",
    prune: o.Prune = 0.0,
    quantize: o.Quantize = False,
    cache: o.Cache = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Train and evaluate models fold by fold, all on the same folds.

    Scaling, balancing and event settings are fitted inside each fold. Intervals come from resampling subjects. With -o,
    the folder keeps each fold's model and results, and a page with the tables and figures. Run it again to resume, or
    with another model to add that.
    """
    from eegtool.api.studies import study_of, with_plan
    from eegtool.comparison.figures import check_plot, events_figure, one_models_figure, save_figure
    from eegtool.comparison.tables import one_models_tables
    from eegtool.studies.design import Design, arms_from
    from eegtool.studies.page import remarks_on, tables_of

    training = {"epochs": epochs, "validation": validation, "prune": prune, "quantize": quantize}
    arms = arms_from(models or (), bases or (), as_is or (), o.pairs("--set", options), **training)
    given = Design(arms, split and split.value, folds, o.split_commas(positive), seeds or ())
    design = with_plan(given, plan, training)
    check_plot(plot)
    worklist.read(inputs, reading)
    study = study_of(worklist, design, output, device, cache)
    is_alone = len(study["entries"]) <= (1 if study["positive"] else 2)  # but for the floor
    if as_json:
        _terminal.result(json.dumps(study, indent=1))
    else:
        shown = [table for name, table in tables_of(study).items() if name in ("events", "windows", "seeds")]
        _terminal.tables(
            [*(one_models_tables(study) if is_alone and study["split"] != "window" else ()), *shown, *remarks_on(study)]
        )
    if plot:
        save_figure(one_models_figure(study["entries"][0]) if is_alone else events_figure(study), plot)
    if output:
        _terminal.note(f"Open {output / 'index.html'}")
    worklist.finish()
