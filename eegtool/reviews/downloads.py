"""The events that a reader has downloaded from a review page as TSV. They hold only part of a review."""

from contextlib import suppress
from pathlib import Path

from eegtool._errors import EegtoolError, warn_about
from eegtool.io.inputs import Input
from eegtool.io.results.sidecar import read_sidecar
from eegtool.io.results.tsv import COLUMNS
from eegtool.io.tables import as_written, read_lines
from eegtool.reviews.review import ACCEPTED, Decision, Review, decision_from


def download_name(recording: Path) -> str:
    return f"{recording.stem.removesuffix('_eeg')}_events.tsv"


def downloaded_review(item: Input) -> Review | None:
    """Read the accepted events of a download that lies beside the recording."""
    path = item.path.with_name(download_name(item.path))
    is_result = any(path.resolve() == given.resolve() for given in item.via)
    if is_result or not path.is_file() or read_sidecar(path):
        return None
    with suppress(EegtoolError, KeyError, ValueError):
        if accepted := _accepted_in(path):
            warn_about(
                path,
                "its accepted events count as confirmed, but rejections are not in such a download. "
                "For the whole review, press Shift+D on the page, and put that file here.",
            )
            return Review(tuple(accepted))
    return None


def _accepted_in(path: Path) -> list[Decision]:
    """Read the accepted rows, whose confidence is 1. There is a column `verdict` only while some are not judged."""
    lines = (line.split("\t") for _, line in read_lines(path))
    header = tuple(next(lines, ()))
    if header not in (COLUMNS, (*COLUMNS, "verdict")):
        return []
    rows = (dict(zip(header, cells)) for cells in lines)
    return [_decision(row) for row in rows if _is_accepted(row)]


def _is_accepted(row: dict[str, str]) -> bool:
    return row["eventType"] != "bckg" and row["confidence"] == "1.00" and row.get("verdict", ACCEPTED) == ACCEPTED


def _decision(row: dict[str, str]) -> Decision:
    onset = float(row["onset"])
    end = onset + float(row["duration"])
    channels = [] if row["channels"] == "n/a" else as_written(row["channels"]).split(",")
    times = {"id": f"download-{onset}", "onset": onset, "end": end, "about": (onset, end)}
    rest = {"verdict": ACCEPTED, "type": row["eventType"], "channels": channels, "confidence": None, "origin": "model"}
    return decision_from(times | rest)
