"""Where a recording was paused, in the formats whose samples MNE gives without a break."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from eegtool._clock import DAY
from eegtool._errors import EegtoolError
from eegtool.io.recordings.recording import Segment
from eegtool.io.tables import read_lines

_JITTER = 1.0
"""Seconds. Some formats stamp their parts in whole seconds."""


class Stamp(NamedTuple):
    """When a stored sample was recorded, in seconds from any one origin."""

    sample: int
    seconds: float


def segments_of(
    path: Path, stamps: Sequence[Stamp], samples: int, rate: float, jitter: float = _JITTER
) -> tuple[Segment, ...]:
    stamps = sorted(stamp for stamp in stamps if 0 <= stamp.sample < samples)
    starts = [Stamp(0, 0.0)]
    for earlier, stamp in pairwise(stamps):
        pause = stamp.seconds - earlier.seconds - (stamp.sample - earlier.sample) / rate
        if pause < -jitter:
            raise EegtoolError(
                f"{path}: its clock runs back at {stamp.sample / rate:g} s, so its pauses cannot be placed."
            )
        if pause > jitter and stamp.sample > starts[-1].sample:
            starts.append(Stamp(stamp.sample, stamp.seconds - stamps[0].seconds + stamps[0].sample / rate))
    ends = [start.sample for start in starts[1:]] + [samples]
    return tuple(
        Segment(round(start.seconds, 6), (end - start.sample) / rate, start.sample / rate)
        for start, end in zip(starts, ends)
    )


def time_at(position: float, segments: Sequence[Segment]) -> float:
    """From seconds of stored signal to seconds from the start."""
    segment = next((each for each in reversed(segments) if each.position <= position), segments[0])
    return segment.onset + position - segment.position


def brainvision_stamps(path: Path, raw: Any) -> list[Stamp]:
    """Each `New Segment` marker carries a date, which MNE drops."""
    named = [line.partition("=")[2].strip() for _, line in read_lines(path) if line.lower().startswith("markerfile")]
    files = [*(path.parent / name.replace("$b", path.stem) for name in named if name), path.with_suffix(".vmrk")]
    markers = next(filter(Path.is_file, files), None)
    stamps = []
    for _, line in read_lines(markers) if markers else ():
        if match := re.match(r"Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,([12]\d{19})", line):
            moment = datetime.strptime(match[2], "%Y%m%d%H%M%S%f")
            stamps.append(Stamp(int(match[1]) - 1, (moment - datetime(2000, 1, 1)).total_seconds()))
    return stamps


def persyst_stamps(path: Path, raw: Any) -> list[Stamp]:
    """`[SampleTimes]` has seconds since midnight, which some writers start again each day."""
    stamps, section = list[Stamp](), ""
    for _, line in read_lines(path):
        section = line.strip().lower() if line.startswith("[") else section
        if section == "[sampletimes]" and (match := re.fullmatch(r"\s*(\d+)\s*=\s*(\d+\.?\d*)\s*", line)):
            seconds = float(match[2])
            behind = stamps[-1].seconds - seconds if stamps else 0
            stamps.append(Stamp(int(match[1]), seconds + DAY * (behind // DAY + 1 if behind > _JITTER else 0)))
    return stamps


def nihon_kohden_stamps(path: Path, raw: Any) -> list[Stamp]:
    """Each data block's header has its date and time, as six bytes of two decimal digits each."""
    stamps, sample, blocks = [], 0, raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"]
    with path.open("rb") as file:
        for block in blocks if len(blocks) > 1 else ():
            file.seek(int(block["address"]) + 0x14)
            moment = datetime.strptime(file.read(6).hex(), "%y%m%d%H%M%S")
            stamps.append(Stamp(sample, (moment - datetime(2000, 1, 1)).total_seconds()))
            sample += int(block["n_samples"])
    return stamps


STAMPS = {"BrainVision": brainvision_stamps, "Persyst": persyst_stamps, "Nihon Kohden": nihon_kohden_stamps}
