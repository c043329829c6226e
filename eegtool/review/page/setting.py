"""What `view` or `report` was told on its command line."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from eegtool.review.display.montages import OwnMontages


@dataclass(frozen=True)
class Setting:
    reader: str
    """Empty for a report that anyone may review."""
    blind: bool = False
    """Whether the other readers' decisions are withheld."""
    model: str | None = None
    """What detects even where there are saved results."""
    confirm: Sequence[str] = ()
    montages: OwnMontages = field(default_factory=dict)

    @property
    def only_reader(self) -> str | None:
        return self.reader if self.blind else None
