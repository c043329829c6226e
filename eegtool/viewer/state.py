"""The recordings that the server was given: which make one page, and what has been worked out about them so far."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from eegtool._clock import DAY
from eegtool._errors import EegtoolError
from eegtool.io.inputs import Input
from eegtool.results.loading import saved_or_detected, saved_result, timed_by_result
from eegtool.results.result import RecordingResult
from eegtool.results.summary import for_summary, reviewed
from eegtool.stays.clock import warn_of_clocks
from eegtool.stays.parts import Part, joined, parts_of, stays_for_work
from eegtool.stays.stay import Stay, split_at_gaps
from eegtool.viewer.front import Setting
from eegtool.viewer.open_stay import OpenStay
from eegtool.workers import Workers, attempt

_MOST_OPEN = 2
"""Stays, so that memory does not grow with their number."""
_ANOTHER_ADMISSION = 7 * DAY
"""The gap after which a patient's recordings get a page of their own."""


class ViewerState:
    """What the server knows. A recording is known by its index among the inputs, and the `failed` have no page."""

    def __init__(self, items: Sequence[Input], failed: Sequence[Input], setting: Setting) -> None:
        self.items = items
        self.setting = setting
        self.index = {str(item.name): index for index, item in enumerate(items)}
        self._failed = failed
        self._by_patient = defaultdict(list)
        for item in items:
            self._by_patient[item.patient].append(item)
        self._pages: dict[str, list[Stay]] = {}
        self._open: OrderedDict[Stay, OpenStay] = OrderedDict()
        self._results: dict[str, RecordingResult | str] = {}
        self._lock = threading.RLock()
        self._reading = threading.Thread(target=self._read_all, daemon=True)

    @property
    def is_one_page(self) -> bool:
        patient, *others = self._by_patient
        return not others and len(self._pages_of(patient)) == 1

    def opened(self, index: int) -> OpenStay:
        """Give the stay that a recording is part of."""
        stay = self._page_with(index)
        with self._lock:
            self._open[stay] = self._open.get(stay) or OpenStay(stay, self.setting)
            self._open.move_to_end(stay)
            if len(self._open) > _MOST_OPEN:
                self._open.popitem(last=False)
            return self._open[stay]

    def beside(self, index: int, step: int) -> int | None:
        """Give the first recording of the next page or the one before, through all the patients."""
        patient = self.items[index].patient
        pages = self._pages_of(patient)
        patients = sorted(self._by_patient)
        position = pages.index(self._page_with(index)) + step
        if not 0 <= position < len(pages):
            other = patients.index(patient) + step
            if not 0 <= other < len(patients):
                return None
            pages = self._pages_of(patients[other])
            position = 0 if step > 0 else -1
        return self.index[str(pages[position].recordings[0].name)]

    def _page_with(self, index: int) -> Stay:
        item = self.items[index]
        return next(page for page in self._pages_of(item.patient) if any(e.name == item.name for e in page.recordings))

    def _pages_of(self, patient: str) -> list[Stay]:
        """Split a patient's recordings into pages. One that cannot be read has its own, and is named on the others."""
        with self._lock:
            if patient not in self._pages:
                items = self._by_patient[patient]
                stays = stays_for_work(items, Workers(jobs=1).values, timed_by_result)
                if self.setting.model or not all(map(saved_result, items)):
                    warn_of_clocks(stays)
                unreadable = stays[0].failed
                failed = (*unreadable, *(item for item in self._failed if item.patient == patient))
                pages = [
                    replace(page, failed=failed) for each in stays for page in split_at_gaps(each, _ANOTHER_ADMISSION)
                ]
                self._pages[patient] = pages + [Stay(item.subject, (item,)) for item in unreadable]
            return self._pages[patient]

    def results(self, patience: float | None) -> tuple[list[RecordingResult], list[Input], bool]:
        """Give the results that are ready after so many seconds, the other files, and whether more are to come."""
        with self._lock:
            if self._reading.ident is None:
                self._reading.start()
        self._reading.join(patience)
        waiting = self._reading.is_alive()
        ready = []
        failed = list(self._failed)
        for item in self.items:
            outcome = attempt(self._with_reviews, item)  # its own page gives the warnings
            if outcome.value:
                ready.append(outcome.value)
            else:
                failed.append(replace(item, error=str(outcome.error)))
        return ready, failed, waiting

    def _with_reviews(self, item: Input) -> RecordingResult:
        result = self._results.get(str(item.name), "not yet read.")
        if isinstance(result, str):
            raise EegtoolError(result)
        return reviewed(result, self.setting.only_reader)

    def _read_all(self) -> None:
        for patient in self._by_patient:
            for part in joined(parts_of(replace(page, failed=()) for page in self._pages_of(patient))):
                self._read(part)

    def _read(self, part: Part) -> None:
        result_of = saved_or_detected(part, self.setting.model)
        for item in part.own:
            outcome = attempt(lambda item: for_summary(result_of(item)), item)
            self._results[str(item.name)] = outcome.value or str(outcome.error)
