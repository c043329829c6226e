from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from eegtool._errors import UsageError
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
    pseudonyms: Annotated[
        Path | None,
        Option(
            metavar="KEY.tsv",
            help="Number the subjects, shift each one's dates, and keep only the notes that are recognised. "
            "This private file says who is who. Give it again for later recordings.",
        ),
    ] = None,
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

    Every signal, the labels, the whole text of each note, the true start, and what a BIDS source says all stay. The
    patient's name, numbers and date of birth in the headers do not: they become X in any note, and a file or folder
    that has one in its name gets a code. Nothing else is recognised as private, so other people's names in notes stay,
    and so does a folder's name if no header has it. To share a dataset, give --pseudonyms.
    """
    from eegtool.api.ingest import complete_dataset, ingest_to_files, is_under_pseudonyms
    from eegtool.api.pseudonyms import check_places, when_and_whose, with_pseudonyms
    from eegtool.io.bids_names import with_bids_names

    if pseudonyms:
        check_places(pseudonyms, output)
    elif is_under_pseudonyms(output):
        raise UsageError(f"{output}: this dataset is under pseudonyms. Give its key with --pseudonyms.")
    run = Run(jobs, scheduler)
    options = read_options(rate, unit, rename, channels, label_column, seizure_words, subject_pattern)
    run.gather(inputs, options, leaving_out=output)
    if pseudonyms:
        opened = list[Any]()
        run.each(when_and_whose, opened.append)
        run.items = with_pseudonyms(opened, pseudonyms)
    else:
        run.disguise()
        run.items = with_bids_names(run.items, output)
    try:
        run.each(partial(ingest_to_files, out=output, montage_name=montage.value, rate=rate, drop_notes=drop_notes))
    finally:
        complete_dataset(output, run.items, is_for_szcore=montage is Montage.average)
    run.finish()
