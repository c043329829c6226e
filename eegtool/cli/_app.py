"""The commands, in the order that help lists them."""

import copy
import math
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from eegtool._version import __version__
from eegtool.cli._options import with_groups

COMMANDS = (
    "demo",
    "detect",
    "view",
    "candidates",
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
    "reproduce",
    "report",
    "monitor",
    "models",
)


class _Command(TyperCommand):
    """A command that refuses an option given twice, and `nan`. Typer keeps the last, and lets `nan` into any range."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        self._refuse_repeats(ctx, args)
        left = super().parse_args(ctx, args)
        for option in self.params:
            value = ctx.params.get(str(option.name))
            if isinstance(value, float) and math.isnan(value):
                raise typer.BadParameter("it must be a number.", ctx, option)
        return left

    def _refuse_repeats(self, ctx: Any, args: list[str]) -> None:
        collecting = copy.copy(self)
        collecting.params = list(map(copy.copy, self.params))
        single = [option for option in collecting.params if _takes_one_value(option)]
        for option in single:
            option.multiple = True
        given, _, _ = collecting.make_parser(ctx).parse_args(list(args))
        for option in single:
            values = given.get(str(option.name))
            if isinstance(values, list) and len(set(values)) > 1:
                raise typer.BadParameter("it is given more than once, and takes one value.", ctx, option)


def _takes_one_value(option: Any) -> bool:
    return option.param_type_name == "option" and not (option.multiple or option.is_flag)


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
    """Build the application. It starts sooner with only the `wanted` command, if there is one of that name."""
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
        app.command(cls=_Command)(with_groups(getattr(import_module(f"eegtool.cli.{name}"), str(name))))
    return app
