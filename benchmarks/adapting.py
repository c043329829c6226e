"""What adapting chanpool does for the people that it is adapted to, and what it would do to everyone else."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from corpus import Corpus, Row, run
from eegtool.events.scoring import Case, tally, total
from eegtool.models.model import load_model, save_model
from tables import table


def chanpool_adaptation(corpus: Corpus) -> str:
    """Each test patient's first seizure is labelled. Then come the seizure-free people who have a false alarm."""
    shipped = corpus.cases("chanpool", corpus.lead_ins)
    free = corpus.cases("chanpool", corpus.seizure_free)
    alarmed = [row for row, case in zip(corpus.seizure_free, free) if case.found]
    firsts = list({row["subject"]: row for row in reversed(corpus.lead_ins)}.values())[::-1]
    rejected = f"{_false_alarms(free)} rejected alarms"
    labelled = {f"one seizure of {row['subject']}": [row] for row in firsts}
    labelled |= {rejected: alarmed, f"those and one seizure of {firsts[-1]['subject']}": [*alarmed, firsts[-1]]}
    rows = [(name, *_before_and_after(corpus, given, shipped, free)) for name, given in labelled.items()]
    header = "adapted on", "that patient's other seizures", "other patients' seizures", "false alarms"
    return table((*header, "with `--for-everyone`: other patients' seizures", "and false alarms"), rows)


def _before_and_after(corpus: Corpus, given: Sequence[Row], shipped: Sequence[Case], free: Sequence[Case]) -> list[str]:
    default = corpus.work / "adapted.eegmodel"
    run("train", *(row["file"] for row in given), "--from", "chanpool", "-o", default)
    for_everyone = _without_its_base(default)
    people = {row["subject"] for row in given}
    own = [row for row in corpus.lead_ins if row["subject"] in people and row not in given]
    others = [row for row in corpus.lead_ins if row["subject"] not in people]

    def caught(model: Path, rows: Sequence[Row]) -> str:
        before = [case for case in shipped if case.name in {row["file"] for row in rows}]
        return f"{_caught(before)} to {_caught(corpus.cases(model, rows))} of {len(rows)}" if rows else ""

    def alarms(model: Path) -> str:
        return f"{_false_alarms(free)} to {_false_alarms(corpus.cases(model, corpus.seizure_free))}"

    by_default = caught(default, own), caught(default, others), alarms(default)
    return [*by_default, caught(for_everyone, others), alarms(for_everyone)]


def _without_its_base(path: Path) -> Path:
    """The file that `--for-everyone` would have written."""
    out = path.with_stem("for-everyone")
    save_model(replace(load_model(path), base=None, patients=frozenset()), out)
    return out


def _caught(cases: Sequence[Case]) -> int:
    return total([tally(case) for case in cases]).onsets.caught


def _false_alarms(cases: Sequence[Case]) -> int:
    return total([tally(case) for case in cases]).event.false
