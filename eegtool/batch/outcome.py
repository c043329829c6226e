"""What became of one job."""

import os
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from eegtool._errors import EegtoolError, UsageError, collect_warnings, describe
from eegtool._progress import Listener, current_listener, listening

R = TypeVar("R")
S = TypeVar("S")


@dataclass(frozen=True)
class Outcome(Generic[R]):
    value: R | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    usage: bool = False
    """Whether the error lies in the call, and not in this input."""


def attempt(job: Callable[[Any], R], item: object, listener: Listener | None = None) -> Outcome[R]:
    """Run a job, so that its failure is a message and the rest of the batch goes on."""
    with collect_warnings() as warnings, listening(listener):
        try:
            return Outcome(job(item), None, warnings)
        except Exception as error:
            if os.environ.get("EEGTOOL_DEBUG") and not isinstance(error, EegtoolError):
                traceback.print_exc()
            return Outcome(None, describe(error, item), warnings, isinstance(error, UsageError))


@dataclass(frozen=True)
class Share:
    """Items that one worker takes together."""

    items: Sequence[Any]

    def __str__(self) -> str:
        return str(self.items[0]) if len(self.items) == 1 else f"{self.items[0]} to {self.items[-1]}"


def attempt_each(begin: Callable[[Sequence[Any]], S], job: Callable[[Any, S], R], share: Share) -> list[Outcome[R]]:
    """Every item's job is also given what `begin` made for them all."""
    common = begin(share.items)
    listener = current_listener()
    return [attempt(lambda item: job(item, common), item, listener) for item in share.items]
