from typing import Annotated

from typer import Option

from eegtool.cli import _options as o
from eegtool.cli import _terminal
from eegtool.cli._batch import Run, read_options
from eegtool.cli._review import instead_of_saved, login_name, setting_of


def view(
    inputs: o.Inputs = None,
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="The port on 127.0.0.1. [default: any free one]")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    reader: Annotated[
        str | None, Option(metavar="NAME", help="Whose the decisions are. [default: the login name]")
    ] = None,
    blind: o.Blind = False,
    montages: o.Montages = None,
    model: o.InsteadOfSaved = None,
    confirm: o.Confirm = None,
    changes: o.SetUntrained = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    rename: o.Rename = None,
    channels: o.Channels = None,
    label_column: o.LabelColumn = None,
    seizure_words: o.SeizureWords = None,
    subject_pattern: o.SubjectPattern = None,
) -> None:
    """Read the EEG and review its events, in a browser.

    Takes recordings, or the results of `detect -o`. A patient's stay is one page. Each decision is saved at once, where
    `summary`, `evaluate` and `train` find it.
    """
    from eegtool.api.found import must_detect
    from eegtool.api.saved import recordings_and_results
    from eegtool.stays.runs import when_recorded
    from eegtool.viewer.server import open_browser, serve
    from eegtool.viewer.study import ViewerState

    choice = instead_of_saved(model, confirm, changes)
    setting = setting_of(login_name() if reader is None else reader, blind, choice, montages)
    options = read_options(rate, unit, rename, channels, label_column, seizure_words, subject_pattern)
    run = Run()
    items = run.gather(inputs, options, choose=recordings_and_results, wanted="recordings or results")
    if must_detect(items, setting.model):
        run.place(when_recorded)
    study = ViewerState(run.items, setting)
    if len(study.items) == 1:
        study.opened(0).stay.places[0].recording.check()

    def announce(url: str) -> None:
        _terminal.result(url)
        opened = not no_browser and open_browser(url)
        _terminal.note(f"{'Opening' if opened else 'Open'} that address in a browser. Ctrl-C stops the server.")

    serve(study, port or 0, announce)
