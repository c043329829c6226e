"""The recordings that the server was given, and what it has worked out about them so far."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from eegtool._errors import EegtoolError, UnsuitableError, collect_warnings, describe, warn
from eegtool._progress import listening
from eegtool._spans import spans_of
from eegtool._types import Scores
from eegtool.batch.outcome import attempt
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.io.results.records import read_record
from eegtool.review.decisions.files import change_review, review_of
from eegtool.review.decisions.review import Review
from eegtool.review.display.pages import layouts_of, others_of
from eegtool.review.display.trends import Trends
from eegtool.review.page import front
from eegtool.stages.found import Shown
from eegtool.stages.saved import Saved, saved_result
from eegtool.stages.summary import Digest, digest_shown
from eegtool.stays.runs import shares_of

T = TypeVar("T")
_MOST_OPEN = 3
_TREND_SECONDS = 0.3
"""How long one request works on the trends. The page asks until they are whole, so closing it stops the work."""


class Opened:
    """One recording. Its slow parts are made once each, by the first request that needs them."""

    def __init__(self, item: Input, model: str | None, confirm: Sequence[str]) -> None:
        self.item, self._model, self._confirm = item, model, confirm
        self.saved = saved_result(item) if model is None else None
        self.remarks: list[str] = []
        self.scoring: float | None = None
        """The share that is done, while a model works on it."""
        self._made: dict[str, Any] = {}
        self._locks = {name: threading.Lock() for name in ("recording", "found", "scores", "marks", "trends")}
        self.recording = self._once("recording", item.open)
        self.layouts, self.others = layouts_of(self.recording), others_of(self.recording)
        self._trends = Trends(self.recording)

    def found(self, threshold: float | None = None) -> Saved:
        found = self._once("found", self._find)
        if threshold is None or threshold == found.settings.threshold or not self.scores():
            return found
        return found.at(threshold)

    def scores(self) -> Scores | None:
        return self._once("scores", lambda: self.found().scores)

    def marks(self) -> dict[str, Any]:
        recording = self.recording
        return self._once("marks", lambda: front.marks_of(recording, front.reference_of(self.item, recording)))

    def trends(self, start: float, stop: float, columns: int) -> dict[str, Any]:
        with self._locks["trends"], collect_warnings():
            self._trends.advance(_TREND_SECONDS)
            return self._trends.picture(start, stop, columns)

    def decide(self, change: Callable[[Review], Review], threshold: float | None) -> Review:
        """The review also keeps what is on offer, so that an event which the reader leaves is no label."""
        offered = tuple(sorted({*spans_of(self.found().events), *spans_of(self.found(threshold).events)}))
        return change_review(self.item, lambda review: replace(change(review), offered=offered))

    def _find(self) -> Saved:
        record = read_record(self.saved) if self.saved else None
        for message in record.warnings if record else ():
            warn(message)
        try:
            with listening(lambda share: setattr(self, "scoring", share)):
                return Shown([self.item], self._model, self._confirm).found(self.item)
        except UnsuitableError as error:  # it can still be read, and marked by hand
            warn(str(error))
            return Saved((), None, EventSettings(), self.recording.duration, self.recording.start, None)
        finally:
            self.scoring = None

    def _once(self, name: str, make: Callable[[], T]) -> T:
        with self._locks[name]:
            if name not in self._made:
                with collect_warnings() as remarks:
                    self._made[name] = make()
                self.remarks = front.remarks_of(self.item, [*self.remarks, *remarks])
            return self._made[name]


class Study:
    """Only the last few recordings stay open, so memory does not grow with their number."""

    def __init__(self, items: Sequence[Input], model: str | None, confirm: Sequence[str] = ()) -> None:
        self.items, self._model, self._confirm = items, model, confirm
        self._open: OrderedDict[int, Opened] = OrderedDict()
        self._digests: dict[int, Digest | str] = {}
        self._lock, self._digesting = threading.Lock(), threading.Thread(target=self._digest_all, daemon=True)

    def opened(self, index: int) -> Opened:
        with self._lock:
            self._open[index] = self._open.get(index) or Opened(self.items[index], self._model, self._confirm)
            self._open.move_to_end(index)
            if len(self._open) > _MOST_OPEN:
                self._open.popitem(last=False)
            return self._open[index]

    def digests(self, patience: float) -> tuple[list[Digest], list[tuple[str, str]], bool]:
        """Those that are ready after so many seconds; the other recordings, and why; whether more are to come."""
        with self._lock:
            if self._digesting.ident is None:
                self._digesting.start()
        self._digesting.join(patience)
        waiting, ready, others = self._digesting.is_alive(), [], []
        for index, item in enumerate(self.items):
            digest = self._digests.get(index, "not yet read.")
            try:
                if isinstance(digest, Digest):
                    ready.append(replace(digest, review=review_of(item)))
                    continue
            except (EegtoolError, OSError) as error:
                digest = describe(error, item)
            others.append((str(item.name), str(digest)))
        return ready, others, waiting

    def _digest_all(self) -> None:
        for share in shares_of(self.items):
            shown = Shown([self.items[index] for index in share], self._model, self._confirm)
            for index in share:
                outcome = attempt(partial(digest_shown, shown=shown), self.items[index])
                self._digests[index] = outcome.value or str(outcome.error)
