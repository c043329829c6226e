from typing import Annotated

from typer import Option

from eegtool._defaults import DEFAULT_MODEL
from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import Run, read_options


def view(
    inputs: o.Inputs = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="The port on 127.0.0.1. [default: any free one]")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    model: o.InsteadOfSaved = None,
    confirm: o.Confirm = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
    label_column: o.LabelColumn = None,
    seizure_words: o.SeizureWords = None,
    subject_pattern: o.SubjectPattern = None,
) -> None:
    """Read the EEG and review its events, in a browser.

    Takes recordings, or the results of `detect -o`. Each decision is saved at once, where `summary`, `evaluate` and
    `train` find it.
    """
    from eegtool.review.view.server import open_browser, serve
    from eegtool.review.view.study import Study
    from eegtool.stages.found import must_detect
    from eegtool.stages.saved import recordings_and_results
    from eegtool.stays.runs import when_recorded

    if confirm and model is None:
        model = DEFAULT_MODEL
    if model is not None:
        from eegtool.models.model import with_panel

        with_panel(model, confirm or ())
    options = read_options(rate, unit, rename, channels, label_column, seizure_words, subject_pattern)
    run = Run()
    if must_detect(run.gather(inputs, options, choose=recordings_and_results, wanted="recordings or results"), model):
        run.place(when_recorded)
    study = Study(run.items, model, confirm or ())
    if len(study.items) == 1:
        study.opened(0)  # so that a file which cannot be read fails here

    def announce(url: str) -> None:
        _terminal.result(url)
        opened = not no_browser and open_browser(url)
        _terminal.note(f"{'Opening' if opened else 'Open'} that address in a browser. Ctrl-C stops the server.")

    serve(study, port or 0, announce)
