"""The options that several commands share, so that each means the same in all of them."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option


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
Device = Annotated[str, Option("--device", metavar="DEVICE", help="Where torch trains: cpu, cuda, cuda:1, mps.")]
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
