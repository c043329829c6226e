"""Results go to standard output, and all else to standard error. Only a terminal gets colour and bars."""

import io
import os
import sys
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from eegtool._errors import EegtoolWarning

_said: set[str] = set()
_bar: Any = None
_tasks: dict[str, Any] = {}
_last_line = 0.0


def take_over() -> None:
    """Print the library's warnings as plain lines, and let any file name through whatever the locale."""
    for stream, errors in (
        (sys.stdin, "surrogateescape"),
        (sys.stdout, "surrogateescape"),
        (sys.stderr, "backslashreplace"),
    ):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=sys.getfilesystemencoding(), errors=errors)
    if not os.environ.get("EEGTOOL_DEBUG"):
        warnings.simplefilter("ignore")
    warnings.simplefilter("always", EegtoolWarning)
    warnings.showwarning = lambda message, *_: warning(str(message))


def result(text: str) -> None:
    if sys.stdout.isatty():
        end_progress()
    sys.stdout.write(text if text.endswith("\n") else text + "\n")
    sys.stdout.flush()


def warning(message: str, again: bool = False) -> None:
    if again or message not in _said:
        _said.add(message)
        _say("warning: ", "33", message)


def error(message: str) -> None:
    _say("error: ", "1;31", message)


def note(message: str) -> None:
    _say("", "", message)


def _say(prefix: str, colour: str, message: str) -> None:
    end_progress()
    if prefix and sys.stderr.isatty() and not os.environ.get("NO_COLOR"):
        prefix = f"\x1b[{colour}m{prefix}\x1b[0m"
    print(prefix + printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Blank control characters, so that a name, label or note from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def progress(task: str, done: int, total: int, remark: str = "") -> None:
    """Show a bar in a terminal. A log gets the remarks: the first, the last, and one every ten seconds."""
    global _bar, _last_line
    if not _can_draw():
        if remark and (done in (1, total) or "loss" not in remark or time.monotonic() > _last_line + 10):
            _last_line = time.monotonic()
            note(f"{task} {done}/{total}: {remark}")
        return
    if _bar is None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

        name, after = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[remark]}"))
        columns = name, BarColumn(), MofNCompleteColumn(), after
        # With no thread of its own, the bar is safe to have while workers are forked.
        _bar = Progress(
            *columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False
        )
        _bar.start()
    if task not in _tasks:
        _tasks[task] = _bar.add_task(printable(task), total=total, remark="")
    _bar.update(_tasks[task], completed=done, total=total, remark=remark, refresh=True)


def _can_draw() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def progress_within(name: str, share: float | None) -> None:
    """Show a terminal a bar for one long recording, which None takes away."""
    if share is not None and _can_draw():
        progress(name, round(100 * share), 100)
    elif name in _tasks:
        _bar.remove_task(_tasks.pop(name))


def end_progress() -> None:
    global _bar
    if _bar is not None:
        _bar.stop()
        _bar = None
        _tasks.clear()


def rows(listed: Iterable[Mapping[str, object]], columns: Sequence[str], as_json: bool) -> None:
    """Print some rows as TSV, or as JSON."""
    import json

    from eegtool.io.tables import format_row

    if as_json:
        result(json.dumps(list(listed), indent=1))
        return
    result(format_row(columns))
    for row in listed:
        result(format_row([None if row[name] is None else printable(str(row[name])) for name in columns]))


def tables(parts: Iterable[Any]) -> None:
    """Print some tables and paragraphs, with an empty line between each two."""
    import textwrap

    for number, part in enumerate(parts):
        if number:
            result("")
        if isinstance(part, str):
            result(textwrap.fill(printable(part), 100, break_on_hyphens=False))
        else:
            table(part.header, [list(map(printable, row)) for row in part.rows], part.left)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print aligned columns, the first `left` of them to the left. No cell is ever cut short."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    text = [
        "  ".join(
            cell.ljust(width) if at < left else cell.rjust(width) for at, (cell, width) in enumerate(zip(line, widths))
        ).rstrip()
        for line in lines
    ]
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        text[0] = f"\x1b[1m{text[0]}\x1b[0m"
    result("\n".join(text))
