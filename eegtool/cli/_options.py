"""The options that several commands share, so that each means the same in all of them.

Those that always come together are the parameters of a function here. A command has one parameter for them all, and is
given what that function returns.
"""

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, BadParameter, Option

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import UsageError

_LONGEST_NAME = 100


class Export(StrEnum):
    edf = "edf"
    mne = "mne"


def _checked_band(band: tuple[float, float] | None) -> tuple[float, float] | None:
    if band and not 0 <= band[0] < band[1] < float("inf"):
        raise BadParameter("LO must be at least 0, and below HI.")
    return band


Inputs = Annotated[
    list[str] | None,
    Argument(
        metavar="[INPUT]...",
        help="Files or folders. With none, or -, paths come from standard input.",
        show_default=False,
    ),
]
Folder = Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write to.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Jobs = Annotated[int | None, Option("--jobs", "-j", min=1, metavar="N", help="Local workers. [default: one a core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")]

Rate = Annotated[
    float | None,
    Option("--rate", metavar="HZ", help="The rate of text signals; `ingest` and `clean` also resample to it."),
]
Unit = Annotated[str | None, Option("--unit", metavar="UNIT", help="The EEG's true unit: nV, uV, mV or V.")]
Rename = Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Rename a channel. Repeat it, or use commas.")]
Channels = Annotated[
    list[str] | None, Option(metavar="A,B", help="Use only these channels, as EEG whatever their names.")
]
LabelColumn = Annotated[
    str | None, Option(metavar="HEADING", help="The column that says what each row of a table of events is.")
]
SeizureWords = Annotated[
    list[str] | None,
    Option(metavar="A,B", help="More words or codes that mean a seizure. Other rows are not seizures."),
]
SubjectPattern = Annotated[
    str | None, Option(metavar="REGEX", help="Where a file's name or path holds its subject, such as '^([^_]+)_'.")
]

Confirm = Annotated[
    list[str] | None,
    Option("--confirm", metavar="NAME|FILE", help="Another model that takes a second look at candidates. Repeatable."),
]
SetUntrained = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change an option of a detector that needs no training."),
]
TrainedModel = Annotated[str, Option("--model", metavar="NAME|FILE", help="An installed model, or a model file.")]
InsteadOfSaved = Annotated[
    str | None,
    Option("--model", metavar="NAME|FILE", help="Detect with this model. [default: show saved events, or else detect]"),
]
Blind = Annotated[bool, Option("--blind", help="Do not show the other readers' decisions.")]
Montages = Annotated[Path | None, Option(metavar="FILE", help="A text file with your own montages.")]
Threshold = Annotated[
    float | None, Option(metavar="P", help="The score that starts an event. Higher gives fewer false alarms.")
]
Sustain = Annotated[float | None, Option(metavar="P", help="The score that an event lasts down to.")]
Smooth = Annotated[float | None, Option(metavar="S", help="The seconds over which scores are averaged.")]
MinDuration = Annotated[float | None, Option(metavar="S", help="Drop shorter events.")]
Merge = Annotated[float | None, Option(metavar="S", help="Join events closer than this.")]
Collar = Annotated[float | None, Option(metavar="S", help="Extend events by this at both ends.")]
Exports = Annotated[
    list[Export] | None,
    Option("--export", help="Also write the events for EDFbrowser (edf) or mne.read_annotations (mne)."),
]

ModelName = Annotated[str | None, Option("--model", metavar="NAME", help="An installed model; see `eegtool models`.")]
Base = Annotated[
    str | None, Option("--from", metavar="NAME|FILE", help="Adapt this trained model instead of starting afresh.")
]
Set = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change one of the model's options.")]
Epochs = Annotated[int | None, Option(min=1, metavar="N", help="The most epochs. [default: the model's]")]
Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed and data give the same model.")]
Device = Annotated[
    str,
    Option(
        "--device",
        metavar="DEVICE",
        help="Where torch trains: cpu, cuda, cuda:1, mps. auto is cuda where there is a GPU.",
    ),
]
Validation = Annotated[float, Option(metavar="SHARE", help="The share of patients to validate on; 0 trains on all.")]
Prune = Annotated[float, Option(metavar="SHARE", help="Set this share of the weights to zero, and train on briefly.")]
Quantize = Annotated[bool, Option("--quantize", help="Store and run the dense layers in 8 bits.")]
Cache = Annotated[Path | None, Option(metavar="DIR", help="Keep the filtered signals here, for the next run too.")]
Plot = Annotated[
    Path | None,
    Option(metavar="FILE", help="Draw seizures caught against false alarms, ROC and confusion (PNG, SVG, PDF)."),
]
Band = Annotated[tuple[float, float] | None, Option(metavar="LO HI", help="A band in Hz.", callback=_checked_band)]
InputOf = Annotated[
    str | None,
    Option(
        "--model",
        metavar="NAME",
        help="Use this model's montage, filter and window, so that `train` reuses the result.",
    ),
]
Window = Annotated[float | None, Option(metavar="S", help="The seconds in a window. [default: 2]")]


def _read_options(
    rate: Rate = None,
    unit: Unit = None,
    rename: Rename = None,
    channels: Channels = None,
    label_column: LabelColumn = None,
    seizure_words: SeizureWords = None,
    subject_pattern: SubjectPattern = None,
) -> Any:
    from eegtool.io.recordings.opening import ReadOptions

    return ReadOptions(
        rate=rate,
        unit=unit,
        rename=pairs("--rename", split_commas(rename)),
        channels=tuple(split_commas(channels)),
        label_column=label_column,
        seizure_words=tuple(split_commas(seizure_words)),
        subject_pattern=subject_pattern,
    )


def _event_changes(
    threshold: Threshold = None,
    sustain: Sustain = None,
    smooth: Smooth = None,
    min_duration: MinDuration = None,
    merge: Merge = None,
    collar: Collar = None,
) -> dict[str, float | None]:
    changes = {"threshold": threshold, "sustain": sustain, "smooth": smooth}
    return changes | {"min_duration": min_duration, "merge": merge, "collar": collar}


def _worklist(jobs: Jobs = None, scheduler: Scheduler = None) -> Any:
    from eegtool.cli._worklist import TerminalWorklist

    return TerminalWorklist(jobs, scheduler)


def _model(model: TrainedModel = DEFAULT_MODEL, confirm: Confirm = None, changes: SetUntrained = None) -> Any:
    from eegtool.models.choice import Choice

    return Choice(model, tuple(confirm or ()), pairs("--set", changes))


def _instead_of_saved(model: InsteadOfSaved = None, confirm: Confirm = None, changes: SetUntrained = None) -> Any:
    """Give the model that was asked for, or None where saved events are to be shown."""
    if model is None and not confirm and not changes:
        return None
    choice = _model(model or DEFAULT_MODEL, confirm, changes)
    choice.load()  # a wrong name shows now
    return choice


# After each function come the options of it that are left out.
Reading = Annotated[Any, _read_options]
ReadingUnlabelled = Annotated[Any, _read_options, "label_column", "seizure_words"]
ReadingLive = Annotated[Any, _read_options, "rate", "label_column", "seizure_words", "subject_pattern"]
ReadingLabels = Annotated[Any, _read_options, "unit", "rename", "channels"]
EventChanges = Annotated[Any, _event_changes]
Workers = Annotated[Any, _worklist]
NoWorkers = Annotated[Any, _worklist, "jobs", "scheduler"]
Model = Annotated[Any, _model]
ModelOrSaved = Annotated[Any, _instead_of_saved]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each of a command's groups as the options that it is made of."""
    parameters = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        _, make, *left_out = get_args(parameter.annotation)
        if inspect.isfunction(make):
            members = [each for each in inspect.signature(make).parameters.values() if each.name not in left_out]
            groups[parameter.name] = make, [each.name for each in members]
            parameters += members
        else:
            parameters.append(parameter)

    @wraps(command)
    def call(**given: Any) -> None:
        made = {
            name: make(**{each: given.pop(each) for each in names if each in given})
            for name, (make, names) in groups.items()
        }
        command(**given, **made)

    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call


def page_setting(reader: str | None, blind: bool, model: Any, montages: Path | None) -> Any:
    from eegtool.viewer.front import Setting
    from eegtool.viewer.montages import read_montages

    name = " ".join((reader or "").split())
    if reader is not None and not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise UsageError(f"--reader needs a name of 1 to {_LONGEST_NAME} printable characters.")
    if blind and not name:
        raise UsageError("--blind needs --reader, to know whose decisions to show.")
    return Setting(name, blind, model, read_montages(montages))


def split_commas(values: list[str] | None) -> list[str]:
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]


def pairs(option: str, values: list[str] | None) -> dict[str, str]:
    if wrong := [value for value in values or () if not all(value.partition("="))]:
        raise UsageError(f"{option} {wrong[0]}: it must be a name, an equals sign and a value.")
    given: dict[str, str] = {}
    for text in values or ():
        name, _, value = (part.strip() for part in text.partition("="))
        earlier = (given[other] for other in given if _spelt_plainly(other) == _spelt_plainly(name))
        if any(other != value for other in earlier):
            raise UsageError(f"{option} {name}: it is given more than once, and takes one value.")
        given[name] = value
    return given


def _spelt_plainly(name: str) -> str:
    return name.casefold().replace("-", "_")
