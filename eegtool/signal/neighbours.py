"""Open the recordings of a part, and make one signal of those that belong together."""

import math
from collections.abc import Sequence
from fractions import Fraction

from eegtool._errors import EegtoolError, collect_warnings, warn
from eegtool._spans import Span
from eegtool.io.inputs import Input
from eegtool.signal import ica
from eegtool.signal.background import EPOCH_SECONDS
from eegtool.signal.joining import MontagedRecording, StaySignal, join_recordings
from eegtool.signal.needs import Needs
from eegtool.signal.pipeline import montage_for
from eegtool.signal.quality import check_amplitude
from eegtool.stays.parts import AFTER, BEFORE, Part

_LONGEST_PERIOD = 600
"""Seconds."""


class OpenedPart:
    """Consecutive recordings, opened for a model. Each one's errors and warnings wait until it is asked for."""

    def __init__(self, items: Sequence[Input], needs: Needs) -> None:
        self.sources: dict[Input, MontagedRecording] = {}
        self._errors: dict[Input, Exception] = {}
        self._warnings: dict[Input, list[str]] = {}
        for item in items:
            with collect_warnings() as self._warnings[item]:
                try:
                    recording = item.open()
                    self.sources[item] = MontagedRecording(recording, montage_for(recording, needs), item.onset)
                    check_amplitude(recording, self.sources[item].montage.picks)
                except (EegtoolError, OSError) as error:
                    self._errors[item] = error
        # Beside a file of plausible size, an implausible one is a spell with the leads off, and not a wrong unit.
        if self.sound:
            for item in self.sources.keys() & self._errors.keys():
                self._warnings[item].append(str(self._errors.pop(item)))

    def __contains__(self, item: Input) -> bool:
        return item in self._warnings

    @property
    def sound(self) -> list[MontagedRecording]:
        return [source for item, source in self.sources.items() if item not in self._errors]

    def accept(self, item: Input) -> MontagedRecording:
        """Give a recording's warnings, and then raise its error or return it."""
        for message in self._warnings[item]:
            warn(message)
        if item in self._errors:
            raise self._errors[item]
        return self.sources[item]

    def joinable_with(self, own: MontagedRecording) -> list[MontagedRecording]:
        """List it and those on both sides, as far as each shares a channel with the next. One that failed is a gap."""
        groups: list[list[MontagedRecording]] = []
        for source in self.sound:
            if groups and groups[-1][-1].present & source.present:
                groups[-1].append(source)
            else:
                groups.append([source])
        return next(group for group in groups if own in group)


def with_margins(wanted: Span, needs: Needs) -> Span:
    """Widen a span to what must be read for it. Its windows and the background's pieces fall where the run's do."""
    step = Fraction(needs.step_samples) / Fraction(needs.rate).limit_denominator(1000)
    period = math.lcm(step.numerator, ica.PIECE_SECONDS if needs.ica else EPOCH_SECONDS)
    grid = period if period <= _LONGEST_PERIOD else float(step)
    return max(0.0, math.ceil((wanted[0] - BEFORE) / grid) * grid), wanted[1] + AFTER


def signal_around(part: Part, needs: Needs) -> tuple[MontagedRecording, StaySignal]:
    """Give a part's one recording, and the signal in which it is scored."""
    opened = OpenedPart(part.recordings, needs)
    own = opened.accept(part.own[0])
    return own, join_recordings(opened.joinable_with(own), with_margins(own.span, needs))


def signal_apart(part: Part, needs: Needs) -> tuple[MontagedRecording, StaySignal]:
    """Do as `signal_around`, but in the recording's own channels, and with a break at each of its ends."""
    own, signal = signal_around(part, needs)
    at = signal.sources.index(own)
    names = own.montage.names
    span = with_margins(own.span, needs)
    groups = signal.sources[:at], [own], signal.sources[at + 1 :]
    passages = [passage for group in groups for passage in join_recordings(group, span, names).continuous]
    return own, StaySignal(signal.sources, names, passages, signal.stored)
