"""The seizure lists of the Siena corpus, which were typed by hand."""

import re
from pathlib import Path

from eegtool._clock import DAY
from eegtool._errors import EegtoolError, warn
from eegtool._types import Event
from eegtool.io.annotations.times import Clock
from eegtool.io.annotations.types import Annotations, united
from eegtool.io.tables import read_lines

_TIME = re.compile(r"(?<![0-9])([0-9] ?[0-9]?) ?[.:] ?([0-5][0-9]) ?[.:] ?([0-5][0-9])")
_FIELD = re.compile(r"\s*(?:seizure\s+)?(start|end)\s+time\s*:?(.*)", re.IGNORECASE)


def read_list(path: Path, recording: Path, clock: Clock) -> Annotations | None:
    """One recording's seizures.

    Their clock times count from the start in the EDF header, as the list's own are unsure.
    """
    times: dict[str, list[tuple[int, str]]] = {"start": [], "end": []}
    ours, last, listed_start = False, None, None
    for number, line in read_lines(path):
        if name := re.match(r"\s*file\s+name\s*:\s*(\S+)", line, re.IGNORECASE):
            ours = _key(name[1]) == _key(recording.name)
        elif ours and (match := _FIELD.match(line)):
            last = times[match[1].lower()]
            last.append((number, match[2]))
        elif ours and re.match(r"\s*registration\s+start", line, re.IGNORECASE):
            listed_start = number, line
        elif ours and last and "onset" in line.lower() and _TIME.search(line):
            last[-1] = last[-1][0], f"{last[-1][1]} {line}"
    if not times["start"] and not times["end"]:
        return None
    if len(times["start"]) != len(times["end"]):
        first = min(times["start"] + times["end"])[0]
        raise EegtoolError(
            f"{path}, line {first}: the seizures of {recording.name} do not each have a start and an end."
        )
    if clock.began is not None:
        origin = clock.began
    elif listed_start is not None:
        origin = _time_of_day(path, *listed_start)
    else:
        raise EegtoolError(f"{path}: its times are clock times, and neither it nor {recording.name} gives the start.")
    events = []
    for start, end in zip(times["start"], times["end"]):
        onset = (_time_of_day(path, *start) - origin) % DAY
        duration = (_time_of_day(path, *end) - origin - onset) % DAY
        if 3600 < duration < 4200 and not clock.holds(onset + duration):  # PN00-3
            duration -= 3600
            warn(
                f"{path}, line {end[0]}: this seizure would outlast the recording; its end is read as an hour earlier."
            )
        if not 0 < duration < 43200:
            raise EegtoolError(f"{path}, line {end[0]}: this seizure ends before it starts. Correct the time.")
        events.append(Event(onset, duration))
    return Annotations(path, united(events))


def _key(name: str) -> str:
    """A name despite its slips: `PNO6-1.edf` is PN06-1, and `PN11-.edf` and `PN01.edf` are first records."""
    stem = name.upper().removesuffix(".EDF").replace("O", "0").rstrip("-.")
    return stem if "-" in stem else f"{stem}-1"


def _time_of_day(path: Path, number: int, text: str) -> float:
    found = list(_TIME.finditer(text))
    if len(found) > 1 and (electric := re.search(r"el+et?c?t?ric", text, re.IGNORECASE)):
        # The EEG's own onset is wanted. Its label follows the time in brackets, or else leads it.
        bracketed = "(" in text[max(0, electric.start() - 2) : electric.start()]
        before = [time for time in found if time.end() <= electric.start()]
        found = before[-1:] if bracketed else found[len(before) :][:1]
    if len(found) != 1 or int(found[0][1].replace(" ", "")) > 24:
        cause = "gives two times" if len(found) > 1 else "is not a time"
        raise EegtoolError(f"{path}, line {number}: {text.strip()[:60]!r} {cause}. Leave one, as hh.mm.ss.")
    hour, minute, second = (int(part.replace(" ", "")) for part in found[0].groups())
    return hour * 3600 + minute * 60 + second
