"""The recordings that the server was given: which make one page, and what has been worked out about them so far."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from eegtool._clock import DAY
from eegtool._errors import EegtoolError, collect_warnings, describe
from eegtool.api.found import Shown
from eegtool.api.saved import read_saved, saved_result
from eegtool.api.summary import Digest, digest_of, readers_for
from eegtool.batch.workers import attempt
from eegtool.io.inputs import Input
from eegtool.stays.patient import patients_of
from eegtool.stays.runs import When, shares_of, when_recorded
from eegtool.stays.stay import Stay
from eegtool.viewer.front import Setting
from eegtool.viewer.open_stay import OpenStay
from eegtool.viewer.part import shown_for

_MOST_OPEN = 2
"""Stays, so that memory does not grow with their number."""
_ANOTHER_ADMISSION = 7 * DAY
"""The gap after which a patient's recordings get a page of their own."""


class ViewerState:
    """A recording is known by its index among the inputs."""

    def __init__(self, items: Sequence[Input], setting: Setting) -> None:
        self.items = items
        self.setting = setting
        self._index = {str(item.name): index for index, item in enumerate(items)}
        self._by_patient = defaultdict(list)
        for item in items:
            self._by_patient[patient_of(item)].append(item)
        self._stays: dict[str, list[Stay[When]]] = {}
        self._open: OrderedDict[str, OpenStay] = OrderedDict()
        self._digests: dict[int, Digest | str] = {}
        self._lock = threading.RLock()
        self._digesting = threading.Thread(target=self._digest_all, daemon=True)

    def index_of(self, name: str) -> int:
        return self._index[name]

    @property
    def is_one_page(self) -> bool:
        patient, *others = self._by_patient
        return not others and len(self._stays_of(patient)) == 1

    def opened(self, index: int) -> OpenStay:
        """The stay that a recording is part of."""
        stay = self._stay_with(index)
        key = stay.places[0].recording.name
        with self._lock:
            self._open[key] = self._open.get(key) or OpenStay(stay, self.setting)
            self._open.move_to_end(key)
            if len(self._open) > _MOST_OPEN:
                self._open.popitem(last=False)
            return self._open[key]

    def beside(self, index: int, step: int) -> int | None:
        """The first recording of the next page or the one before, through all the patients."""
        patient = patient_of(self.items[index])
        stays = self._stays_of(patient)
        patients = sorted(self._by_patient)
        position = stays.index(self._stay_with(index)) + step
        if not 0 <= position < len(stays):
            other = patients.index(patient) + step
            if not 0 <= other < len(patients):
                return None
            stays = self._stays_of(patients[other])
            position = 0 if step > 0 else -1
        return self._index[stays[position].places[0].recording.name]

    def _stay_with(self, index: int) -> Stay[When]:
        item = self.items[index]
        stays = self._stays_of(patient_of(item))
        return next(stay for stay in stays if any(place.recording.item is item for place in stay.places))

    def _stays_of(self, patient: str) -> list[Stay[When]]:
        with self._lock:
            if patient not in self._stays:
                items = self._by_patient[patient]
                (placed,) = patients_of(_when(item, is_alone=len(items) == 1) for item in items)
                self._stays[patient] = [each for stay in placed.stays for each in stay.sittings(_ANOTHER_ADMISSION)]
            return self._stays[patient]

    def digests(self, patience: float | None) -> tuple[list[Digest], list[tuple[str, str]], bool]:
        """Those that are ready after so many seconds; the other recordings, and why; whether more are to come."""
        with self._lock:
            if self._digesting.ident is None:
                self._digesting.start()
        self._digesting.join(patience)
        waiting = self._digesting.is_alive()
        ready = []
        others = []
        for index, item in enumerate(self.items):
            digest = self._digests.get(index, "not yet read.")
            try:
                if isinstance(digest, Digest):
                    ready.append(self._with_reviews(digest, item))
                    continue
            except (EegtoolError, OSError) as error:
                digest = describe(error, item)
            others.append((str(item.name), str(digest)))
        return ready, others, waiting

    def _with_reviews(self, digest: Digest, item: Input) -> Digest:
        with collect_warnings():  # its own page gives them
            readers = readers_for(item, self.setting.only_reader)
        return replace(digest, readers=readers)

    def _digest_all(self) -> None:
        for share in shares_of(self.items):
            shown = shown_for([self.items[index] for index in share], self.setting)
            for index in share:
                outcome = attempt(partial(_digest, shown=shown), self.items[index])
                self._digests[index] = outcome.value or str(outcome.error)


def patient_of(item: Input) -> str:
    return item.subject or "unknown"


def _digest(item: Input, shown: Shown) -> Digest:
    return digest_of(item, shown.found(item))


def _when(item: Input, is_alone: bool) -> When:
    """Saved results say it sooner than the recordings do. One that cannot be read stands alone."""

    def when(item: Input) -> When:
        given = None if is_alone else saved_result(item)
        saved = read_saved(given) if given else None
        if saved and saved.start and saved.duration:
            return When(item, saved.start, saved.duration, saved.fingerprint)
        return when_recorded(item)

    return attempt(when, item).value or When(item, None, 0.0, None)
