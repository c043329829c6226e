"""The three measures that lead every table and plot, in the same words and units. Marking everything wins none."""

from collections.abc import Sequence

HEADINGS = {"caught": "caught, %", "false_alarms_per_day": "false alarms a day", "time_in_alarm": "time in alarm, %"}
MEASURES = tuple(HEADINGS)
_FORMATS = {"caught": (100, 0), "false_alarms_per_day": (1, 1), "time_in_alarm": (100, 2)}
"""Each one's factor and decimals."""


def cell_of(measure: str, value: float | None, interval: Sequence[float] | None = None, sign: str = "") -> str:
    factor, decimals = _FORMATS[measure]
    style = f"{sign}z.{decimals}f"
    text = "-" if value is None else format(factor * value, style)
    if interval:
        text += f" ({factor * interval[0]:{style}} to {factor * interval[1]:{style}})"
    return text
