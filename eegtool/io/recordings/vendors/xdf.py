"""XDF, through pyxdf: one stream's samples as the signal, and the streams of markers as notes."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from eegtool._errors import EegtoolError, listing, require, warn_about
from eegtool._types import Array, Event
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.recording import Channel, OpenRecording, Segment, Stamp, check_limits, segments_of, time_at
from eegtool.io.recordings.sources import Spool
from eegtool.io.recordings.vendors.lsl import FIELDS, SHORTEST_DROPOUT, channels_from, dropouts_in, gains_from

Stream = dict[str, Any]
"""A stream as pyxdf gives it: every field of its header is a list."""
_BETWEEN_COMPARISONS = 5.0
"""The seconds between LabRecorder's comparisons of clocks."""
_lock = threading.Lock()
"""A lock for pyxdf, which parses through one buffer of its own."""


def open_xdf(path: Path) -> OpenRecording:
    spools: dict[int, Spool] = {}

    def keep(values: Any, stamps: Array, stream: Stream, id: int) -> tuple[Any, Array, Stream]:
        """Move a chunk's samples to a temporary file, so that pyxdf keeps only their stamps."""
        if not _is_signal(stream):
            return values, stamps, stream
        if id not in spools:
            spools[id] = Spool(values.shape[1], values.dtype, gains_from(_described(stream), values.shape[1]))
        spools[id].append(values)
        return values[:0].copy(), stamps, stream

    pyxdf = require("pyxdf", "formats", f"{path}: reading XDF")
    with _lock, _watched(path), path.open("rb") as file:
        for about in pyxdf.resolve_streams(path):
            check_limits(path, about["channel_count"], about["nominal_srate"])
        streams, header = pyxdf.load_xdf(file, on_chunk=keep, dejitter_timestamps=False)
    stream, *restarts = _chosen(path, [each for each in streams if _id(each) in spools and len(each["time_stamps"])])
    stamps = np.concatenate([each["time_stamps"] for each in (stream, *restarts)])
    spool = spools[_id(stream)]
    for restart in restarts:
        spool.extend(spools[_id(restart)])
    rate = _rate(stream)
    segments = _segments(path, stamps, rate)
    for other in streams:
        if not _is_signal(other):
            spool.notes += _notes(other, stamps, rate, segments)
    spool.notes.sort(key=lambda note: note.onset)
    return OpenRecording(path, "XDF", _channels(stream), segments, spool, _start(header, streams, stamps[0]))


@contextmanager
def _watched(path: Path) -> Iterator[None]:
    """Report pyxdf's failures. It skips what it cannot parse, and says so only in its log."""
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


def _described(stream: Stream) -> list[dict[str, str]]:
    listed = _field(_field(stream["info"], "desc"), "channels")
    nodes = listed.get("channel", []) if isinstance(listed, dict) else []
    return [{name: _text(node, name) for name in FIELDS} for node in nodes]


def _channels(stream: Stream) -> tuple[Channel, ...]:
    return channels_from(_described(stream), int(_text(stream["info"], "channel_count")), _rate(stream))


def _chosen(path: Path, streams: list[Stream]) -> list[Stream]:
    """Choose the stream with the most scalp electrodes, among those that call themselves EEG if any do.

    One that was restarted is in the file again, so all its parts are given, in order.
    """

    def merit(stream: Stream) -> tuple[bool, int, int]:
        sites = [site_of(channel.label) for channel in _channels(stream)]
        electrodes = len([site for site in sites if site and site.electrode])
        return _text(stream["info"], "type").lower() == "eeg", electrodes, len(stream["time_stamps"])

    ranked = sorted((stream for stream in streams if any(merit(stream)[:2])), key=merit, reverse=True)
    if not ranked:
        raise EegtoolError(f"{path}: none of its streams holds EEG at a steady rate.")
    parts = ranked[:1]
    others = []
    for stream in ranked[1:]:
        if _signature(stream) == _signature(ranked[0]) and not any(_overlap(stream, part) for part in parts):
            parts.append(stream)
        else:
            others.append(_text(stream["info"], "name"))
    if others:
        warn_about(path, f"of its EEG streams, {_text(parts[0]['info'], 'name')} is read, and not {listing(others)}.")
    return sorted(parts, key=lambda part: part["time_stamps"][0])


def _signature(stream: Stream) -> list[object]:
    fields = ("name", "channel_count", "nominal_srate", "channel_format")
    return [*(_text(stream["info"], name) for name in fields), _described(stream)]


def _overlap(one: Stream, other: Stream) -> bool:
    ones, others = one["time_stamps"], other["time_stamps"]
    return bool(ones[0] <= others[-1] and others[0] <= ones[-1])


def _segments(path: Path, stamps: Array, rate: float) -> tuple[Segment, ...]:
    if not (np.abs(stamps) < 1e12).all() or (np.diff(stamps) < -10).any():
        raise EegtoolError(f"{path}: its time stamps are damaged or run back, so its dropouts cannot be placed.")
    resumed = [Stamp(0, 0.0)]
    lost = 0.0
    for sample, seconds in dropouts_in(stamps, rate):
        lost += seconds
        resumed.append(Stamp(sample, sample / rate + lost))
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
    """Make notes of markers, each timed from the sample before it, since an amplifier's clock drifts."""
    notes = []
    rising = np.maximum.accumulate(stamps)
    for stamp, values in zip(stream["time_stamps"].tolist(), stream["time_series"]):
        if rising[0] <= stamp <= rising[-1] + 1 / rate:
            sample = int(np.searchsorted(rising, stamp, "right")) - 1
            onset = time_at(sample / rate, segments) + stamp - float(rising[sample])
            text = " ".join(value if isinstance(value, str) else f"{value:g}" for value in values)
            notes.append(Event(round(onset, 6), 0.0, text))
    return notes


def _start(header: Any, streams: list[Stream], first_sample: float) -> datetime | None:
    """Date the first sample. The header dates the file, which the EEG may have joined later."""
    began = min(stream["time_stamps"][0] for stream in streams if len(stream["time_stamps"]))
    # A stream's first samples may be old ones. Its clock is first compared with the recorder's within seconds.
    compared = [
        each["clock_times"][0] + each["clock_values"][0] for each in streams if len(each.get("clock_times", ()))
    ]
    if compared and not 0 <= min(compared) - began <= 2 * _BETWEEN_COMPARISONS:
        began = min(compared) - _BETWEEN_COMPARISONS
    late = first_sample - began
    with suppress(ValueError, OverflowError):
        dated = datetime.fromisoformat(_text((header or {}).get("info"), "datetime")).replace(tzinfo=None)
        return dated + timedelta(seconds=round(late) if late > _BETWEEN_COMPARISONS else 0)
    return None
