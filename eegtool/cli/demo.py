from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool._defaults import DEFAULT_MODEL
from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli.detect import detect


def demo(
    output: o.Folder = Path("eegtool-demo"),
    model: o.TrainedModel = DEFAULT_MODEL,
    patients: Annotated[
        bool, Option("--patients", help="Only write the seven synthetic patients of the manual's examples.")
    ] = False,
) -> None:
    """Write a synthetic recording, and find its seizure."""
    from eegtool._demo import SECONDS, SEIZURE, write_demo, write_patients

    if patients:
        write_patients(output)
        _terminal.note(f"Wrote synthetic EEG: one patient into {output / 'night'}, and six into {output / 'cohort'}.")
        return
    path = write_demo(output)
    _terminal.note(
        f"Wrote {path}: {SECONDS} s of synthetic EEG, with a seizure from {SEIZURE.onset:g} s to {SEIZURE.end:g} s."
    )
    option = "" if model == DEFAULT_MODEL else f" --model {model}"
    _terminal.note(f"Running: eegtool detect {path}{option}")
    o.with_groups(detect)(inputs=[str(path)], model=model)
