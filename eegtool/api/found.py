"""The events to show for an input: those that were saved, or else new ones."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from eegtool.api.saved import Saved, events_file, read_saved, saved_result
from eegtool.io.inputs import Input

if TYPE_CHECKING:
    from eegtool.api.finding import Finder
    from eegtool.models.choice import Choice


def must_detect(items: Sequence[Input], model: "Choice | None") -> bool:
    return model is not None or not all(map(saved_result, items))


class Shown:
    """For consecutive inputs, asked for in order. With a `model`, it detects even where there is a saved result."""

    def __init__(self, items: Sequence[Input], model: "Choice | None" = None) -> None:
        self._items = items
        self._model = model
        self._finder: Finder | None = None

    def found(self, item: Input) -> Saved:
        if self._model is None and (given := saved_result(item)):
            saved = read_saved(given)
            has_events = events_file(given).exists()
            return saved if has_events else replace(saved, events=tuple(saved.events_with(saved.settings)))
        from eegtool.api.finding import Finder
        from eegtool.models.choice import Choice  # saved results are shown sooner without these

        self._finder = self._finder or Finder(self._items, self._model or Choice())
        found = self._finder.detection(item)
        return Saved(
            events=found.events,
            load_scores=lambda: found.scores,
            settings=found._settings,
            duration=found.duration,
            start=found.start,
            model=Path(self._finder.model.name).name,
            fingerprint=found._fingerprint,
            follows_on=found._follows_on,
        )
