"""Spellings of a voltage unit."""

import re

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "mc": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
# The micro sign and the Greek letter, then each of them in UTF-8, Shift JIS and code page 437, read as Windows-1252.
_MICRO = re.compile("\xc2\xb5|\xce\xbc|[\x83\u0192]\xca|\xe6|\xb5|\u03bc")


def microvolts_in(unit: str) -> float | None:
    """How many microvolts one `unit` is, or None if it is not a known voltage."""
    match = re.fullmatch(r"(\w*?) ?v(?:olts?)?", _MICRO.sub("u", unit).strip(" []().").lower())
    return _PREFIXES.get(match[1]) if match else None
