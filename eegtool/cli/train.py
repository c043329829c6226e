from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool._errors import count
from eegtool.cli import _options as o
from eegtool.cli import _terminal


def train(
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The model file to write.")],
    inputs: o.Inputs = None,
    model: o.ModelName = None,
    base: o.Base = None,
    for_everyone: Annotated[
        bool, Option("--for-everyone", help="Let networks that were adapted to a few patients judge all others too.")
    ] = False,
    options: o.Set = None,
    epochs: o.Epochs = None,
    seed: o.Seed = 0,
    validation: o.Validation = 0.2,
    device: o.Device = "auto",
    prune: o.Prune = 0.0,
    quantize: o.Quantize = False,
    cache: o.Cache = None,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Train a model on labelled recordings.

    Validates on held-out patients, or on the last seizure of a single patient. If it is interrupted, the same command
    resumes. A model that is adapted to a few patients judges only those, and keeps its base for everyone else.
    """
    from eegtool.training.adapting import account_of
    from eegtool.training.corpus import Watcher
    from eegtool.training.plan import Plan
    from eegtool.training.train import train_model

    plan = Plan(model, base, o.pairs("--set", options), epochs, seed, device, validation, prune, quantize, for_everyone)
    plan.detector()
    items = worklist.read(inputs, reading)
    trained = train_model(items, plan, output, cache, worklist.workers, Watcher(worklist.progress, worklist.fail))
    data = trained.training
    _terminal.note(f"Trained on {count(data['seizures'], 'seizure')} in {count(data['recordings'], 'recording')}.")
    if base is not None:
        for line in account_of(trained):
            _terminal.note(line)
    elif trained.validation:
        counts = trained.validation["counts"]
        in_alarm = trained.validation["onsets"]["time_in_alarm"] or 0
        _terminal.note(
            f"Held out by {data['held_out']['by']}: caught {counts['caught']} of "
            f"{count(counts['labelled'], 'seizure')}, with {count(counts['false_alarms'], 'false alarm')} in "
            f"{counts['hours']:.2f} h, and {in_alarm:.1%} of the time in alarm. Settings were chosen on these."
        )
    _terminal.result(str(output))
    worklist.finish()
