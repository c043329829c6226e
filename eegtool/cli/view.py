import getpass
from typing import Annotated

from typer import Option

from eegtool._errors import UsageError
from eegtool.cli import _options as o
from eegtool.cli import _terminal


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
    choice: o.ModelOrSaved = None,
    reading: o.Reading = None,
    worklist: o.NoWorkers = None,
) -> None:
    """Read the EEG and review its events, in a browser.

    Takes recordings, or the results of `detect -o`. A patient's stay is one page. Each decision is saved at once, where
    `summary`, `evaluate` and `train` find it.
    """
    from eegtool.results.loading import recordings_and_results
    from eegtool.results.saving import failures_beside
    from eegtool.viewer.server import open_browser, serve
    from eegtool.viewer.state import ViewerState

    setting = o.page_setting(_login_name() if reader is None else reader, blind, choice, montages)
    items = worklist.read(inputs, reading, choose=recordings_and_results, wanted="recordings or results")
    state = ViewerState(items, [*worklist.failed, *failures_beside(items)], setting)
    if len(items) == 1:
        state.opened(0).recordings[0].opened()  # so that an error shows here, and not in the browser

    def announce(url: str) -> None:
        _terminal.result(url)
        opened = not no_browser and open_browser(url)
        _terminal.note(f"{'Opening' if opened else 'Open'} that address in a browser. Ctrl-C stops the server.")

    serve(state, port or 0, announce)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError) as error:
        raise UsageError("There is no login name to sign decisions with. Give --reader NAME.") from error
