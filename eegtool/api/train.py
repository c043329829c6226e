"""Make model files: by training, or from a network that was trained elsewhere."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from eegtool._errors import in_python_words
from eegtool.api.reading import PathLike, Recording, inputs_of, listed, read
from eegtool.api.rewriting import WrittenMarks, others_of, rewrite, unit_of
from eegtool.api.worklist import Worklist
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.io.names import UNKNOWN_SUBJECT
from eegtool.io.recordings.recording import Channel
from eegtool.io.results.outputs import OutputFiles
from eegtool.signal.reading import at_one_rate
from eegtool.stays.stay import Stay
from eegtool.training.corpus import Watcher
from eegtool.training.plan import Plan
from eegtool.training.train import train_model


@in_python_words
def train(
    inputs: Any,
    output: PathLike,
    *,
    model: str | None = None,
    base: PathLike | None = None,
    options: Mapping[str, Any] | None = None,
    epochs: int | None = None,
    seed: int = 0,
    validation: float = 0.2,
    device: str = "auto",
    for_everyone: bool = False,
    **reading: Any,
) -> Path:
    """Train a model, or adapt a trained one. This needs the `train` extra.

    Parameters
    ----------
    inputs : path, Stay, Recording, mne.io.Raw, or a sequence of them
        Labelled recordings or folders. Recordings with no subject count as one patient's, in the order given.
    output : path
        The model file to write.
    model : str, optional
        The name of the installed model to train afresh.
    base : str or path, optional
        The trained model to adapt instead.
    options : mapping, optional
        New values for the model's options, which `eegtool models --json` lists.
    epochs : int, optional
        The most epochs. The default is the model's.
    seed : int, default 0
        The same seed, data and number of threads give the same file.
    validation : float, default 0.2
        The share of the patients that is held out, to stop training and to choose the event settings.
    device : str, default "auto"
        Where torch trains. The default is a CUDA GPU if there is one, and else the CPU.
    for_everyone : bool, default False
        Whether adapted networks judge everyone, even if they have learned from too few patients for that. Otherwise
        they then judge only those patients, and the base judges all others.
    **reading
        Arguments of `read_stays`.

    Returns
    -------
    pathlib.Path
        The model file.

    Examples
    --------
    >>> eegtool.train("eegtool-demo", "mine.eegmodel", base="gcnn", epochs=1, validation=0).name
    'mine.eegmodel'
    """
    start = None if base is None else os.fspath(base)
    plan = Plan(model, start, dict(options or {}), epochs, seed, device, validation, for_everyone=for_everyone)
    sources = listed(inputs)
    on_disk = [source for source in sources if isinstance(source, str | os.PathLike | Stay | Input)]
    worklist = Worklist(inputs_of(on_disk, reading) if on_disk else ())
    with tempfile.TemporaryDirectory() as folder:
        for number, source in enumerate(sources):
            if not isinstance(source, str | os.PathLike | Stay | Input):
                recording = source if isinstance(source, Recording) else read(source, **reading)
                worklist.items.append(_spilled(recording, Path(folder), number))
        train_model(worklist.items, plan, Path(output), None, worklist.workers, Watcher(failed=worklist.fail))
    return Path(output)


@in_python_words
def pack(
    network: PathLike,
    output: PathLike,
    *,
    rate: float,
    window: float,
    montage: str | Sequence[str] | None = None,
    channels: Sequence[str] = (),
    unit: str = "uV",
    normalise: str = "none",
    input_name: str | None = None,
    output_name: str | None = None,
    gives: str | None = None,
    seizure_class: int | None = None,
    over_time: bool = False,
    trained_on: Sequence[str] = (),
    threshold: float | None = None,
    sustain: float | None = None,
    smooth: float | None = None,
    min_duration: float | None = None,
    merge: float | None = None,
    collar: float | None = None,
    **needs: Any,
) -> Path:
    """Make a model file of an ONNX network that was trained elsewhere.

    Parameters
    ----------
    network : path
        The ONNX file.
    output : path
        The model file to write.
    rate : float
        The sampling rate in Hz that it was trained at.
    window : float
        The seconds in its window.
    montage : str, optional
        "banana", "average", "bipolar" or "recorded", as in `eegtool.plugin.Needs`.
    channels : sequence of str, optional
        Its channels in its own order. Give this or `montage`, or both for electrodes against their average.
    unit : {"nV", "uV", "mV", "V"}, default "uV"
        The unit that it takes.
    normalise : {"none", "channel", "window"}, default "none"
        Whether each channel of a window, or each window as a whole, is z-scored.
    input_name, output_name : str, optional
        Which to use, if it has several. Its other inputs are given zeros.
    gives : {"logit", "probability"}, optional
        What its output is. By default this is found out.
    seizure_class : int, optional
        Which class is seizure, counted from 0. Of two, the default is 1.
    over_time : bool, default False
        Whether its output has steps in time, though not one for each sample.
    trained_on : sequence of str, optional
        The subjects in its training data, for `eegtool compare` to warn of.
    threshold, sustain : float, optional
        The scores, from 0 to 1, that start an event and that keep it going.
    smooth, min_duration, merge, collar : float, optional
        Seconds. `eegtool.plugin.EventSettings` explains each.
    **needs
        Any other field of `eegtool.plugin.Needs`, such as `step=1` or `band=(0.5, 40)`.

    Returns
    -------
    pathlib.Path
        The model file.

    Raises
    ------
    EegtoolError
        If the network does not fit these settings. The message shows both shapes.

    Examples
    --------
    >>> model = eegtool.pack("net.onnx", "net.eegmodel", montage="banana", rate=128, window=4)
    >>> eegtool.detect("eegtool-demo/synthetic_eeg.edf", model).scores.onset[:3]
    array([0., 4., 8.])
    """
    from eegtool.packing.pack import Request, pack_network  # it imports onnx

    events = EventSettings().changed(
        threshold=threshold, sustain=sustain, smooth=smooth, min_duration=min_duration, merge=merge, collar=collar
    )
    request = Request(
        needs={"montage": montage, "rate": rate, "window": window, **needs},
        channels=listed(channels),
        unit=unit,
        normalise=normalise,
        input_name=input_name,
        output_name=output_name,
        gives=gives,
        seizure_class=seizure_class,
        over_time=over_time,
        trained_on=listed(trained_on),
        events=events,
    )
    pack_network(Path(network), Path(output), request)
    return Path(output)


def _spilled(recording: Recording, folder: Path, number: int) -> Input:
    """Write out a recording that is in memory, since training reads its corpus from disk."""
    if recording._inner.path.exists() and recording._annotations and recording._annotations.undecided:
        return replace(recording._item, opened=None)  # an events file cannot hold those
    inner = recording._inner
    path = folder / f"recording-{number:06}_eeg.edf"
    item = Input(path, PurePosixPath(path.stem), recording.subject or UNKNOWN_SUBJECT, path)
    marks = WrittenMarks(recording.seizures)
    channels = [Channel(label, recording.rate, unit_of(inner)) for label in recording.channels]
    others = others_of(item, inner, len(channels), with_bad_eeg=False)
    result = OutputFiles(replace(item, path=inner.path), path, "ingest", {}, inputs=[])
    with result.making() as draft:
        blocks_of = partial(at_one_rate, inner, recording._picks)
        rewrite(result, draft, inner, marks, channels, blocks_of, [{"step": "ingest"}], others=others)
    return item
