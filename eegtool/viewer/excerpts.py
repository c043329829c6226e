"""The EEG that an offline page holds: all of a short recording, and of a long one the pages around its events."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from eegtool._types import Array, Event
from eegtool.io.recordings.recording import OpenRecording
from eegtool.viewer.montages import DisplayMontage, OwnMontages, layouts_of, spelling_of
from eegtool.viewer.traces import Filters, others_of, page_of, scale_of, unit_of
from eegtool.viewer.trends import packed

PAGE = 10
"""Seconds."""
BUDGET = 18_000_000
"""Bytes of encoded EEG in a report. Pages far from any onset or end are left out first."""
_FILTERS = Filters(0.5, 45.0)
_RATE = 128
_STEP_UV = 0.5
_PAGES_AROUND, _MOST_CHANNELS = 3, 40
_LONGEST_WHOLE = 900
"""Seconds."""
_END_AFTER_ONSET = 1.5
"""Pages. An event's end is needed as much as what lies this far from its onset."""
_LARGEST, _NOT_RECORDED = 16000, -16001
"""In steps. The difference of any two fits 16 bits."""


def _stored_layouts(recording: OpenRecording, own: OwnMontages | None) -> list[DisplayMontage]:
    """Choose the montages to store. All the electrodes of a dense cap would leave room for few pages."""
    first, *others = layouts_of(recording, own)
    return [first, *(layout for layout in others if len(layout.picks) <= _MOST_CHANNELS)]


def traces(
    recording: OpenRecording, events: Sequence[Event], weaker: Sequence[Event] = (), own: OwnMontages | None = None
) -> dict[str, Any]:
    """Pack the pages of EEG. The script derives each montage's rows itself, from the recording's channels."""
    layouts = _stored_layouts(recording, own)
    others = others_of(recording, only_heart=True)
    eeg = sorted({pick for layout in layouts for pick in layout.picks})
    step = _STEP_UV / scale_of(recording)
    pages = {}
    size = 0
    shape = []
    for_weaker = [page for event in weaker for page in _pages_of(event) if page * PAGE < recording.duration]
    for page in dict.fromkeys([*_pages_by_need(events, recording.duration), *for_weaker]):
        rows = page_of(recording, eeg, list(others), (page * PAGE, (page + 1) * PAGE), _FILTERS, _RATE)
        text = _encoded(rows.values(), step)
        shape = [(pick, len(row)) for pick, row in rows.items()]
        if (size := size + len(text)) > BUDGET:
            break
        pages[page] = text
    return {
        "seconds": PAGE,
        "step": step,
        "shape": shape,
        "filters": vars(_FILTERS),
        "pages": pages,
        "montages": [asdict(layout) for layout in layouts],
        "others": [{"pick": pick, **asdict(other)} for pick, other in others.items()],
        "unit": unit_of(recording),
        "scale": scale_of(recording),
        "spelling": spelling_of(recording),
    }


def is_held(event: Event, packed_traces: dict[str, Any]) -> bool:
    return all(int(time // PAGE) in packed_traces["pages"] for time in (event.onset, event.end - 0.01))


def _pages_of(event: Event) -> range:
    """Give the pages that hold a weaker candidate, with the little around it that is first shown."""
    return range(max(0, int((event.onset - PAGE / 2) // PAGE)), int((event.end + PAGE / 2) // PAGE) + 1)


def _pages_by_need(events: Sequence[Event], duration: float) -> list[int]:
    """Order the pages: each event's onset comes first, then its end, then the pages ever farther from both."""
    count = math.ceil(duration / PAGE)
    distance = dict.fromkeys(range(count) if duration <= _LONGEST_WHOLE else (), math.inf)
    for event in events:
        first, last = int(event.onset // PAGE), int(event.end // PAGE)
        for page in range(max(0, first - _PAGES_AROUND), min(last + _PAGES_AROUND + 1, count)):
            distance[page] = min(distance.get(page, math.inf), abs(page - first), abs(page - last) + _END_AFTER_ONSET)
    return sorted(distance, key=distance.__getitem__)


def _encoded(rows: Iterable[Array], step: float) -> str:
    """Encode the steps between samples, with all the low bytes before all the high ones, which packs to about half."""
    values = np.nan_to_num(np.rint(np.concatenate(list(rows)) / step).clip(-_LARGEST, _LARGEST), nan=_NOT_RECORDED)
    steps = np.diff(values, prepend=0).astype("<i2")
    return packed(steps.view(np.uint8).reshape(-1, 2).T.tobytes())
