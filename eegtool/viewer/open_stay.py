"""A stay as one page: its recordings' signals, trends and marks on one clock."""

import threading
import time
from collections import defaultdict
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np

from eegtool._errors import EegtoolError, collect_warnings
from eegtool._spans import Span, union
from eegtool._types import Signal
from eegtool.io.names import short_name
from eegtool.reviews.readers import suffix_for
from eegtool.stays.runs import When
from eegtool.stays.stay import Placed, Stay
from eegtool.viewer import front
from eegtool.viewer.desk import ReviewSession
from eegtool.viewer.finds import Finds, as_one
from eegtool.viewer.front import Setting
from eegtool.viewer.levels import picture
from eegtool.viewer.montages import Row, spelling_of
from eegtool.viewer.part import Part
from eegtool.viewer.traces import Filters, Other, others_of, page_of, rows_of, unit_of
from eegtool.viewer.trends import Trends

K = TypeVar("K")
_HIGHEST_RATE = 512
_TREND_SECONDS = 0.3
"""How long one request works on the trends. The page asks until they are whole, so closing it stops the work."""


class OpenStay:
    def __init__(self, stay: Stay[When], setting: Setting) -> None:
        self.stay = Stay([Placed(Part(place.recording, setting), place.onset) for place in stay.places])
        self.duration = max(place.end for place in self.stay.places)
        self.finds = Finds(self.stay, setting)
        self.desk = ReviewSession(self.stay, self.finds, setting)
        self._trending = threading.Lock()

    def place_of(self, name: str) -> Placed[Part]:
        return next(place for place in self.stay.places if place.recording.name == name)

    def described(self) -> dict[str, Any]:
        places = self.stay.places
        first = places[0].recording
        undated = None if first.start else first.recording.time_of_day
        recordings = [
            front.described(place.recording.item, place.onset, place.recording.duration, place.recording.start, undated)
            for place in places
        ]
        return {
            "name": short_name(first.name) if len(places) == 1 else first.subject,
            "duration": self.duration,
            "recordings": recordings,
            "suffix": suffix_for(places[0]),
            "detecting": not all(place.recording.saved for place in places),
        }

    def page(self, span: Span, montage: str, filters: Filters) -> tuple[dict[str, Any], list[Signal]]:
        """What describes a page, and the samples of its rows. A recording without that montage gives its usual one."""
        places = [place for place in self.stay.places if place.onset < span[1] and place.end > span[0]]
        places = places or [min(self.stay.places, key=lambda place: abs(place.end - span[0]))]
        rows: dict[str, Row] = {}
        traces: dict[str, Signal] = {}
        others: dict[Other, Signal] = {}
        shown = []
        for place in places:
            part = place.recording
            own = (span[0] - place.onset, span[1] - place.onset)
            recording = part.recording
            shown.append(next((each for each in part.layouts if each.name == montage), part.layouts[0]))
            for row, values in _named_apart(rows_of(recording, shown[-1], own, filters, _HIGHEST_RATE)).items():
                rows.setdefault(row, values[0])
                _fill(traces, row, values[1])
            below = others_of(recording)
            for pick, signal in page_of(recording, (), list(below), own, filters, _HIGHEST_RATE).items():
                _fill(others, below[pick], signal)
        first = places[0].recording
        described = {
            "montages": [layout.name for layout in first.layouts],
            "montage": shown[0].name,
            "remark": shown[0].remark,
            "unit": unit_of(first.recording),
            "spelling": spelling_of(first.recording),
            "rows": [asdict(row) | {"terms": None, "count": len(traces[name])} for name, row in rows.items()],
            "others": [asdict(other) | {"count": len(signal)} for other, signal in others.items()],
        }
        return described, [*traces.values(), *others.values()]

    def marks(self) -> dict[str, Any]:
        marks = {}
        for place in self.stay.places:
            try:
                marks[place.recording] = place.recording.marks()
            except (EegtoolError, OSError) as error:
                place.recording.remark(error)
                marks[place.recording] = front.PageMarks(None, [], [(0.0, place.recording.duration)])
        places = self.stay.places
        is_labelled = any(own.reference is not None for own in marks.values())
        reference = self.stay.seizures(lambda part: marks[part].reference or (), lambda _: True)
        notes = {(place.onset + onset, text) for place in places for onset, text in marks[place.recording].notes}
        return {
            "reference": front.listed(map(as_one, reference)) if is_labelled else None,
            "notes": sorted(notes),
            "segments": union(span for place in places for span in place.spans(marks[place.recording].segments)),
        }

    def trends(self, start: float, stop: float, columns: int, at: float) -> dict[str, Any]:
        """Those around the time `at` fill first."""
        placed: list[tuple[float, Trends]] = []
        with self._trending, collect_warnings():
            deadline = time.monotonic() + _TREND_SECONDS
            done = 0.0
            for place in sorted(self.stay.places, key=lambda place: max(place.onset - at, at - place.end)):
                try:
                    trends = place.recording.trends()
                    if time.monotonic() < deadline:
                        trends.advance(deadline)
                except (EegtoolError, OSError) as error:
                    place.recording.remark(error)
                    done += 1
                    continue
                placed.append((place.onset, trends))
                done += trends.done
            return picture(placed, start, stop, columns) | {"done": done / len(self.stay.places)}

    def remarks(self) -> list[str]:
        """What several recordings have in common is said once."""
        names = defaultdict(list)
        for place in self.stay.places:
            for remark in place.recording.remarks:
                names[remark].append(place.recording.item.path.name)
        if len(self.stay.places) == 1:
            return list(names)
        more = {remark: f" and {len(own) - 1} more" if own[1:] else "" for remark, own in names.items()}
        return [f"In {own[0]}{more[remark]}: {remark}" for remark, own in names.items()]


def _named_apart(rows: dict[Row, Signal]) -> dict[str, tuple[Row, Signal]]:
    """By what each is known by in any recording of the stay. Some record one pair twice."""
    named: dict[str, tuple[Row, Signal]] = {}
    for row, signal in rows.items():
        key = row.key
        while key in named:
            key += "'"
        named[key] = row, signal
    return named


def _fill(traces: dict[K, Signal], key: K, signal: Signal) -> None:
    """Where earlier recordings have left a trace empty. They may have another rate."""
    trace = traces.setdefault(key, signal)
    if trace is not signal and len(signal):
        nearest = np.arange(len(trace)) * len(signal) // max(1, len(trace))
        traces[key] = np.where(np.isnan(trace), signal[nearest], trace)
