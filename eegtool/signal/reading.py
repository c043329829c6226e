"""Read a passage as one stream at a model's rate, though its recordings may differ in channels and rate."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby

import numpy as np

from eegtool._types import Array, Signal
from eegtool.io.recordings.recording import BLOCK_VALUES, Recording, Segment
from eegtool.signal import resample
from eegtool.signal.feed import Part, Passage, rows_of
from eegtool.signal.needs import Needs
from eegtool.signal.quality import Usable, derive_and_judge, piece_seconds
from eegtool.signal.stream import side_by_side


def rate_of(recording: Recording, picks: Sequence[int]) -> float:
    return max(recording.channels[pick].rate for pick in picks)


def at_one_rate(
    recording: Recording, picks: Sequence[int], segment: Segment, seconds: float | None = None
) -> Iterator[Signal]:
    """The picked channels, with any slower ones brought up to the fastest's rate."""
    rates, top = [recording.channels[pick].rate for pick in picks], rate_of(recording, picks)
    if len(set(rates)) == 1:
        return recording.blocks(picks, segment, seconds)
    seconds = seconds or BLOCK_VALUES / (len(picks) * top)
    groups = {rate: [pick for pick, own in zip(picks, rates) if own == rate] for rate in rates}
    stacked = [pick for group in groups.values() for pick in group]
    order = [stacked.index(pick) for pick in picks]
    streams = [
        resample.resample(recording.blocks(group, segment, seconds), rate, top) for rate, group in groups.items()
    ]
    return (block[order] for block in side_by_side(streams))


def at_the_models_rate(blocks: Iterable[Signal], rate: float, needs: Needs) -> Iterator[Signal]:
    return resample.resample(blocks, rate, needs.rate, resample.REACH * (1 if needs.causal else 2))


class Reader:
    """One passage's derived channels. `usable` gets each second's flags before its signal is passed on."""

    def __init__(self, passage: Passage, needs: Needs, seconds: float | None = None) -> None:
        """It reads about `seconds` at a time."""
        self._passage, self._needs, self._seconds = passage, needs, seconds
        self.usable = Usable(np.empty((len(passage.names), 0), bool), piece_seconds(_rate(passage.first)))
        self._pieces = 0
        """That have their flags."""
        self._elapsed = 0.0

    def blocks(self) -> Iterator[Signal]:
        reached = None
        for _, alike in groupby(chain([self._passage.first], self._passage.rest), _layout):
            step = None
            for block in self._alike(next(alike), alike):
                # A change of montage or amplifier would be a step, which the filter turns into a large wave.
                if step is None and reached is not None and self._needs._drops_offset:
                    step = reached - block[:, :1]
                levelled = block if step is None else block + step
                last = levelled[:, -1:].copy()
                yield levelled
            reached = last

    def _alike(self, first: Part, rest: Iterable[Part]) -> Iterator[Signal]:
        """Parts of one layout are joined before any step, so the result is that of a single file."""
        montage, rate = first.source.montage, _rate(first)
        rows = rows_of(self._passage.names, montage.names)
        seconds = self._seconds or BLOCK_VALUES / (max(len(montage.picks), len(montage.names)) * rate)
        raw = chain.from_iterable(_read(part, seconds) for part in chain([first], rest))

        def judged() -> Iterator[Signal]:
            for block, flags in derive_and_judge(raw, montage, rate, first.source.recording.calibrated):
                self._add_flags(_in_rows(flags, rows), piece_seconds(rate))
                self._elapsed += block.shape[1] / rate
                yield block

        return (_in_rows(block, rows) for block in at_the_models_rate(judged(), rate, self._needs))

    def _add_flags(self, flags: Array, seconds: float) -> None:
        """After a change of layout the pieces lie differently, and each takes the flags at its middle."""
        stop = round((self._elapsed + flags.shape[1] * seconds) / self.usable.seconds)
        middles = (np.arange(self._pieces, stop) + 0.5) * self.usable.seconds
        own = np.clip((middles - self._elapsed) // seconds, 0, flags.shape[1] - 1).astype(int)
        self.usable.flags = np.hstack([self.usable.flags, flags[:, own]])
        self._pieces += len(own)


def _read(part: Part, seconds: float) -> Iterator[Signal]:
    return at_one_rate(part.source.recording, part.source.montage.picks, part.segment, seconds)


def _rate(part: Part) -> float:
    return rate_of(part.source.recording, part.source.montage.picks)


def _layout(part: Part) -> tuple[object, ...]:
    montage = part.source.montage
    return _rate(part), montage.names, montage.weights.tobytes(), part.source.recording.calibrated


def _in_rows(values: Array, rows: list[int]) -> Array:
    """Row -1 is zeros."""
    if rows == list(range(len(values))):
        return values
    return np.vstack([values, np.zeros_like(values[:1])])[rows]
