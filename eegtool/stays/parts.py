"""Split a stay into parts that can be worked on apart, each with the recordings around it."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

from eegtool._provenance import checksum_of
from eegtool.io.inputs import Input
from eegtool.io.recordings.formats import FORMATS, format_of
from eegtool.stays.clock import stays_of, timed
from eegtool.stays.stay import Stay, runs_in

BEFORE, AFTER = 1800.0, 1800.0
"""The seconds of its run, on each side, that a recording's result depends on."""
LONGEST_PART = 12 * 3600.0
"""Seconds of a run that one worker takes at a time. Beside them, what is read on each side costs a twelfth."""
_MOST_EARLIER = 240
"""The recordings through which a long seizure is traced back. They travel to a worker with each part."""


@dataclass(frozen=True, eq=False)
class Part:
    """Recordings that follow on from each other. Their onsets are on a clock that closes up the pauses between them."""

    own: tuple[Input, ...]
    before: tuple[Input, ...] = ()
    after: tuple[Input, ...] = ()
    """The other recordings of the run that the results depend on, in order."""
    earlier: tuple[Input, ...] = ()
    """Some from before those, which are read only if a seizure has lasted since then."""

    @cached_property
    def recordings(self) -> tuple[Input, ...]:
        return *self.before, *self.own, *self.after

    def around(self, item: Input) -> "Part":
        """Narrow the part to one of its own recordings."""
        return self._singles[item]

    def identities_around(self, item: Input) -> list[Any]:
        """Give what changes when any recording does that this one's result depends on."""
        single = self.around(item)
        neighbours = [self.identities[each] for each in (*single.before, *single.after)]
        return [[len(single.before), checksum_of(neighbours)]] if neighbours else []

    @cached_property
    def _singles(self) -> dict[Input, "Part"]:
        run = (*self.earlier, *self.recordings)
        first = len(self.earlier) + len(self.before)
        return {run[at]: _single(run, at) for at in range(first, first + len(self.own))}

    @cached_property
    def identities(self) -> dict[Input, Any]:
        """What changes when each recording does, as it was when first asked for."""
        found = dict[Input, Any].fromkeys(self.recordings)
        for item in found:
            with suppress(OSError):  # one that has gone has none
                found[item] = item.identities()
        return found

    def __str__(self) -> str:
        return str(self.own[0]) if len(self.own) == 1 else f"{self.own[0]} to {self.own[-1]}"


def stays_for_work(
    items: Sequence[Input], ask: Callable[..., Iterable[Input | None]], timing: Callable[[Input], Input] = timed
) -> list[Stay]:
    """Sort inputs into stays, reading no more than joining them takes. `ask` maps `timing` over some of them."""
    numbers = Counter(item.subject for item in items)
    asked = [item for item in items if item.subject and numbers[item.subject] > 1 and not _is_text(item)]
    answers = dict(zip(asked, ask(timing, asked))) if asked else {}
    return stays_of(answers.get(item) or item for item in items)


def _is_text(item: Input) -> bool:
    """Say whether it is a text signal, which has no start, and which opening would parse whole."""
    return format_of(item.path) == FORMATS[".txt"]


def parts_of(stays: Iterable[Stay]) -> list[Part]:
    """Make a part of each recording, and of each file that has failed. Those of nobody in particular stand alone."""
    parts = []
    for stay in stays:
        for run in runs_in(stay) if stay.subject else ([each] for each in stay.recordings):
            closed = closed_up(run)
            parts += [_single(closed, at) for at in range(len(closed))]
        parts += [Part((item,)) for item in stay.failed]
    return parts


def closed_up(run: Sequence[Input]) -> tuple[Input, ...]:
    """Time a run from its own start, without the pauses of a few seconds between its recordings."""
    onsets = accumulate((item.duration for item in run), initial=0.0)
    return tuple(replace(item, onset=round(onset, 6)) for item, onset in zip(run, onsets))


def _single(run: tuple[Input, ...], at: int) -> Part:
    item = run[at]
    first = max(0, bisect_right(run, item.onset - BEFORE, key=lambda each: each.onset) - 1)
    last = bisect_left(run, item.end + AFTER, key=lambda each: each.onset)
    return Part((item,), run[first:at], run[at + 1 : last], run[max(0, first - _MOST_EARLIER) : first])


def joined(parts: Iterable[Part]) -> list[Part]:
    """Join the parts that are best scored together. The number of workers has no say, and so none in the results."""
    waiting = {part.own[0].name: part for part in parts}
    whole = []
    for first in waiting.values():
        if first.before and _next_in(waiting.get(first.before[-1].name), waiting):
            continue
        group = [first]
        while following := _next_in(group[-1], waiting):
            group.append(following)
        own = tuple(part.own[0] for part in group)
        whole.append(Part(own, first.before, group[-1].after, first.earlier))
    return whole


def _next_in(part: Part | None, waiting: dict[Any, Part]) -> Part | None:
    if part and part.after and part.after[0].onset // LONGEST_PART == part.own[0].onset // LONGEST_PART:
        return waiting.get(part.after[0].name)
    return None
