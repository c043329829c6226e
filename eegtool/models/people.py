"""Whom a model has seen, so that it is not mistaken for being tested on new people."""

from collections.abc import Collection, Iterable

from eegtool.io.names import code_of, is_code, is_public
from eegtool.models.model import Model


def people_seen(model: Model) -> set[str]:
    """Those that it, or a model that it was adapted from, was trained or validated on."""
    seen: set[str] = set()
    training = model.training
    while training:
        seen.update(training["subjects"])
        if training["held_out"]:
            seen.update(training["held_out"]["subjects"])
        training = training["from"]
    return seen


def among(listed: Collection[str], people: Iterable[str]) -> list[str]:
    """Give the people who are listed, by name or, as in a model file, by code."""
    has_codes = any(map(is_code, listed))
    return [person for person in sorted(set(people)) if person in listed or (has_codes and code_of(person) in listed)]


def possible_aliases(seen: Collection[str], people: Collection[str]) -> list[str]:
    """SzCORE's copies of CHB-MIT and Siena call chb01 and PN01 `sub-01`, as any other dataset might its first."""
    numbers = {int(person) for person in people if person.isdecimal()}
    return [name for name in sorted(seen) if is_public(name) and int(name[-2:]) in numbers]
