"""How scores become events."""

from dataclasses import asdict, dataclass, replace

from eegtool._clock import DAY
from eegtool._errors import UsageError


@dataclass(frozen=True, kw_only=True)
class EventSettings:
    """Lengths are in seconds. The steps run in this order."""

    smooth: float = 0.0
    """The length of a centred moving average."""
    threshold: float = 0.5
    """An event needs a smoothed score of at least this."""
    sustain: float = 1.0
    """It then reaches, both ways, as far as the smoothed score stays at or above this, if this is the lower."""
    min_duration: float = 0.0
    merge: float = 0.0
    """Events closer than this become one."""
    collar: float = 0.0
    """Added to both ends."""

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
        """With those of the changes that are not None."""
        return replace(self, **{name: value for name, value in changes.items() if value is not None})
