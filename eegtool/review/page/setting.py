"""What `view` or `report` was told on its command line."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from eegtool.review.display.montages import OwnMontages

if TYPE_CHECKING:
    from eegtool.models.choice import Choice


@dataclass(frozen=True)
class Setting:
    reader: str
    """Empty for a report that anyone may review."""
    blind: bool = False
    """Whether the other readers' decisions are withheld."""
    model: "Choice | None" = None
    """What detects even where there are saved results."""
    montages: OwnMontages = field(default_factory=dict)

    @property
    def only_reader(self) -> str | None:
        return self.reader if self.blind else None
