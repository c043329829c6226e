"""A patient's seizures, a row each, for `summary --seizures`."""

from datetime import timedelta
from typing import Any

from eegtool.review.decisions.decision import ACCEPTED
from eegtool.stages.summary import Digest, Seizure, seizures_in
from eegtool.stays.patient import Patient

_AS_IN_THE_TOTALS: dict[str | None, str] = {ACCEPTED: "confirmed", None: "not_reviewed"}


def seizure_rows(patient: Patient[Digest]) -> list[dict[str, Any]]:
    """All that have not been rejected. One that crosses a seam is whole, and is timed from its first recording."""
    return [_row(patient.name, seizure) for stay in patient.stays for seizure in seizures_in(stay)]


def _row(patient: str, seizure: Seizure) -> dict[str, Any]:
    first = seizure.fragments[0]
    recording = first.place.recording
    began = recording.start and recording.start + timedelta(seconds=first.event.onset)
    comments = dict.fromkeys(decision.comment for decision in seizure.decisions if decision.comment)
    return {
        "patient": patient,
        "recording": recording.name,
        "onset": round(first.event.onset, 2),
        "duration": round(seizure.seconds, 2),
        "dateTime": began and began.replace(tzinfo=None).isoformat(" ", "seconds"),
        "verdict": _AS_IN_THE_TOTALS.get(seizure.verdict, seizure.verdict),
        "eventType": first.event.type,
        "side": seizure.side,
        "comment": " ".join(" ".join(comments).split()) or None,
    }
