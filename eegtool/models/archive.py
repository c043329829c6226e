"""Reading a model file that anyone may have made: it can cost little memory, and reach no other file."""

import zipfile
from collections.abc import Iterator

_MAX_BYTES, _ALWAYS_ALLOWED, _MAX_RATIO = 2 << 30, 64 << 20, 100
"""Bounds on what a file unpacks to. Even pruned weights shrink far less than that ratio."""
_MAX_MANIFEST = 8 << 20

# The fields of ONNX's messages, by number, through which a tensor can be reached.
_CHILDREN = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {13: "external data"},
}


def check_archive(archive: zipfile.ZipFile, size: int) -> None:
    """`size` is the file's. A ValueError says what is wrong."""
    members = archive.infolist()
    # Python unpacks the other methods without any bound.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("a member is neither stored nor deflated")
    most = min(_MAX_BYTES, max(_ALWAYS_ALLOWED, _MAX_RATIO * size))
    if sum(member.file_size for member in members) > most:
        raise ValueError(f"it unpacks to over {most >> 20} MB")
    if archive.getinfo("manifest.json").file_size > _MAX_MANIFEST:
        raise ValueError(f"its manifest is over {_MAX_MANIFEST >> 20} MB")


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than its stated size, whatever the stream holds."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def read_network(archive: zipfile.ZipFile, name: str) -> bytes:
    network = read_member(archive, f"{name}.onnx")
    # ONNX Runtime would open the file that a tensor's `location` names. Few networks hold that word at all.
    if b"location" in network and _has_external_data(memoryview(network), "model"):
        raise ValueError(f"its network {name!r} refers to data in other files")
    return network


def _has_external_data(message: memoryview, kind: str) -> bool:
    if kind == "external data":
        return True
    children = _CHILDREN[kind]
    return any(number in children and _has_external_data(body, children[number]) for number, body in _fields(message))


def _fields(message: memoryview) -> Iterator[tuple[int, memoryview]]:
    """The number and bytes of each field of a protocol buffer that has a length. The onnx package is an extra."""
    at = 0
    while at < len(message):
        tag, at = _varint(message, at)
        number = (tag & 0xFFFFFFFF) >> 3
        wire = tag & 7
        if wire in (0, 2):
            value, at = _varint(message, at)
            if wire == 2:
                yield number, message[at : at + value]
                at += value
        elif wire in (1, 5):
            at += 8 if wire == 1 else 4
        else:
            raise ValueError("a network is not in ONNX's format")


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(message[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise ValueError("a network is not in ONNX's format")
