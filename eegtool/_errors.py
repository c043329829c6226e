"""Errors and warnings that are meant for the user: they name the file, the cause and the mend."""

import importlib
import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from types import ModuleType
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")
MANY = 3
"""The number of files from which a warning that holds for each is said once."""
_ARGUMENTS = {"-o": "output", "--from": "base", "--set": "options", "--ref": "reference", "--ica-share": "ica"}
_FLAG = re.compile(
    r"""`eegtool [^`]*`
    | (?<![^\s(]) (?P<name>--[a-z][a-z-]+|-o) (?![\w./-]*[\w/])
      (?: \ '?(?P<key>[^\s=']+) = (?P<value>[\w-]+(?:\.\d+)?)'?
        | (?P<is_followed>\ (?=\S+:\ |[A-Z]{2}|\d)) )?""",
    re.VERBOSE,
)


class EegtoolError(Exception):
    """An input cannot be used. The message names the file, the cause and what to do.

    Examples
    --------
    >>> try:
    ...     eegtool.read(np.zeros((2, 100)))
    ... except eegtool.EegtoolError as error:
    ...     print(str(error)[:42])
    An array does not state its sampling rate.
    """


class UsageError(EegtoolError):
    """The call itself is wrong, whatever the input. The command line exits with 2."""


class UnsuitableError(EegtoolError):
    """A sound recording that this model cannot use: detection refuses it, and training skips it."""


class EegtoolWarning(UserWarning):
    """A warning that something was repaired, assumed or left out.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=eegtool.EegtoolWarning):
    ...     found = eegtool.detect("eegtool-demo/synthetic_eeg.edf")
    """


class Notice(str):
    """A warning about one file. It says which, and of what kind it is, so that alike ones can be said once."""

    file: str
    kind: str


def notice(message: str, file: str, kind: str) -> Notice:
    made = Notice(message)
    made.file = file
    made.kind = kind
    return made


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_in_python = ContextVar("in_python", default=False)


def warn(message: str) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(as_arguments(message) if _in_python.get() else message, EegtoolWarning, _callers_level())
    elif message not in collected:
        collected.append(message)


def _callers_level() -> int:
    """Give the `stacklevel` of the line that called eegtool, so that a warning points at the user's own code."""
    level = 1
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("eegtool", "functools"):
        frame = frame.f_back
        level += 1
    return level


def warn_about(file: object, text: str, kind: str | None = None) -> None:
    """Warn about one file. Give a `kind` where the text has particulars, such as seconds, that differ between files."""
    warn(notice(f"{file}: {text}", str(file), kind or text))


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list. `warnings.catch_warnings` would mix those of a cluster's threads."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def condensed(messages: Iterable[str], name_all: bool = True) -> list[str]:
    """Let one warning of a kind stand for all, with a count, and with `name_all` the other files' names."""
    by_kind: dict[str, list[str]] = defaultdict(list)
    for message in dict.fromkeys(messages):
        by_kind[message.kind if isinstance(message, Notice) else message].append(message)
    lines = []
    for alike in by_kind.values():
        files = list(dict.fromkeys(message.file for message in alike if isinstance(message, Notice)))
        if len(files) < MANY:
            lines += alike
            continue
        line = f"{len(files)} files, such as {alike[0]}"
        if name_all:
            line += f" The others: {listing(files[1:], len(files))}."
        lines.append(line)
    return lines


def describe(error: BaseException, subject: object = None) -> str:
    """Describe any failure in one line, which names `subject` unless it names a file already."""
    if isinstance(error, EegtoolError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        subject = error.filename or subject
    elif isinstance(error, MemoryError):
        cause = "out of memory. Try fewer --jobs"
    else:
        cause = f"unexpected {type(error).__name__}: {error}. EEGTOOL_DEBUG=1 shows where"
    return f"{subject}: {cause}." if subject else f"{cause}."


def in_python_words(function: Callable[P, R]) -> Callable[P, R]:
    """Make a public function's errors and warnings name Python's arguments, in place of the command line's flags."""

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        token = _in_python.set(True)
        try:
            return function(*arguments, **keywords)
        except EegtoolError as error:
            error.args = (as_arguments(str(error)),)
            raise
        finally:
            _in_python.reset(token)

    return call


def as_arguments(message: str) -> str:
    """Rewrite the flags in a message as arguments. A command that is quoted whole stays as it is."""

    def argument(flag: re.Match[str]) -> str:
        if flag["name"] is None:
            return flag[0]
        name = _ARGUMENTS.get(flag["name"], flag["name"].strip("-").replace("-", "_"))
        if flag["key"]:
            return f'{name}={{"{flag["key"]}": "{flag["value"]}"}}'
        return f"{name}=" if flag["is_followed"] else f"`{name}`"

    return _FLAG.sub(argument, message)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library that comes with one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise EegtoolError(
            f"{purpose} needs {error.name or module}, which comes with the `{extra}` extra. "
            f'In eegtool\'s source folder, run: pip install ".[{extra}]"'
        ) from error


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cut short where there are many."""
    shown = [str(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
