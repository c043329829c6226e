"""Micromed's `.TRC`, with a header of type 4: System98 and later."""

import struct
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegtool._errors import EegtoolError, warn_about
from eegtool._types import Event
from eegtool.io.recordings.labels import site_of
from eegtool.io.recordings.recording import Channel, OpenRecording, Stamp, check_limits, on_the_clock, segments_of
from eegtool.io.recordings.sources import Interleaved, warn_of_unexplained
from eegtool.io.tables import text_in

_HEADER, _PATIENT, _START, _LAYOUT, _TYPE, _ZONES = 416, 64, 128, 138, 175, 176
"""The header's length, and where its fields lie."""
_ZONE = struct.Struct("<8sII")
_LARGEST_ZONE = 4 << 20
_ELECTRODE = struct.Struct("<2x6s6s5ih8xH82x")
"""An electrode: input; reference; least, greatest and zero stored number; least and greatest value; unit; rate."""
_UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V", 100: "%", 101: "bpm"}


def is_micromed(path: Path) -> bool:
    """Say whether a header is of type 4. Other programs use the suffix too, and earlier headers differ."""
    with path.open("rb") as file:
        head = file.read(_HEADER)
    return len(head) == _HEADER and head[_TYPE] == 4 and head[_ZONES:].startswith(b"ORDER")


def open_micromed(path: Path) -> OpenRecording:
    with path.open("rb") as file:
        head = file.read(_HEADER)
        size = file.seek(0, 2)
        zones = _zones(path, file, head)
    address, count, frame, rate, width, compression = struct.unpack_from("<I5H", head, _LAYOUT)
    if compression or width not in (1, 2, 4) or not (count and rate) or frame != count * width:
        raise EegtoolError(
            f"{path}: it is compressed, mixes rates, or is damaged. Export it as EDF from Micromed's software."
        )
    samples, left_over = divmod(size - address, frame)
    if samples <= 0:
        raise EegtoolError(f"{path}: there is a header but no signal. Copy it again.")
    if left_over:
        warn_about(path, f"the file is cut short, and is read up to {samples / rate:g} s.", kind="cut short")
    check_limits(path, count, rate, samples / rate)
    warn_of_unexplained(path, samples * frame + sum(map(len, zones.values())), size)
    channels, gains, zeros = zip(*(_channel(entry, rate) for entry in _electrodes(path, zones, count)))
    stamps = _stamps(zones.get("TRONCA", b""), rate)
    segments = segments_of(path, stamps, samples, rate, jitter=0.5 / rate)
    check_limits(path, seconds=segments[-1].onset + segments[-1].duration)
    _warn_of_selections(path, zones)
    notes = on_the_clock(_notes(zones, samples, rate), segments)
    source = Interleaved(path, [(address, samples)], f"<u{width}", count, np.array(gains), np.array(zeros), notes)
    surname, name, month, day, year = struct.unpack_from("<22s20s3B", head, _PATIENT)
    names = f"{text_in(surname)} {text_in(name)} {1900 + year}-{month}-{day}"
    return OpenRecording(
        path, "Micromed", channels, segments, source, _start(head, stamps[0].seconds), identifying=names
    )


def _zones(path: Path, file: BinaryIO, head: bytes) -> dict[str, bytes]:
    zones = {}
    for name, address, length in _ZONE.iter_unpack(head[_ZONES:]):
        if length > _LARGEST_ZONE:
            raise EegtoolError(f"{path}: its header is damaged: it claims a table of {length:,} bytes.")
        file.seek(address)
        zones[text_in(name)] = file.read(length)
    return zones


def _electrodes(path: Path, zones: dict[str, bytes], count: int) -> list[tuple]:
    """Give each stored channel's electrode. `ORDER` says which of the amplifier's inputs it is."""
    try:
        order = struct.unpack_from(f"<{count}H", zones["ORDER"])
        return [_ELECTRODE.unpack_from(zones["LABCOD"], number * _ELECTRODE.size) for number in order]
    except (KeyError, struct.error) as error:
        raise EegtoolError(f"{path}: its table of electrodes is damaged. Copy it again.") from error


def _channel(entry: tuple, rate: int) -> tuple[Channel, float, float]:
    """Make the channel of an electrode, and give it with its gain and its zero."""
    positive, negative, lowest, highest, zero, least, most, unit, multiple = entry
    label = text_in(positive)
    reference = text_in(negative)
    if site_of(label) and site_of(reference):
        label = f"{label}-{reference}"
    if multiple != 1:
        return Channel(label, rate, "", "it has another rate than the file"), 0.0, 0.0
    if highest <= lowest or most == least:
        return Channel(label, rate, "", "its range in the header is empty"), 0.0, 0.0
    return Channel(label, rate, _UNITS.get(unit, "")), (most - least) / (highest - lowest + 1), float(zero)


def _stamps(zone: bytes, rate: int) -> list[Stamp]:
    """Read the pauses. Each entry counts a sample twice: as if nothing had been left out, and as it is stored."""
    stamps = [Stamp(0, 0.0)]
    for original, stored in _entries("<II", zone):
        if original or stored:
            stamps.append(Stamp(stored, original / rate))
    return stamps[1:] if len(stamps) > 1 and stamps[1].sample == 0 else stamps


def _notes(zones: dict[str, bytes], samples: int, rate: int) -> list[Event]:
    """Read the notes, in seconds of stored signal. An unused entry has a sample of 0, or one far beyond the end."""
    marks = [(at, text_in(text)) for at, text in _entries("<I40s", zones.get("NOTE", b""))]
    marks += [(at, f"Trigger {code}") for at, code in _entries("<IH", zones.get("TRIGGER", b""))]
    return [Event(at / rate, 0.0, text) for at, text in sorted(marks) if 0 < at < samples and text]


def _warn_of_selections(path: Path, zones: dict[str, bytes]) -> None:
    """Warn of spans marked as Event A or B. Other readers disagree on how they are laid out after their title."""
    if any(zones.get(name, b"")[64:].strip(b"\0\xff") for name in ("EVENT A", "EVENT B")):
        warn_about(
            path, "it has spans marked as Event A or B, which are not read. List any seizures among them in a table."
        )


def _entries(layout: str, zone: bytes) -> list[tuple]:
    size = struct.calcsize(layout)
    return list(struct.iter_unpack(layout, zone[: len(zone) // size * size]))


def _start(head: bytes, skipped: float) -> datetime | None:
    """Date the first sample. An extract keeps the date and time of the recording that it was cut from."""
    day, month, year, hour, minute, second = head[_START : _START + 6]
    with suppress(ValueError):
        return datetime(1900 + year, month, day, hour, minute, second) + timedelta(seconds=skipped)
    return None
