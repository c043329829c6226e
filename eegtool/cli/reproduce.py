import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegtool._errors import UsageError
from eegtool.cli import _options as o
from eegtool.cli import _terminal


def reproduce(
    paper: Annotated[str | None, Argument(metavar="PAPER", help="The name of the paper's model.")] = None,
    inputs: o.Inputs = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="DIR", help="Keep the studies here, with a page. It resumes.")
    ] = None,
    only_list: Annotated[bool, Option("--list", help="Name the experiments, and the data that each needs.")] = False,
    names: Annotated[
        list[str] | None, Option("--experiment", metavar="NAME", help="Run only this one. Repeat it for several.")
    ] = None,
    folds: Annotated[int | None, Option(min=0, metavar="N", help="Use this many folds, for a trial.")] = None,
    epochs: Annotated[int | None, Option(min=1, metavar="N", help="Train no longer than this, for a trial.")] = None,
    options: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change an option, for a trial.")
    ] = None,
    device: o.Device = "auto",
    reading: o.Reading = None,
    worklist: o.Workers = None,
) -> None:
    """Run a paper's experiments, and show its figures beside ours.

    Each is a study, as `crossval` makes. Where the paper has one person on both sides of its split, a split by subject
    is run too.
    """
    from eegtool.api.reproduce import reproduced

    if only_list:
        _list(paper)
        return
    if paper is None or output is None:
        raise UsageError("Name a paper's model, the recordings and -o DIR. --list names the papers' experiments.")
    worklist.read(inputs, reading)
    tables = reproduced(worklist, paper, names or (), output, o.pairs("--set", options), folds, epochs, device)
    _terminal.tables(list(tables.values()))
    _terminal.note(f"Open {output / 'index.html'}")
    worklist.finish()


def _list(paper: str | None) -> None:
    from eegtool.studies.experiments import experiments_of, papers

    for name in [paper] if paper else papers():
        for each in experiments_of(name, Path()):
            about = f"{each.title}. It needs {each.data}."
            wrapped = textwrap.fill(about, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
            _terminal.result(f"{name} --experiment {each.name}\n{wrapped}")
