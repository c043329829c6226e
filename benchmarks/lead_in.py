"""Give each seizure some of its patient's own EEG before it: python benchmarks/lead_in.py CORPUS/test OUT

Most of the corpus's seizures start with their clip, so a detector that marks everything would find them all.
`ses-real` gets the clips that do have 30 s before their onset, unchanged. `ses-spliced` gets the others, each after
one to three minutes that are pieced together from the same patient's other clips.
"""

import shutil
import sys
from itertools import cycle, groupby
from pathlib import Path

import numpy as np

from clips import Channels, Clip, clips_in, events_of, joined, new_folder, next_run, write_recording

_REAL_SECONDS = 30
"""The least lead-in that is kept as it is."""
_SHORTEST, _LONGEST = 60, 180
"""The seconds in a spliced lead-in. Pieces are repeated only to reach the shortest."""
_SHORTEST_PIECE, _LONGEST_PIECE = 10, 30
_AFTER_A_SEIZURE = 20
"""The seconds that are not used."""
_REPEAT_OTHERS = ("ses-two", "ses-full")
"""Sessions whose seizures are mostly in another session too."""


def write_lead_ins(source: Path, out: Path) -> None:
    rng = np.random.default_rng(0)
    for (subject, _), group in groupby(clips_in(source), lambda clip: (clip.subject, clip.session)):
        clips = list(group)
        for clip in clips:
            if has_real_lead_in(clip):
                path = next_run(out, subject, "ses-real")
                shutil.copyfile(clip.path, path)
                shutil.copyfile(events_of(clip.path), events_of(path))
        bare = list(filter(needs_splicing, clips))
        if not bare:
            continue
        pieces = [(clip, piece) for clip in clips for piece in _seizure_free_pieces(clip)]
        for clip in bare:
            from_other_clips = [piece for other, piece in pieces if other is not clip]
            chosen = from_other_clips or [piece for _, piece in pieces]
            if chosen:
                shuffled = [chosen[at] for at in rng.permutation(len(chosen))]
                _splice(clip, shuffled, next_run(out, subject, "ses-spliced"))


def has_real_lead_in(clip: Clip) -> bool:
    return clip.has_seizure and clip.onset >= _REAL_SECONDS


def needs_splicing(clip: Clip) -> bool:
    return clip.has_seizure and clip.onset == 0 and clip.session not in _REPEAT_OTHERS


def _seizure_free_pieces(clip: Clip) -> list[Channels]:
    channels, rate = clip.read()
    first = round(clip.end + _AFTER_A_SEIZURE) if clip.has_seizure else 0
    last = min(map(len, channels.values())) // rate
    pieces = []
    for start in range(first, last - _SHORTEST_PIECE + 1, _LONGEST_PIECE):
        stop = min(start + _LONGEST_PIECE, last)
        pieces.append({label: signal[start * rate : stop * rate] for label, signal in channels.items()})
    return pieces


def _splice(clip: Clip, pieces: list[Channels], path: Path) -> None:
    channels, rate = clip.read()
    labels = [label for label in channels if all(label in piece for piece in pieces)]
    lead_in: list[np.ndarray] = []
    onset = 0
    for piece in cycle(pieces):
        is_full = onset >= _LONGEST - _LONGEST_PIECE / 2
        would_repeat = len(lead_in) >= len(pieces)
        if is_full or (would_repeat and onset >= _SHORTEST):
            break
        lead_in.append(np.array([piece[label] for label in labels]))
        onset += lead_in[-1].shape[1] // rate
    signal = joined([*lead_in, np.array([channels[label] for label in labels])], rate)
    write_recording(path, signal, labels, rate, [clip.event | {"onset": f"{onset:.2f}"}])


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    write_lead_ins(Path(sys.argv[1]), new_folder(sys.argv[2]))
