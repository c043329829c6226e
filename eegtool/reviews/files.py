"""A review's file: its name, its format, the signature that ties it to its recording, and writing it safely."""

import json
import math
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError
from eegtool.io.names import safe_name
from eegtool.io.recordings.recording import OpenRecording
from eegtool.io.results.atomic import whole_file, writing
from eegtool.reviews.review import NEAR_THE_END, Review, decision_from, span_from, time_from

_PROBES, _PROBE_SAMPLES = 8, 256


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


FORMAT = 2
NAME = re.compile(r"(?P<recording>.+?)(?:\.by-(?P<reader>[^.]+))?\.review(?: ?\(\d+\))?\.json")
"""A browser numbers a download whose name is taken."""
_LARGEST = 100_000_000
"""Bytes."""
_PATIENCE = 20
"""Seconds to wait for another writer."""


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
    if not isinstance(reader, str):
        raise TypeError("its reader is not a name")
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
