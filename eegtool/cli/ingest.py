from enum import StrEnum
from functools import partial
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli._batch import Run, read_options


class Montage(StrEnum):
    as_recorded = "as-recorded"
    bipolar = "bipolar"
    average = "average"


def ingest(
    output: o.Folder,
    inputs: o.Inputs = None,
    montage: Annotated[Montage, Option(help="average is SzCORE's input: 19 channels at 256 Hz.")] = Montage.as_recorded,
    drop_notes: Annotated[bool, Option("--drop-notes", help="Keep none of the notes' free text.")] = False,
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
    """Convert recordings and their annotations to BIDS.

    Writes the EEG channels as EDF+, without the patient's details.
    """
    from eegtool.io.bids_names import with_bids_names
    from eegtool.stages.ingest import describe_dataset, ingest_to_files

    run = Run(jobs, scheduler)
    options = read_options(rate, unit, rename, channels, label_column, seizure_words, subject_pattern)
    run.items = with_bids_names(run.gather(inputs, options, leaving_out=output), output)
    run.each(partial(ingest_to_files, out=output, montage_name=montage.value, rate=rate, drop_notes=drop_notes))
    if run.done:
        describe_dataset(output)
    run.finish()
