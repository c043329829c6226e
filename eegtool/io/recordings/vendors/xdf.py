"""XDF, through pyxdf: one stream's samples as the signal, and the streams of markers as notes."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, listing, require, warn_about
from eegtool._types import Array, Event
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.pauses import Stamp, segments_of, time_at
from eegtool.io.recordings.recording import Channel, Recording, Segment, check_limits
from eegtool.io.recordings.spool import Spool
from eegtool.io.recordings.vendors.streams import SHORTEST_DROPOUT, channels_from, dropouts_in

Stream = dict[str, Any]
"""As pyxdf gives it: every field of its header is a list."""
_lock = threading.Lock()
"""pyxdf parses through one buffer of its own."""


def open_xdf(path: Path) -> Recording:
    spools: dict[int, Spool] = {}

    def keep(values: Any, stamps: Array, stream: Stream, id: int) -> tuple[Any, Array, Stream]:
        """The samples go to a temporary file, and pyxdf keeps only their stamps."""
        if not _is_signal(stream):
            return values, stamps, stream
        if id not in spools:
            spools[id] = Spool(values.shape[1], values.dtype)
        spools[id].append(values)
        return values[:0].copy(), stamps, stream

    pyxdf = require("pyxdf", "formats", f"{path}: reading XDF")
    with _lock, _watched(path), path.open("rb") as file:
        for about in pyxdf.resolve_streams(path):
            check_limits(path, about["channel_count"], about["nominal_srate"])
        streams, header = pyxdf.load_xdf(file, on_chunk=keep, dejitter_timestamps=False)
    stream = _chosen(path, [each for each in streams if _id(each) in spools and len(each["time_stamps"])])
    stamps = stream["time_stamps"]
    spool = spools[_id(stream)]
    rate = _rate(stream)
    segments = _segments(path, stamps, rate)
    for other in streams:
        if not _is_signal(other):
            spool.notes += _notes(other, stamps, rate, segments)
    spool.notes.sort(key=lambda note: note.onset)
    return Recording(path, "XDF", _channels(stream), segments, spool, _start(header))


@contextmanager
def _watched(path: Path) -> Iterator[None]:
    """pyxdf skips what it cannot parse, and says so only in its log."""
    errors: list[logging.LogRecord] = []
    handler = logging.Handler(logging.ERROR)
    logger = logging.getLogger("pyxdf")
    handler.emit = errors.append  # type: ignore[method-assign, assignment]
    logger.addHandler(handler)
    try:
        with np.errstate(all="ignore"):
            yield
    except EegtoolError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise EegtoolError(f"{path}: it cannot be read as XDF: {str(error) or type(error).__name__}") from error
    finally:
        logger.removeHandler(handler)
    if errors:
        warn_about(path, "it is damaged or cut short, and what could not be read is left out.")


def _field(node: Any, name: str) -> Any:
    return (node.get(name) or [None])[0] if isinstance(node, dict) else None


def _text(node: Any, name: str) -> str:
    value = _field(node, name)
    return value.strip() if isinstance(value, str) else ""


def _id(stream: Stream) -> int:
    return stream["info"]["stream_id"]


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate"))


def _is_signal(stream: Stream) -> bool:
    return _rate(stream) > 0 and _text(stream["info"], "channel_format") != "string"


def _channels(stream: Stream) -> tuple[Channel, ...]:
    listed = _field(_field(stream["info"], "desc"), "channels")
    nodes = listed.get("channel", []) if isinstance(listed, dict) else []
    described = [{name: _text(node, name) for name in ("label", "unit", "type")} for node in nodes]
    return channels_from(described, int(_text(stream["info"], "channel_count")), _rate(stream))


def _chosen(path: Path, streams: list[Stream]) -> Stream:
    """That with the most scalp electrodes, among those that call themselves EEG if any do."""

    def merit(stream: Stream) -> tuple[bool, int, int]:
        sites = [site_of(channel.label) for channel in _channels(stream)]
        electrodes = len([site for site in sites if site and site.electrode])
        return _text(stream["info"], "type").lower() == "eeg", electrodes, len(stream["time_stamps"])

    ranked = sorted((stream for stream in streams if any(merit(stream)[:2])), key=merit, reverse=True)
    if not ranked:
        raise EegtoolError(f"{path}: none of its streams holds EEG at a steady rate.")
    if len(ranked) > 1:
        first, *others = (_text(stream["info"], "name") for stream in ranked)
        warn_about(path, f"of its EEG streams, {first} is read, and not {listing(others)}.")
    return ranked[0]


def _segments(path: Path, stamps: Array, rate: float) -> tuple[Segment, ...]:
    if not (np.abs(stamps) < 1e12).all() or (np.diff(stamps) < -10).any():
        raise EegtoolError(f"{path}: its time stamps are damaged or run back, so its dropouts cannot be placed.")
    resumed = [Stamp(0, 0.0)]
    lost = 0.0
    for dropout in dropouts_in(stamps, rate):
        lost += dropout.seconds
        resumed.append(Stamp(dropout.sample, dropout.sample / rate + lost))
    stored = (len(stamps) - 1) / rate
    passed = stamps[-1] - stamps[0] - lost
    check_limits(path, seconds=stored + lost)
    if abs(passed - stored) > 1 + 0.01 * stored:
        warn_about(
            path,
            f"its samples last {stored:.0f} s at its stated {rate:g} Hz, but {passed:.0f} s by their time "
            "stamps. The rate is wrong, or many single samples were lost.",
            kind="two rates",
        )
    return segments_of(path, resumed, len(stamps), rate, jitter=SHORTEST_DROPOUT / 2)


def _notes(stream: Stream, stamps: Array, rate: float, segments: tuple[Segment, ...]) -> list[Event]:
    """Each is timed from the sample before it, since an amplifier's clock drifts from the stamps'."""
    notes = []
    rising = np.maximum.accumulate(stamps)
    for stamp, values in zip(stream["time_stamps"].tolist(), stream["time_series"]):
        if rising[0] <= stamp <= rising[-1] + 1 / rate:
            sample = int(np.searchsorted(rising, stamp, "right")) - 1
            onset = time_at(sample / rate, segments) + stamp - float(rising[sample])
            text = " ".join(value if isinstance(value, str) else f"{value:g}" for value in values)
            notes.append(Event(round(onset, 6), 0.0, text))
    return notes


def _start(header: Any) -> datetime | None:
    """When the file was begun, which is within moments of its first sample."""
    with suppress(ValueError):
        return datetime.fromisoformat(_text((header or {}).get("info"), "datetime")).replace(tzinfo=None)
    return None
