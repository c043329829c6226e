"""Join each person's recordings into one long one: python benchmarks/stays.py OUT FOLDER...

Recordings with the same channels and rate are joined, a session at a time in turn, so that waking and sleep alternate
and seizures recur. A person with one such recording is left out. The joins are more abrupt than a real change of state.
"""

import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from clips import Clip, clips_in, joined, new_folder, next_run, write_recording


def write_stays(folders: Sequence[Path], out: Path) -> None:
    alike: dict[tuple, dict[str, list[Clip]]] = defaultdict(lambda: defaultdict(list))
    for clip in clips_in(*folders):
        channels, rate = clip.read()
        alike[clip.subject, rate, frozenset(channels)][clip.session].append(clip)
    for (subject, _, _), sessions in alike.items():
        waking_first = [sessions[name] for name in sorted(sessions, reverse=True)]
        clips = [clip for turn in zip_longest(*waking_first) for clip in turn if clip]
        if len(clips) > 1:
            write_stay(clips, next_run(out, subject, "ses-stay"))


def write_stay(clips: list[Clip], path: Path) -> None:
    first, rate = clips[0].read()
    labels = list(first)
    pieces, events = [], []
    seconds = 0.0
    for clip in clips:
        channels, _ = clip.read()
        pieces.append(np.array([channels[label] for label in labels]))
        if clip.has_seizure:
            events.append(clip.event | {"onset": f"{seconds + clip.onset:.2f}"})
        seconds += pieces[-1].shape[1] / rate
    if not events:
        events = [clips[0].event | {"duration": f"{seconds:.2f}"}]
    write_recording(path, joined(pieces, rate), labels, rate, events)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        raise SystemExit(__doc__)
    write_stays([Path(folder) for folder in sys.argv[2:]], new_folder(sys.argv[1]))
