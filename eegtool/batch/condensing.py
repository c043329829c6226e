"""Say a warning once where it holds for many recordings."""

from collections import defaultdict
from collections.abc import Iterable

from eegtool._errors import Notice, listing

MANY = 3


def condensed(messages: Iterable[str], name_all: bool = True) -> list[str]:
    """In their order. One of a kind stands for all of it, with a count, and with `name_all` the other files' names."""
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
