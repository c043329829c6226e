"""Lab Streaming Layer's streams, live or saved as XDF: their channels, and the dropouts that their time stamps show.

A live stream's follower passes it on as bytes, so that several models can read it as they do a pipe. First comes the
length of a description in JSON, and that. Each frame after it has the seconds that were lost before it, its number of
samples, and those samples as float32.
"""

import json
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, require
from eegtool._types import Array, Event, Signal
from eegtool.io.recordings.edf.live import POLL, Follower, Patience
from eegtool.io.recordings.recording import Channel, OpenRecording, Segment, check_limits, scaled, type_of
from eegtool.io.tables import number_in

PREFIX = "lsl:"
_LENGTH = struct.Struct("<I")
_FRAME = struct.Struct("<dI")
_ANSWER_SECONDS = 10.0
_NEW_CLOCK = 1.0
"""The seconds of change that mean another clock. No drift between two chunks is as large."""
_KEPT_SECONDS = 10
"""The signal that is kept before the latest read, for a read of other channels at the same time."""
FIELDS = ("label", "unit", "type", "scaling_factor")
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
"""The units as MNE-LSL writes them."""
SHORTEST_DROPOUT = 0.1
"""The shortest dropout, in seconds. A smaller jump may be the stamps' jitter."""
_SETTLING = 1.0
"""Seconds of samples after a jump in their stamps, within which a late packet has caught up."""


class StreamFollower(Follower):
    is_stream = True

    def __init__(self, source: str, patience: Patience) -> None:
        super().__init__(Path(source), patience)
        self._wanted = source.removeprefix(PREFIX)
        try:
            self._lsl = require("pylsl", "lsl", f"{source}: watching a stream")
        except RuntimeError as error:
            raise EegtoolError(f"{source}: pylsl cannot load liblsl. Install that library.") from error
        self._inlet: Any = None
        self._about: dict[str, Any] = {}
        self._gains = np.ones(0, np.float32)
        self._behind: float | None = None
        """The seconds by which the sender's clock is behind this computer's."""
        self._has_ended = False
        self._rate = 0.0
        self._values = np.empty((0, 0), np.float32)
        """The samples that have not been passed on."""
        self._stamps = np.empty(0)
        """The time stamps of those samples, after the stamps of a few that have been passed on."""

    def _next(self) -> bytes | None:
        if self._inlet is None:
            return self._connect()
        if self._has_ended:
            return self._frames()
        try:
            values, stamps = self._inlet.pull_chunk(timeout=POLL, max_samples=4096)
        except self._lsl.util.LostError:  # only a stream with no source_id is not waited for
            self._has_ended = True
            self._patience.report(f"{self.name}: the stream was lost, and has no source_id by which to wait for it.")
            return self._frames()
        if not len(stamps):
            return self._frames() or None
        is_first = not len(self._stamps)
        self._values = np.concatenate([self._values, np.asarray(values, np.float32) * self._gains])
        self._stamps = np.concatenate([self._stamps, stamps])
        self._allow_for_new_clock(len(stamps))
        return (self._description() if is_first else b"") + self._frames() or None

    def _description(self) -> bytes:
        """Encode the description, dated by the first sample, which may come long after the connection."""
        start = datetime.now() - timedelta(seconds=len(self._values) / self._rate)
        text = json.dumps(self._about | {"start": start.isoformat()}).encode()
        return _LENGTH.pack(len(text)) + text

    def _allow_for_new_clock(self, arrived: int) -> None:
        """Move the earlier stamps onto the sender's clock, if it has restarted or is another computer now."""
        first = max(0, len(self._stamps) - arrived - 1)
        steps = np.abs(np.diff(self._stamps[first:]) - 1 / self._rate)
        has_jumped = bool((steps > SHORTEST_DROPOUT).any())
        try:
            behind = self._inlet.time_correction(_ANSWER_SECONDS if has_jumped else 0.0)
        except (self._lsl.util.TimeoutError, self._lsl.util.LostError):
            return
        change = 0.0 if self._behind is None else behind - self._behind
        if abs(change) > _NEW_CLOCK:
            if not has_jumped:  # the new sender's samples are still to come
                return
            self._stamps[: first + 1 + int(steps.argmax())] -= change
        self._behind = behind

    def _connect(self) -> bytes | None:
        found = [each for each in self._lsl.resolve_streams(10 * POLL) if each.name() == self._wanted]
        if not found:
            return None
        if len({each.uid() for each in found}) > 1:
            raise EegtoolError(
                f"{self.name}: several streams have this name, and may be different patients'. Rename one."
            )
        count = found[0].channel_count()
        self._rate = found[0].nominal_srate()
        if not self._rate > 0 or found[0].channel_format() == self._lsl.cf_string:
            raise EegtoolError(f"{self.name}: this stream holds markers, and no signal at a steady rate.")
        check_limits(self.name, count, self._rate)
        inlet = self._lsl.StreamInlet(found[0])
        try:
            described = _described(inlet.info(_ANSWER_SECONDS))
            inlet.open_stream(_ANSWER_SECONDS)
        except (self._lsl.util.TimeoutError, self._lsl.util.LostError):
            return None
        self._inlet = inlet
        self._values = np.empty((0, count), np.float32)
        self._about = {"channels": described, "count": count, "rate": self._rate}
        self._gains = gains_from(described, count).astype(np.float32)
        return None

    def _frames(self) -> bytes:
        """Encode all that is held, but for what follows a jump that may yet turn out to be no dropout."""
        reach = max(1, round(_SETTLING * self._rate))
        stamps = self._stamps
        passed = len(stamps) - len(self._values)
        starts = {passed: 0.0}
        stop = len(stamps)
        for jump in _jumps_in(stamps, self._rate):
            if jump < passed:
                continue
            if jump + reach > len(stamps) and not self._has_ended:
                stop = jump
                break
            starts[jump] = _lost_before(stamps, jump, self._rate)
            stamps[:jump] += starts[jump]  # so that the next jump does not count it again
        frames = []
        for (first, lost), last in zip(starts.items(), [*list(starts)[1:], stop]):
            if last > first:
                frames += [_FRAME.pack(lost, last - first), self._values[first - passed : last - passed].tobytes()]
        self._values = self._values[stop - passed :]
        self._stamps = stamps[max(0, stop - reach) :]
        return b"".join(frames)


def _described(info: Any) -> list[dict[str, str]]:
    channels = []
    node = info.desc().child("channels").child("channel")
    while not node.empty():
        channels.append({name: node.child_value(name) for name in FIELDS})
        node = node.next_sibling("channel")
    return channels


class LiveStream:
    """A `StreamFollower`'s samples, which must be read forwards. A read stops short at a gap or the end."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        length = follower.read(_LENGTH.size)
        if not length:
            raise EegtoolError(f"{follower.name}: no stream of this name has appeared and sent a sample.")
        about = json.loads(follower.read(*_LENGTH.unpack(length)))
        self._rate = about["rate"]
        start = datetime.fromisoformat(about["start"])
        channels = channels_from(about["channels"], about["count"], self._rate)
        self.recording = OpenRecording(follower.name, "LSL", channels, (Segment(0.0, math.inf),), self, start)
        self.seconds = 0.0
        """The end of the last sample that has arrived."""
        self._kept = np.empty((0, len(channels)), np.float32)
        self._count = 0
        self._has_ended = False
        self._after_gap: tuple[float, Array] | None = None

    def segments(self) -> Iterator[Segment]:
        """Give the segments as they begin. Each must be read to its end before the next is asked for."""
        yield Segment(0.0, math.inf)
        while self._after_gap is not None:
            lost, values = self._after_gap
            self._after_gap = None
            self.seconds += lost
            segment = Segment(round(self.seconds, 6), math.inf, self._count / self._rate)
            self._keep(values)
            yield segment

    def read(self, picks: Sequence[int], scales: Sequence[float], first: int, count: int) -> Signal:
        while self._count < first + count and self._after_gap is None and not self._has_ended:
            self._fetch()
        at = first - (self._count - len(self._kept))
        signal = scaled(self._kept[at : at + count, list(picks)].T, scales)
        self._kept = self._kept[max(0, at - round(_KEPT_SECONDS * self._rate)) :]
        return signal

    def annotations(self) -> list[Event]:
        return []

    def _fetch(self) -> None:
        head = self._follower.read(_FRAME.size)
        if not head:
            self._has_ended = True
            return
        lost, count = _FRAME.unpack(head)
        values = np.frombuffer(self._follower.read(4 * count * self._kept.shape[1]), np.float32).reshape(count, -1)
        if lost:
            self._after_gap = lost, values
        else:
            self._keep(values)

    def _keep(self, values: Array) -> None:
        self._kept = np.concatenate([self._kept, values])
        self._count += len(values)
        self.seconds += len(values) / self._rate


def channels_from(described: Sequence[Mapping[str, str]], count: int, rate: float) -> tuple[Channel, ...]:
    """Make channels of descriptions with any of the `FIELDS`. One with no label is EEG from an unknown place."""
    channels = []
    for number, each in enumerate(described if len(described) == count else [{}] * count, 1):
        unit = each.get("unit", "")
        label = each.get("label") or f"EEG {number}"
        channels.append(Channel(label, rate, _POWERS_OF_TEN.get(unit, unit), type=type_of(each.get("type", ""))))
    return tuple(channels)


def gains_from(described: Sequence[Mapping[str, str]], count: int) -> Array:
    """Give each channel's factor to its unit. BrainAmp's raw streams hold integers that need one."""
    if len(described) != count:
        return np.ones(count)
    return np.array([number_in(each.get("scaling_factor", "")) or 1.0 for each in described])


def _jumps_in(stamps: Array, rate: float) -> list[int]:
    """Find the samples that come late after the one before."""
    return (1 + np.flatnonzero(np.diff(stamps) - 1 / rate > SHORTEST_DROPOUT)).tolist()


def _lost_before(stamps: Array, sample: int, rate: float) -> float:
    """Measure the seconds that are missing at a jump. Stamps jitter, but only a loss delays all that follow."""
    reach = max(1, round(_SETTLING * rate))
    low, high = max(0, sample - reach), min(len(stamps), sample + reach)
    delay = stamps[low:high] - np.arange(low, high) / rate
    lost = float(delay[sample - low :].min() - delay[: sample - low].min())
    lost = min(lost, float(stamps[sample] - stamps[sample - 1]) - 1 / rate)
    return lost if lost > SHORTEST_DROPOUT else 0.0


def dropouts_in(stamps: Array, rate: float) -> list[tuple[int, float]]:
    """Give the first sample after each dropout, and the seconds that it lasted."""
    stamps = stamps.copy()
    found = []
    reach = max(1, round(_SETTLING * rate))
    for sample in _jumps_in(stamps, rate):
        if seconds := _lost_before(stamps, sample, rate):
            found.append((sample, seconds))
            stamps[max(0, sample - reach) : sample] += seconds  # so that the next jump does not count it again
    return found
