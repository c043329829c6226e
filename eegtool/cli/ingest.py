from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from eegtool._errors import UsageError
from eegtool.cli import _options as o


class IngestMontage(StrEnum):
    as_recorded = "as-recorded"
    bipolar = "bipolar"
    average = "average"


def ingest(
    output: o.Folder,
    inputs: o.Inputs = None,
    montage: Annotated[
        IngestMontage, Option(help="average is SzCORE's input: 19 channels at 256 Hz.")
    ] = IngestMontage.as_recorded,
    drop_notes: Annotated[bool, Option("--drop-notes", help="Keep none of the notes' free text.")] = False,
    pseudonyms: Annotated[
        Path | None,
        Option(
            metavar="KEY.tsv",
            help="Number the subjects, shift each one's dates, and keep only the notes that are recognised. "
            "This private file says who is who. Give it again for later recordings.",
        ),
    ] = None,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Convert recordings and their annotations to BIDS.

    Every signal, the labels, the whole text of each note, the true start, and what a BIDS source says all stay. The
    patient's name, numbers and date of birth in the headers do not: they become X in any note, and a file or folder
    that has one in its name gets a code. Nothing else is recognised as private, so other people's names in notes stay,
    and so does a folder's name if no header has it. To share a dataset, give --pseudonyms.
    """
    from eegtool.api.ingest import complete_dataset, ingest_to_files, is_under_pseudonyms, with_bids_names
    from eegtool.api.pseudonyms import check_places, when_and_whose, with_pseudonyms

    if pseudonyms:
        check_places(pseudonyms, output)
    elif is_under_pseudonyms(output):
        raise UsageError(f"{output}: this dataset is under pseudonyms. Give its key with --pseudonyms.")
    worklist.read(inputs, reading, leaving_out=output)
    if pseudonyms:
        worklist.items = with_pseudonyms(list(worklist.each(when_and_whose)), pseudonyms)
    else:
        worklist.disguise()
        worklist.items = with_bids_names(worklist.items, output)
    job = partial(ingest_to_files, out=output, montage_name=montage.value, rate=reading.rate, drop_notes=drop_notes)
    try:
        worklist.finish(worklist.each(job))
    finally:
        complete_dataset(output, worklist.items, is_for_szcore=montage is IngestMontage.average)
