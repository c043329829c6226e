"""A stay as one page: its recordings' signals, trends and marks on one clock."""

import threading
import time
from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any

from eegtool._errors import EegtoolError, collect_warnings
from eegtool._spans import Span, union
from eegtool._types import Signal
from eegtool.features.likeness import Likeness
from eegtool.features.trends import Trends
from eegtool.io.names import short_name
from eegtool.results.queue import needs_likeness, queue_of
from eegtool.reviews.readers import suffix_for
from eegtool.stays.clock import with_timing
from eegtool.stays.parts import parts_of
from eegtool.stays.stay import Stay, as_one_event, joined_at_seams, on_stay_clock
from eegtool.viewer import front
from eegtool.viewer.front import Setting
from eegtool.viewer.montages import Row, spelling_of
from eegtool.viewer.recording import ShownEvents, ShownRecording
from eegtool.viewer.session import ReviewSession
from eegtool.viewer.traces import Filters, Other, fill, others_of, page_of, rows_of, unit_of
from eegtool.viewer.trends import picture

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
        self._queueing = threading.Lock()
        self._likeness: Likeness | None = None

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
                fill(traces, row, values[1])
            below = others_of(recording)
            for pick, signal in page_of(recording, (), list(below), own, filters, _HIGHEST_RATE).items():
                fill(others, below[pick], signal)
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
        with self._trending:
            placed, done = self._filled(at)
            return picture([(onset, trends) for (onset, _), trends in placed], start, stop, columns) | {"done": done}

    def queue(self, threshold: float | None) -> dict[str, Any]:
        """List what is left for this reader to judge. Until the trends are whole, it is in the detector's order."""
        review = self.session.review()
        detection = self.events.detection(threshold)
        done = 1.0
        with self._queueing:
            if needs_likeness(review) and self._likeness is None:
                with self._trending:
                    placed, done = self._filled(0.0)
                self._likeness = Likeness(placed) if placed and done == 1 else None
            with collect_warnings():  # about the signal, whose trends may be made again
                queue = queue_of(self.events.evidence(detection), detection.events, review, self._likeness)
        return {"queue": front.queued(queue), "searched": done}

    def _filled(self, at: float) -> tuple[list[tuple[Span, Trends]], float]:
        """Work on the trends for a moment. Give each recording's with its span, and the share that is done."""
        placed = []
        left = 0.0
        deadline = time.monotonic() + _TREND_SECONDS
        for each in self.nearest(at):
            try:
                with collect_warnings():
                    trends = each.trends()
                    if time.monotonic() < deadline:
                        trends.advance(deadline)
            except (EegtoolError, OSError) as error:
                each.remark(error)
                continue
            left += 1 - trends.done
            if trends.levels:
                placed.append(((each.item.onset, each.item.end), trends))
        return placed, 1 - left / len(self.recordings)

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
