from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli import _terminal


def report(
    output: o.Folder,
    inputs: o.Inputs = None,
    reader: Annotated[
        str | None, Option(metavar="NAME", help="Whom the pages are for. [default: whoever opens them gives a name]")
    ] = None,
    blind: o.Blind = False,
    montages: o.Montages = None,
    choice: o.ModelOrSaved = None,
    threshold: o.Threshold = None,
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Write a page for reviewing each recording's events, and one to print for each patient.

    A page is one HTML file that works offline. Takes recordings, or the paths that `detect -o` prints. The patient's
    name, numbers and date of birth in the headers are blanked everywhere, and a file or folder that has one in its name
    gets a code. The recording's date, the other words of notes and comments, and the readers' names stay.
    """
    from eegtool.events.settings import EventSettings
    from eegtool.results.loading import saved_result
    from eegtool.results.saving import failures_beside
    from eegtool.viewer.printable import handed_on
    from eegtool.viewer.report import reporting, write_index

    setting = o.page_setting(reader, blind, choice, montages)
    EventSettings().changed(threshold=threshold)
    items = worklist.read(inputs, reading)
    failed_before = failures_beside(items)
    worklist.disguise()
    parts = worklist.parts(quietly=choice is None and all(map(saved_result, items)))
    pages = []
    for page in worklist.each_in(parts, reporting, out=output, setting=setting, threshold=threshold):
        pages.append(page)
        _terminal.result(str(page))
    if pages:
        failed = [*worklist.failed, *failed_before]
        shown = handed_on([*items, *failed])[len(items) :] if failed else []
        _terminal.note(f"Open {write_index(output, shown, setting)}")
    worklist.finish()
