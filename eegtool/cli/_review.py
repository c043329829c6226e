"""What `view` and `report` share of their options."""

from __future__ import annotations

import getpass
from pathlib import Path
from typing import TYPE_CHECKING

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import UsageError
from eegtool.cli._batch import choice_of

if TYPE_CHECKING:
    from eegtool.models.choice import Choice
    from eegtool.viewer.front import Setting

_LONGEST_NAME = 100


def setting_of(reader: str | None, blind: bool, model: Choice | None, montages: Path | None) -> Setting:
    from eegtool.viewer.front import Setting
    from eegtool.viewer.montages import read_montages

    name = " ".join((reader or "").split())
    if reader is not None and not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise UsageError(f"--reader needs a name of 1 to {_LONGEST_NAME} printable characters.")
    if blind and not name:
        raise UsageError("--blind needs --reader, to know whose decisions to show.")
    return Setting(name, blind, model, read_montages(montages))


def instead_of_saved(model: str | None, confirm: list[str] | None, options: list[str] | None) -> Choice | None:
    """None where saved events are to be shown."""
    if model is None and not confirm and not options:
        return None
    choice = choice_of(model or DEFAULT_MODEL, confirm, options)
    choice.load()  # a wrong name shows now
    return choice


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError) as error:
        raise UsageError("There is no login name to sign decisions with. Give --reader NAME.") from error
