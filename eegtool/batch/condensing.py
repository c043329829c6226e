"""Say a warning once where it holds for many recordings."""

import re
from collections import defaultdict
from collections.abc import Iterable

from eegtool._errors import listing

MANY = 3
_OF_A_FILE = re.compile(r"(.+?\.\w{1,8}): (.*)", re.DOTALL)
_PARTICULARS = re.compile(r":.*|(?:(?:\w+-\w+|\d[\d.,]*)(?:, | and \d+ more)?)+", re.DOTALL)
"""What differs between two warnings of one kind: numbers, channels, and whatever a colon introduces."""


def condensed(messages: Iterable[str], name_all: bool = True) -> list[str]:
    """In their order. One of a kind stands for all of it, with a count, and with `name_all` the other files' names."""
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for message in dict.fromkeys(messages):
        match = _OF_A_FILE.fullmatch(message)
        kinds[_PARTICULARS.sub("#", match[2]) if match else message].append((match[1] if match else "", message))
    lines = []
    for alike in kinds.values():
        _, *others = files = dict.fromkeys(file for file, _ in alike)
        if len(files) < MANY:
            lines += [message for _, message in alike]
        else:
            rest = f" The others: {listing(others, len(others))}." if name_all else ""
            lines.append(f"{len(files)} files, such as {alike[0][1]}{rest}")
    return lines
