"""The commands, in the order that help lists them."""

from typing import Annotated

import typer

from eegtool._version import __version__
from eegtool.cli import (
    clean,
    crossval,
    demo,
    detect,
    evaluate,
    features,
    graph,
    info,
    ingest,
    models,
    monitor,
    postprocess,
    report,
    train,
)

# Rich's help pages take three times as long to appear as plain ones.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"eegtool {__version__}")
        raise typer.Exit


@app.callback()
def _eegtool(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Find epileptic seizures in EEG. Start with `eegtool demo` or `eegtool detect rec.edf`.

    This is research software, not a medical device.
    """


for command in (
    demo.demo,
    detect.detect,
    info.info,
    ingest.ingest,
    clean.clean,
    features.features,
    graph.graph,
    train.train,
    postprocess.postprocess,
    evaluate.evaluate,
    crossval.crossval,
    report.report,
    monitor.monitor,
    models.models,
):
    app.command()(command)
