"""What `pack` is told about a network's windows, as `Needs`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from eegtool._errors import UsageError, listing
from eegtool.io.recordings.labels import site_of
from eegtool.models.options import resolve
from eegtool.signal.montage import AVERAGE, BANANA
from eegtool.signal.needs import MONTAGES, Needs, why_too_large

_LISTS = ("band", "notch")


def needs_for(settings: Mapping[str, Any], channels: Sequence[str]) -> Needs:
    """From fields of `Needs`, whose values may be text."""
    values = _converted(settings)
    montage: Any = values.pop("montage", None)
    if isinstance(montage, tuple):
        if channels:
            raise UsageError("The channels are named twice, in the montage and in --channels. Name them once.")
        channels = list(montage)
        montage = None
    if unknown := [name for name in channels if not site_of(name)]:
        raise UsageError(f"--channels: {listing(unknown)} is no electrode, such as C3, and no pair, such as C3-P3.")
    if montage is None and not channels:
        raise UsageError("Say which channels the network takes, with --montage or --channels.")

    if montage == "average":
        channels = _against_the_average(channels)
    if channels and montage in ("banana", "bipolar"):
        _require_pairs(channels, montage)
    needs = Needs(montage=tuple(channels) or montage, **values)
    if "min_channels" not in values and needs.fixed:
        needs = replace(needs, min_channels=math.ceil(len(channel_names(needs)) / 2))
    if why := why_too_large(needs):
        raise UsageError(why.capitalize())
    return needs


def channel_names(needs: Needs) -> Sequence[str]:
    """Empty where they depend on the recording."""
    if isinstance(needs.montage, tuple):
        return needs.montage
    return {"banana": BANANA, "average": AVERAGE}.get(needs.montage, ())


def _converted(settings: Mapping[str, Any]) -> dict[str, Any]:
    defaults = {item.name: item.default for item in fields(Needs)}
    defaults |= {"montage": "", "band": "", "notch": "", "step": 0.0}
    given = {name.replace("-", "_"): _as_text(value) for name, value in settings.items() if value is not None}
    values = {name: value for name, value in resolve("pack", defaults, given).items() if name in given}
    for name in set(_LISTS) & set(values):
        try:
            values[name] = tuple(float(part) for part in values[name].split(",") if part)
        except ValueError:
            raise UsageError(f"{name}={values[name]}: it must be numbers in Hz, with commas between.") from None
    if len(values.get("band", (0, 0))) != 2:
        raise UsageError("The band must be two numbers in Hz, such as band=0.5,40.")
    if "montage" in values and values["montage"] not in MONTAGES:
        values["montage"] = tuple(name.strip() for name in values["montage"].split(","))
    return values


def _as_text(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _against_the_average(channels: Sequence[str]) -> list[str]:
    electrodes = [site.electrode for site in map(site_of, AVERAGE) if site]
    names = []
    for name in channels:
        site = site_of(name)
        if site is None or site.bipolar or site.electrode not in electrodes:
            raise UsageError(f"--channels {name}: the average montage has only {listing(electrodes, 19)}.")
        names.append(AVERAGE[electrodes.index(site.electrode)])
    return names


def _require_pairs(channels: Sequence[str], montage: str) -> None:
    if single := [name for name in channels if (site := site_of(name)) and not site.bipolar]:
        raise UsageError(
            f"--montage {montage} is made of pairs, such as C3-P3, and --channels names {listing(single, 3)}. "
            "For single electrodes, give --montage average or --montage recorded."
        )
