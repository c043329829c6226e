"""Open the recordings around an input, and make one feed of those that belong together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from eegtool._errors import EegtoolError, collect_warnings, warn
from eegtool._spans import Span
from eegtool.io.inputs import Input, Neighbour
from eegtool.signal.background.tracking import PIECE_SECONDS
from eegtool.signal.cleaning import ica
from eegtool.signal.joining import MontagedRecording, StaySignal, join_recordings
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import montage_for
from eegtool.signal.quality.usable import check_amplitude
from eegtool.stays.runs import AFTER, BEFORE, around

_LONGEST_PERIOD = 600
"""Seconds."""


@dataclass(eq=False)
class Opened:
    """What became of one recording. Its troubles wait until it is itself asked for."""

    admitted: MontagedRecording | None = None
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)

    def accept(self) -> MontagedRecording:
        for message in self.warnings:
            warn(message)
        if self.error or self.admitted is None:
            raise self.error or AssertionError
        return self.admitted


def open_all(members: Sequence[Neighbour], needs: Needs) -> list[Opened]:
    opened = [_opened(member, needs) for member in members]
    # Beside a file of plausible size, an implausible one is a spell with the leads off, and not a wrong unit.
    if any(each.error is None for each in opened):
        for each in opened:
            if each.error and each.admitted:
                each.warnings.append(str(each.error))
                each.error = None
    return opened


def _opened(member: Neighbour, needs: Needs) -> Opened:
    with collect_warnings() as warnings:
        opened = Opened(warnings=warnings)
        try:
            recording = member.item.open()
            opened.admitted = MontagedRecording(recording, montage_for(recording, needs), member.onset)
            check_amplitude(recording, opened.admitted.montage.picks)
        except (EegtoolError, OSError) as error:
            opened.error = error
    return opened


def company_of(own: MontagedRecording, opened: Sequence[Opened]) -> list[MontagedRecording]:
    """It and those on both sides, as far as each shares a channel with the next. One that failed is a gap."""
    groups: list[list[MontagedRecording]] = []
    for source in (each.admitted for each in opened if each.admitted and not each.error):
        if groups and groups[-1][-1].present & source.present:
            groups[-1].append(source)
        else:
            groups.append([source])
    return next(group for group in groups if own in group)


def with_margins(wanted: Span, needs: Needs) -> Span:
    """What must be read for a span of a run. Its windows and the background's pieces fall where the whole run's do."""
    step = Fraction(needs.step_samples) / Fraction(needs.rate).limit_denominator(1000)
    period = math.lcm(step.numerator, ica.PIECE_SECONDS if needs.ica else PIECE_SECONDS)
    grid = period if period <= _LONGEST_PERIOD else float(step)
    return max(0.0, math.ceil((wanted[0] - BEFORE) / grid) * grid), wanted[1] + AFTER


def feed_around(item: Input, needs: Needs) -> tuple[MontagedRecording, StaySignal]:
    """One input, and the feed in which it is scored."""
    opened = open_all(around([item]), needs)
    own = opened[len(item.before)].accept()
    return own, join_recordings(company_of(own, opened), with_margins(own.span, needs))


def feed_apart(item: Input, needs: Needs) -> tuple[MontagedRecording, StaySignal]:
    """As `feed_around`, but in the input's own channels, and with no passage that runs on into another file."""
    own, feed = feed_around(item, needs)
    at = feed.sources.index(own)
    names = own.montage.names
    span = with_margins(own.span, needs)
    groups = feed.sources[:at], [own], feed.sources[at + 1 :]
    passages = [passage for group in groups for passage in join_recordings(group, span, names).passages]
    return own, StaySignal(feed.sources, names, passages, feed.stored)
