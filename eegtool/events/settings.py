"""How scores become events."""

from dataclasses import asdict, dataclass, replace

from eegtool._clock import DAY
from eegtool._errors import UsageError


@dataclass(frozen=True, kw_only=True)
class EventSettings:
    """How scores become events. The steps run in this order.

    Parameters
    ----------
    smooth : float, default 0
        The seconds in a centred moving average of the scores.
    threshold : float, default 0.5
        An event needs a smoothed score of at least this.
    sustain : float, default 1
        If this is the lower, the event reaches both ways for as long as the smoothed score stays at or above
        it.
    min_duration : float, default 0
        Events that are shorter than these seconds are dropped.
    merge : float, default 0
        Events that are closer than these seconds become one.
    collar : float, default 0
        The seconds that are added to both ends.

    Examples
    --------
    >>> EventSettings(smooth=5).changed(threshold=0.8, merge=None).threshold
    0.8
    """

    smooth: float = 0.0
    threshold: float = 0.5
    sustain: float = 1.0
    min_duration: float = 0.0
    merge: float = 0.0
    collar: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            limit = 1 if name in ("threshold", "sustain") else DAY
            if not 0 <= value <= limit:
                raise UsageError(f"--{name.replace('_', '-')} {value}: it must lie between 0 and {limit}.")

    @property
    def _level(self) -> float:
        """The lowest smoothed score within an event."""
        return min(self.sustain, self.threshold)

    def changed(self, **changes: float | None) -> "EventSettings":
        """A copy with new values for some settings. A change that is None is left out."""
        return replace(self, **{name: value for name, value in changes.items() if value is not None})
