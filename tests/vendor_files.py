"""Synthetic files in recorders' own formats, written without eegtool. Signals are (channel, sample) microvolts."""

import struct

import numpy as np


def _placed(size, parts):
    content = bytearray(size)
    for at, value in parts.items():
        content[at : at + len(value)] = value
    return bytes(content)


def micromed_bytes(signal, labels, rate=256, notes=(), pauses=(), in_mv=(), width=2):
    """`notes` are (sample, text), and `pauses` are (sample as if unbroken, stored sample)."""
    count, zero = len(labels), 1 << 8 * min(width, 2) - 1
    electrodes = [bytes(128)]
    for label in reversed(labels):  # the amplifier's inputs need not be in the stored order
        positive, _, negative = label.partition("-")
        span, unit = (32, 1) if label in in_mv else (3200, 0)
        fields = positive.encode(), (negative or "G2").encode(), 0, 2 * zero - 1, zero, -span, span, unit, 1
        electrodes.append(struct.pack("<2x6s6s5ih8xH82x", *fields))
    names = (
        "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
    )
    zones = dict.fromkeys(names.split(","), bytes(24))
    zones["ORDER"] = struct.pack(f"<{count}H", *range(count, 0, -1))
    zones["LABCOD"] = b"".join(electrodes)
    zones["NOTE"] = b"".join(struct.pack("<I40s", at, text.encode("cp1252")) for at, text in [*notes, (0, "")])
    zones["TRONCA"] = b"".join(struct.pack("<II", *pause) for pause in [*pauses, (0, 0)])
    table, at = b"", 416
    for name, zone in zones.items():
        table += struct.pack("<8sII", name.encode().ljust(8), at, len(zone))
        at += len(zone)
    layout = struct.pack("<I5H", at, count, count * width, rate, width, 0)
    fixed = {
        0: b"* MICROMED",
        64: b"Rossi".ljust(22) + b"Ada",
        128: bytes([31, 1, 120, 9, 0, 0]),
        138: layout,
        175: b"\4",
    }
    steps = np.array([[32_000 if label in in_mv else 3200] for label in labels]) / zero
    digits = np.rint(np.asarray(signal) / steps + zero).T.astype(f"<u{width}")
    return _placed(176, fixed) + table + b"".join(zones.values()) + digits.tobytes()


def _nihon_frames(signal):
    return np.vstack([signal / 3200 * 32768 + 32768, np.zeros(signal.shape[1])]).round().T.astype("<u2").tobytes()


def nihon_kohden_1200a(blocks, electrodes, rate=200):
    """`blocks` are (start as YYYYMMDDhhmmss, signal). The older tables hold a stub of one channel and one second."""
    device, control, stub = b"EEG-1200A V01.00", 0x400, 0x17FE
    older = {0: device, 0x81: device, 0x91: struct.pack("<BI", 1, control), control + 17: struct.pack("<BI", 1, stub)}
    older |= {stub: b"\1TIME", stub + 0x1A: struct.pack("<HI", rate, 10), stub + 0x26: b"\1"}
    content = _placed(stub + 0x27 + 10, older) + _nihon_frames(np.zeros((1, rate)))
    content += _placed(0x40, {1: device, 0x11: struct.pack("<BI", 1, len(content) + 0x40)})
    at, table, data = len(content) + 0x14 + 24 * len(blocks), b"", b""
    for start, signal in blocks:
        table += struct.pack("<Q16x", at + len(data))
        timing = struct.pack("<II", rate, 10 * signal.shape[1] // rate)
        data += _placed(0x48, {0: b"\1TIME", 0x14: start.encode(), 0x28: timing, 0x44: struct.pack("<I", len(signal))})
        data += b"".join(struct.pack("<H8x", number) for number in electrodes) + _nihon_frames(signal)
    return content + _placed(0x14, {0x11: struct.pack("<H", len(blocks))}) + table + data


def nihon_kohden_log(entries):
    """Each is (text, its counter as hhmmss, its date as YYMMDDhhmmss)."""
    rows = b"".join(
        f"{text:\0<20}{counter}({date})".encode("cp1252").ljust(45, b"\0") for text, counter, date in entries
    )
    return _placed(0x414, {0x91: struct.pack("<BI", 1, 0x400), 0x412: bytes([len(entries)])}) + rows


def _chunk(tag, body):
    return b"\4" + struct.pack("<IH", len(body) + 2, tag) + body


def _stream_header(id, name, kind, rate, format, labels, unit=""):
    channels = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in labels)
    fields = {"name": name, "type": kind, "channel_count": len(labels), "nominal_srate": rate, "channel_format": format}
    text = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
    return _chunk(
        2, struct.pack("<I", id) + f"<info>{text}<desc><channels>{channels}</channels></desc></info>".encode()
    )


def xdf_bytes(signal, labels, stamps, rate=256, markers=(), unit="microvolts", restart=None):
    """`markers` are (stamp, text). From the sample `restart` on, the signal is in a stream of its own."""
    content = b"XDF:" + _chunk(1, b"<info><version>1.0</version><datetime>2020-01-31T09:00:00+0100</datetime></info>")
    content += _stream_header(1, "motion", "Accelerometer", 50, "float32", ["x"])
    content += _stream_header(2, "amplifier", "EEG", rate, "float32", labels, unit)
    content += _stream_header(3, "nurse", "Markers", 0, "string", ["text"])
    rows = [struct.pack("<Bd", 8, stamp) + row.tobytes() for stamp, row in zip(stamps, np.asarray(signal, "<f4").T)]
    if restart:
        content += _stream_header(4, "amplifier", "EEG", rate, "float32", labels, unit)
    for at in range(0, len(rows), 100):
        stream = 4 if restart and at >= restart else 2
        content += _chunk(3, struct.pack("<IBB", stream, 1, len(rows[at : at + 100])) + b"".join(rows[at : at + 100]))
    for stamp, text in markers:
        content += _chunk(3, struct.pack("<IBBBdBB", 3, 1, 1, 8, stamp, 1, len(text)) + text.encode())
    return content
