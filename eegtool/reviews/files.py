"""A review's file, with the signature that ties it to its recording, and the events that a reader has downloaded."""

import json
import math
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool.io.inputs import Input
from eegtool.io.names import safe_name
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.atomic import whole_file, writing
from eegtool.io.results.sidecar import read_sidecar
from eegtool.io.results.tsv import COLUMNS
from eegtool.io.tables import as_written, read_lines
from eegtool.reviews.review import ACCEPTED, NEAR_THE_END, Decision, Review, decision_from, span_from, time_from

_PROBES, _PROBE_SAMPLES = 8, 256


FORMAT = 3
NAME = re.compile(r"(?P<recording>.+?)(?:\.by-(?P<reader>[^.]+))?\.review(?: ?\(\d+\))?\.json")
"""A browser numbers a download whose name is taken."""
_LARGEST = 100_000_000
"""Bytes."""
_PATIENCE = 20
"""Seconds to wait for another writer."""


@dataclass(frozen=True)
class Signature:
    samples: int
    """In each of the fastest channels."""
    seconds: float
    """The recording's length."""
    checksum: int

    def fits(self, recording: OpenRecording) -> bool:
        """Say whether it is this recording's, as it still is once a recording that was being written has grown."""
        return samples_in(recording) >= self.samples and _checksum(recording, self.samples) == self.checksum


def signature_of(recording: OpenRecording) -> Signature:
    samples = samples_in(recording)
    return Signature(samples, recording.duration, _checksum(recording, samples))


def samples_in(recording: OpenRecording) -> int:
    return round(recording.stored * max((channel.rate for channel in recording.channels), default=0))


def _checksum(recording: OpenRecording, samples: int) -> int:
    """Give a checksum of whether each sample rises, in a few spans. No unit, option or rounding changes that."""
    fastest = max((channel.rate for channel in recording.channels), default=0)
    picks = [at for at, channel in enumerate(recording.channels) if channel.rate == fastest]
    count = min(_PROBE_SAMPLES, samples)
    checksum = 0
    for probe in range(_PROBES if count else 0):
        first = (samples - count) * probe // (_PROBES - 1)
        values = recording.source.read(picks, [1.0] * len(picks), first, count)
        checksum = zlib.crc32(np.packbits(values[:, 1:] > values[:, :-1]).tobytes(), checksum)
    return checksum


@dataclass(frozen=True)
class Stored:
    path: Path
    review: Review
    signature: Signature | None
    """None in format 1."""


def file_name(recording: str, reader: str, number: int = 0) -> str:
    copy = f" ({number})" if number else ""
    return f"{recording}.by-{reader_in_name(reader)}.review{copy}.json"


def reader_in_name(reader: str) -> str:
    return safe_name(reader.casefold())


def read_review(path: Path) -> Stored:
    with path.open("rb") as file:
        content = file.read(_LARGEST + 1)
    if len(content) > _LARGEST:
        raise EegtoolError(f"{path}: it is over {_LARGEST // 10**6} MB, which no review is. Move it away.")
    return _parsed(path, content)


@lru_cache(1024)
def _parsed(path: Path, content: bytes) -> Stored:
    """Parse a review. It is cached, since a page asks for those of a whole stay every second."""
    try:
        stored = json.loads(content)["eegtool_review"]
        if stored["format"] > FORMAT:
            raise EegtoolError(f"{path}: a later eegtool wrote it (format {stored['format']}). Upgrade to read it.")
        signature = _signature_from(stored.get("recording"))
        return Stored(path, _review_from(stored, signature.seconds if signature else math.inf), signature)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise EegtoolError(
            f"{path}: it is not a review, or a damaged one ({error}). Mend it, or move it away."
        ) from error


def _review_from(stored: dict[str, Any], seconds: float) -> Review:
    reader = stored.get("reader", "")
    impression = stored.get("impression", "")
    if not isinstance(reader, str) or not isinstance(impression, str):
        raise TypeError("its reader or its impression is not text")
    read_until = float(stored.get("read_until") or seconds)  # the next decision replaces the signature
    if not read_until >= 0:
        raise ValueError("it was read up to no time")
    decisions = []
    for each in map(decision_from, stored["decisions"]):
        # The next decision replaces the signature, so this is kept with each.
        cut_short = each.cut_short or each.end > seconds - NEAR_THE_END
        decisions.append(replace(each, reader=reader, cut_short=cut_short))
    return Review(
        decisions=tuple(decisions),
        offered=tuple(map(span_from, stored["offered"])),
        read_through=stored["read_through"] is True,
        reader=reader,
        read_through_time=time_from(stored.get("read_through_time", "")),
        withdrawn={id: time_from(time) for id, time in stored.get("withdrawn", {}).items()},
        read_until=read_until if stored["read_through"] is True and read_until < math.inf else None,
        impression=impression,
        impression_time=time_from(stored.get("impression_time", "")),
    )


def _signature_from(stored: Any) -> Signature | None:
    if stored is None:
        return None
    signature = Signature(int(stored["samples"]), float(stored["seconds"]), int(stored["checksum"]))
    if signature.samples < 0 or not signature.seconds >= 0:
        raise ValueError("its recording has no length")
    return signature


def as_stored(review: Review, signature: Signature | None) -> dict[str, Any]:
    return {"format": FORMAT, "recording": signature and asdict(signature), **asdict(review)}


def write_review(path: Path, review: Review, signature: Signature | None, sources: Sequence[Path] = ()) -> None:
    """Write a review, which is on the disk when this returns."""
    with whole_file(path, sources) as draft, draft.open("w", encoding="utf-8") as file:
        json.dump({"eegtool_review": as_stored(review, signature)}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def alone_in(folder: Path, reader: str) -> Iterator[None]:
    """Shut out all other threads and processes that write this reader's reviews there."""
    from filelock import FileLock, Timeout

    path = folder / f".review-{reader_in_name(reader)}.lock"
    lock = FileLock(path, timeout=_PATIENCE)
    with writing(path):
        try:
            lock.acquire(poll_interval=0.005)
        except Timeout as error:
            raise EegtoolError(f"{path}: another eegtool has held it for {_PATIENCE} s. Stop that one.") from error
    try:
        yield
    finally:
        lock.release()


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
