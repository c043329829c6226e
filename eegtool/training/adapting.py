"""Check an adapted model against its base, and settle whom its networks may judge.

Networks that have learned from a few patients do worse than their base on all others, however they are held to it. So
they judge only those patients, and their file keeps the base for everyone else.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from eegtool._errors import count, listing, warn
from eegtool._spans import seconds_in
from eegtool.events.scoring import Case, tally_all
from eegtool.io.names import code_of
from eegtool.models.model import Model
from eegtool.training.corpus import CorpusRecording
from eegtool.training.held_out import cases_of

ENOUGH_PATIENTS = 8
"""The patients with seizures from whom a model may learn something that holds for others."""
_MORE_IN_ALARM, _MORE_SECONDS = 0.01, 10.0
"""The share of the seizure-free time, and the seconds, by which two models' time in alarm must differ to count."""


def checked_against(
    base: Model, adapted: Model, train: Sequence[CorpusRecording], held: Sequence[CorpusRecording], for_everyone: bool
) -> Model:
    """Give the adapted model both models' figures, and its base if that is still to judge anyone."""
    entries = [*train, *held]
    checked = held or train
    before, after = (_figures(cases_of(model, checked)) for model in (base, adapted))
    check = {"held_out": bool(held), "base": before, "adapted": after}
    adapted = replace(adapted, training=adapted.training | {"check": check})
    is_worse = _is_worse(after, before)
    with_seizures = {entry.person for entry in entries if entry.person and entry.own_seizures}
    if for_everyone or (len(with_seizures) >= ENOUGH_PATIENTS and not is_worse):
        return adapted
    patients = frozenset(entry.person for entry in entries if entry.person)
    if is_worse and (not held or _is_worse(*(_figures(cases_of(model, entries)) for model in (adapted, base)))):
        warn("Adapting made it worse even on these recordings, so the base will judge everyone. Check the labels.")
        patients = frozenset()
    while base.base and {*map(code_of, base.patients)} <= {*map(code_of, patients)}:  # they would not be asked
        base = base.base
    return replace(adapted, base=base, patients=patients)


def has_learned_nothing(base: Model, adapted: Model, train: Sequence[CorpusRecording]) -> bool:
    """Whether the base misses seizures or raises false alarms in these recordings, and adapting has mended none."""
    before = _figures(cases_of(base, train))
    if before["caught"] == before["seizures"] and not before["false_alarms"]:
        return False
    after = _figures(cases_of(adapted, train))
    return bool(after["caught"] <= before["caught"] and after["false_alarms"] >= before["false_alarms"])


def _figures(cases: Sequence[Case]) -> dict[str, Any]:
    counted = tally_all(cases)
    onsets = counted.onsets
    return {
        "seizures": onsets.seizures,
        "caught": onsets.caught,
        "false_alarms": counted.event.false,
        "seconds_in_alarm": onsets.in_alarm,
        "seconds_free": onsets.free,
        "hours": sum(seconds_in(case.judged) for case in cases) / 3600,
    }


def _is_worse(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether one model catches fewer seizures than the other, or as many with more alarms besides."""
    if one["caught"] != other["caught"]:
        return bool(one["caught"] < other["caught"])
    leeway = max(_MORE_IN_ALARM * one["seconds_free"], _MORE_SECONDS)
    is_longer_in_alarm = one["seconds_in_alarm"] > other["seconds_in_alarm"] + leeway
    return bool(one["false_alarms"] > other["false_alarms"] or is_longer_in_alarm)


def account_of(model: Model) -> list[str]:
    """The lines that tell a user how an adapted model did beside its base, and whom it judges."""
    check = model.training["check"]
    which = "held-out recordings" if check["held_out"] else "recordings that it learned from"
    lines = [f"Checked on the {check['base']['hours']:.2f} h of {which}:"]
    for name in ("base", "adapted"):
        own = check[name]
        in_alarm = own["seconds_in_alarm"] / max(own["seconds_free"], 1)
        lines.append(
            f"  {name + ':':8} caught {own['caught']} of {count(own['seizures'], 'seizure')}, "
            f"{count(own['false_alarms'], 'false alarm')}, {in_alarm:.1%} of the time in alarm"
        )
    if model.base is None:
        lines.append("The adapted networks judge everyone.")
    elif model.patients:
        lines.append(f"The adapted networks judge {listing(sorted(model.patients))}. The base judges everyone else.")
    return lines
