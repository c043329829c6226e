from functools import partial
from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import Run, read_options
from eegtool.cli._review import instead_of_saved, setting_of


def report(
    output: o.Folder,
    inputs: o.Inputs = None,
    reader: Annotated[
        str | None, Option(metavar="NAME", help="Whom the pages are for. [default: whoever opens them gives a name]")
    ] = None,
    blind: o.Blind = False,
    montages: o.Montages = None,
    model: o.InsteadOfSaved = None,
    confirm: o.Confirm = None,
    changes: o.SetUntrained = None,
    threshold: o.Threshold = None,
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
    """Write a page for reviewing each recording's events, and one to print for each patient.

    A page is one HTML file that works offline. Takes recordings, or the paths that `detect -o` prints. The patient's
    name, numbers and date of birth in the headers are blanked everywhere, and a file or folder that has one in its name
    gets a code. The recording's date, the other words of notes and comments, and the readers' names stay.
    """
    from eegtool.api.found import must_detect
    from eegtool.events.settings import EventSettings
    from eegtool.stays.runs import when_recorded
    from eegtool.viewer.report import report_to_file, write_index

    choice = instead_of_saved(model, confirm, changes)
    setting = setting_of(reader, blind, choice, montages)
    EventSettings().changed(threshold=threshold)
    run = Run(jobs, scheduler)
    run.gather(inputs, read_options(rate, unit, rename, channels, label_column, seizure_words, subject_pattern))
    run.disguise()
    run.place(when_recorded, quietly=not must_detect(run.items, setting.model))
    run.each(partial(report_to_file, out=output, setting=setting, threshold=threshold))
    if run.done:
        _terminal.note(f"Open {write_index(output, setting)}")
    run.finish()
