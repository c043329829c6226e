"""A stay as one page: its recordings' signals, trends and marks on one clock."""

import threading
import time
from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np

from eegtool._errors import EegtoolError, collect_warnings
from eegtool._spans import Span, union
from eegtool._types import Signal
from eegtool.features.trends import Trends
from eegtool.io.names import short_name
from eegtool.reviews.readers import suffix_for
from eegtool.stays.clock import with_timing
from eegtool.stays.parts import parts_of
from eegtool.stays.stay import Stay, as_one_event, joined_at_seams, on_stay_clock
from eegtool.viewer import front
from eegtool.viewer.front import Setting
from eegtool.viewer.montages import Row, spelling_of
from eegtool.viewer.recording import ShownEvents, ShownRecording
from eegtool.viewer.session import ReviewSession
from eegtool.viewer.traces import Filters, Other, others_of, page_of, rows_of, unit_of
from eegtool.viewer.trends import picture

K = TypeVar("K")
_HIGHEST_RATE = 512
_TREND_SECONDS = 0.3
"""How long one request works on the trends. The page asks until they are whole, so closing it stops the work."""


class OpenStay:
    """A stay that a page shows."""

    def __init__(self, stay: Stay, setting: Setting) -> None:
        if stay.start is None:  # a recording on its own may not have been timed, and no result has its time of day
            with collect_warnings():
                stay = replace(stay, recordings=tuple(with_timing(item, item.open()) for item in stay.recordings))
        parts = {part.own[0].name: part for part in parts_of([stay])}
        self.stay = stay
        self.recordings = [ShownRecording(item, parts[item.name], setting) for item in stay.recordings]
        self.events = ShownEvents(stay, self.recordings)
        self.session = ReviewSession(stay, self.recordings, self.events, setting)
        self._trending = threading.Lock()

    def nearest(self, at: float) -> list[ShownRecording]:
        """List the recordings by how far they are from a time."""
        return sorted(self.recordings, key=lambda each: max(each.item.onset - at, at - each.item.end))

    def described(self) -> dict[str, Any]:
        first, *others = self.stay.recordings
        return {
            "name": first.subject if others else short_name(str(first.name)),
            "duration": self.stay.duration,
            "recordings": [front.described(item) for item in self.stay.recordings],
            "suffix": suffix_for(first),
            "detecting": not all(each.is_saved for each in self.recordings),
        }

    def page(self, span: Span, montage: str, filters: Filters) -> tuple[dict[str, Any], list[Signal]]:
        """Describe a page, and give its rows' samples. A recording without that montage gives its usual one."""
        within = [each for each in self.recordings if each.item.onset < span[1] and each.item.end > span[0]]
        within = within or [min(self.recordings, key=lambda each: abs(each.item.end - span[0]))]
        rows: dict[str, Row] = {}
        traces: dict[str, Signal] = {}
        others: dict[Other, Signal] = {}
        shown = []
        for each in within:
            own = (span[0] - each.item.onset, span[1] - each.item.onset)
            recording, montages = each.opened()
            shown.append(next((offered for offered in montages if offered.name == montage), montages[0]))
            for row, values in _named_apart(rows_of(recording, shown[-1], own, filters, _HIGHEST_RATE)).items():
                rows.setdefault(row, values[0])
                _fill(traces, row, values[1])
            below = others_of(recording)
            for pick, signal in page_of(recording, (), list(below), own, filters, _HIGHEST_RATE).items():
                _fill(others, below[pick], signal)
        first, montages = within[0].opened()
        described = {
            "montages": [offered.name for offered in montages],
            "montage": shown[0].name,
            "remark": shown[0].remark,
            "unit": unit_of(first),
            "spelling": spelling_of(first),
            "rows": [asdict(row) | {"terms": None, "count": len(traces[name])} for name, row in rows.items()],
            "others": [asdict(other) | {"count": len(signal)} for other, signal in others.items()],
        }
        return described, [*traces.values(), *others.values()]

    def marks(self) -> dict[str, Any]:
        marks = {}
        for each in self.recordings:
            try:
                marks[each.item] = each.marks()
            except (EegtoolError, OSError) as error:
                each.remark(error)
                marks[each.item] = front.PageMarks(None, [], [(0.0, each.item.duration)])
        is_labelled = any(own.reference is not None for own in marks.values())
        reference = joined_at_seams(self.stay, lambda item: marks[item].reference or ())
        notes = {(item.onset + onset, text) for item, own in marks.items() for onset, text in own.notes}
        return {
            "reference": front.listed(map(as_one_event, reference)) if is_labelled else None,
            "notes": sorted(notes),
            "segments": union(span for item, own in marks.items() for span in on_stay_clock(item, own.segments)),
        }

    def trends(self, start: float, stop: float, columns: int, at: float) -> dict[str, Any]:
        """Draw the trends of a span, and work on them for a moment. Those around the time `at` fill first."""
        placed: list[tuple[float, Trends]] = []
        with self._trending, collect_warnings():
            deadline = time.monotonic() + _TREND_SECONDS
            done = 0.0
            for each in self.nearest(at):
                try:
                    trends = each.trends()
                    if time.monotonic() < deadline:
                        trends.advance(deadline)
                except (EegtoolError, OSError) as error:
                    each.remark(error)
                    done += 1
                    continue
                placed.append((each.item.onset, trends))
                done += trends.done
            return picture(placed, start, stop, columns) | {"done": done / len(self.recordings)}

    def remarks(self) -> list[str]:
        """List what the reader should know. What several recordings have in common is said once."""
        failed = [
            f"Not judged: {item.path.name}. {front.remarks_of(item, [item.error])[0]}" for item in self.stay.failed
        ]
        names = defaultdict(list)
        for each in self.recordings:
            for remark in each.remarks:
                names[remark].append(each.item.path.name)
        if len(self.recordings) == 1:
            return [*failed, *names]
        more = {remark: f" and {len(own) - 1} more" if own[1:] else "" for remark, own in names.items()}
        return failed + [f"In {own[0]}{more[remark]}: {remark}" for remark, own in names.items()]


def _named_apart(rows: dict[Row, Signal]) -> dict[str, tuple[Row, Signal]]:
    """Key rows by what each is known by in any recording of the stay. Some record one pair twice."""
    named: dict[str, tuple[Row, Signal]] = {}
    for row, signal in rows.items():
        key = row.key
        while key in named:
            key += "'"
        named[key] = row, signal
    return named


def _fill(traces: dict[K, Signal], key: K, signal: Signal) -> None:
    """Fill a trace where earlier recordings have left it empty. They may have another rate."""
    trace = traces.setdefault(key, signal)
    if trace is not signal and len(signal):
        nearest = np.arange(len(trace)) * len(signal) // max(1, len(trace))
        traces[key] = np.where(np.isnan(trace), signal[nearest], trace)
