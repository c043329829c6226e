"""The commands, in the order that help lists them."""

from importlib import import_module
from typing import Annotated

import typer

from eegtool._version import __version__

COMMANDS = (
    "demo",
    "detect",
    "view",
    "summary",
    "info",
    "ingest",
    "clean",
    "features",
    "graph",
    "train",
    "pack",
    "postprocess",
    "evaluate",
    "compare",
    "crossval",
    "report",
    "monitor",
    "models",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"eegtool {__version__}")
        raise typer.Exit


def _eegtool(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Find epileptic seizures in EEG. Start with `eegtool demo` or `eegtool detect rec.edf`.

    This is research software, not a medical device.
    """


def build(wanted: str | None = None) -> typer.Typer:
    """With only the `wanted` command, if there is one of that name, which starts sooner."""
    # Rich's help pages take several times as long to appear as plain ones.
    app = typer.Typer(
        callback=_eegtool,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        app.command()(getattr(import_module(f"eegtool.cli.{name}"), str(name)))
    return app
