"""A study's folder: the record of its data, folds and arms, and where each fold's files lie."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path, PurePosixPath
from typing import Any

from eegtool._errors import EegtoolError, UsageError, listing
from eegtool._types import Event
from eegtool._version import __version__
from eegtool.io.inputs import Input
from eegtool.io.names import UNKNOWN_SUBJECT
from eegtool.io.results.atomic import whole_file
from eegtool.stays.parts import Part
from eegtool.studies.folds import Fold
from eegtool.training.corpus import CorpusRecording

FORMAT = 1
RECORD, DONE, FAILED, MODEL = "study.json", "fold.json", "failed.txt", "model.eegmodel"
_LIBRARIES = ("numpy", "torch", "onnxruntime", "scikit-learn")


@dataclass(frozen=True)
class Study:
    """What `study.json` holds."""

    split: str
    asked_folds: int | None
    positive: Sequence[str]
    seed: int
    """The one that dealt the folds."""
    recordings: Sequence[Mapping[str, Any]]
    folds: Sequence[Fold]
    arms: Sequence[Mapping[str, Any]] = ()
    """Each has its `name`, `folder`, `seeds`, `noise`, `claims`, the people it has `seen`, and what it is `made_of`."""
    title: str = ""
    note: str = ""

    def with_arm(self, arm: Mapping[str, Any], folder: Path) -> "Study":
        """Add an arm. One that is there already must be the same, and only gains seeds."""
        arm = json.loads(json.dumps(arm))
        for at, earlier in enumerate(self.arms):
            if earlier["folder"].casefold() == arm["folder"].casefold():
                if changed := _differences(earlier, arm):
                    raise UsageError(
                        f"{folder} has an arm {earlier['name']} with other settings: {listing(changed)}. Give this one "
                        "another `name` in a --plan file, or choose another -o."
                    )
                merged = {**earlier, "seeds": sorted({*earlier["seeds"], *arm["seeds"]}), "claims": arm["claims"]}
                return replace(self, arms=[*self.arms[:at], merged, *self.arms[at + 1 :]])
        return replace(self, arms=[*self.arms, arm])

    def check_data(self, recordings: Sequence[Mapping[str, Any]], folder: Path) -> None:
        then, now = (
            {each["name"]: each for each in json.loads(json.dumps(own))} for own in (self.recordings, recordings)
        )
        if changed := sorted(name for name in then.keys() | now.keys() if then.get(name) != now.get(name)):
            raise UsageError(
                f"{folder} is a study of other recordings or labels, such as {listing(changed, 3)}. Give the same "
                "inputs as then, or choose another -o."
            )

    def entries(self) -> dict[str, CorpusRecording]:
        """Give each recording's labels, under the names that a page may show."""
        entries = {}
        for each in self.recordings:
            path = Path(each["name"])
            item = Input(path, PurePosixPath(each["shown"]["name"]), each["shown"]["subject"], path)
            seizures = tuple(Event(*seizure) for seizure in each["seizures"])
            start = each["start"] and datetime.fromisoformat(each["start"])
            entry = CorpusRecording(Part((item,)), seizures, 0.0, each["duration"], (), (), ())
            entries[each["name"]] = replace(entry, undecided=tuple(map(tuple, each["undecided"])), recorded_at=start)
        return entries

    def people_in(self, names: Sequence[str]) -> list[str]:
        subjects = {each["shown"]["subject"] for each in self.recordings if each["name"] in names}
        return sorted(subjects - {None, UNKNOWN_SUBJECT})


def _differences(earlier: Mapping[str, Any], arm: Mapping[str, Any]) -> list[str]:
    """List the settings that differ. An option that only one has is a later version's."""
    then, now = ({**each["made_of"], **each["made_of"]["options"], "noise": each["noise"]} for each in (earlier, arm))
    kinds = {"model", "as_is"} & (then.keys() ^ now.keys())
    return sorted(kinds | {key for key in then.keys() & now.keys() if key != "options" and then[key] != now[key]})


def described(entry: CorpusRecording, shown: Input, checksum: int | None) -> dict[str, Any]:
    """Describe a recording for the record, so that a change to its signal, labels or reading shows."""
    return {
        "name": str(entry.item.name),
        "shown": {"name": str(shown.name), "subject": shown.shown_subject},
        "start": entry.recorded_at and entry.recorded_at.isoformat(),
        "duration": entry.stop,
        "checksum": checksum,
        "read": entry.item.options.given(),
        "seizures": [(each.onset, each.duration, each.type) for each in entry.seizures],
        "undecided": entry.undecided,
    }


def read_study(folder: Path) -> Study | None:
    """Read a folder's record. It is None where a study can begin, and an error if the folder holds other things."""
    path = folder / RECORD
    if not path.exists():
        if folder.is_dir() and any(not each.name.startswith(".") for each in folder.iterdir()):
            raise UsageError(f"{folder}: it holds other files, and no study. Choose another folder.")
        return None
    try:
        stored = json.loads(path.read_bytes())["eegtool_study"]
        if stored.pop("format") > FORMAT:
            raise EegtoolError(f"{path}: a later eegtool wrote it. Upgrade to read it.")
        return Study(**stored | {"folds": [Fold(**each) for each in stored["folds"]]})
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise EegtoolError(f"{path}: it is not the record of a study, or a damaged one ({error}).") from error


def write_study(folder: Path, study: Study) -> None:
    write_json(folder / RECORD, {"eegtool_study": {"format": FORMAT, **asdict(study)}})


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content) + "\n")


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")


def fold_folder(folder: Path, arm: Mapping[str, Any], seed: int, fold: Fold) -> Path:
    return folder / str(arm["folder"]) / f"seed-{seed}" / f"fold-{fold.number}"


def versions() -> dict[str, str]:
    found = {"eegtool": __version__}
    for name in _LIBRARIES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:  # an arm that is used as it is needs no torch
            continue
    return found
