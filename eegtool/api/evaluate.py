"""Measure results against reference labels, and compare detectors with each other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, UsageError, in_python_words
from eegtool.api.reading import PathLike, Recording, inputs_of, listed
from eegtool.api.worklist import Worklist
from eegtool.comparison.compare import compare_entries
from eegtool.comparison.entries import entries_of
from eegtool.comparison.pairing import pair_cases
from eegtool.events.metrics import evaluate_cases
from eegtool.events.scoring import Case, leaving_out
from eegtool.io.annotations.search import warn_of_undecided
from eegtool.io.inputs import Input
from eegtool.io.names import located
from eegtool.io.recordings.opening import ReadOptions
from eegtool.results.detection import Detection, results_of
from eegtool.results.loading import events_among, warn_if_mixed
from eegtool.workers import Workers


@in_python_words
def evaluate(
    results: Detection | PathLike | Sequence[Detection] | Sequence[PathLike], reference: Any
) -> dict[str, Any]:
    """Compare events with reference labels, as `eegtool evaluate --json` does.

    Parameters
    ----------
    results : Detection, path, or a sequence of either
        What `detect` returned, or the files that `eegtool detect -o` saved.
    reference : Stay, Recording, path or a sequence
        For detections, their labelled stays or recordings in the same order. For saved results, the file or
        folder of the labels.

    Returns
    -------
    dict
        The metrics, under `pooled`, `subject_mean` and `subjects`. Shares run from 0 to 1, and times are
        seconds.

    Examples
    --------
    >>> recording = eegtool.read("eegtool-demo/synthetic_eeg.edf")
    >>> eegtool.evaluate(eegtool.detect(recording), recording)["pooled"]["onsets"]["caught"]
    1.0
    """
    found = listed(results)
    if not any(isinstance(result, Detection) for result in found):
        items = inputs_of(found, {}, choose=events_among)
        return evaluate_cases(pair_cases(items, Path(reference), ReadOptions(), Worklist().fail))
    judged = [(detection, item) for detection in found for item in detection.stay.recordings]
    references = [recording for source in listed(reference) for recording in _recordings_in(source)]
    if len(references) != len(judged):
        raise UsageError(f"There are {len(judged)} recordings and {len(references)} references. Give one for each.")
    by_path = {located(each._item.path): each for each in references if each._item.path.exists()}
    if all(located(item.path) in by_path for _, item in judged):  # a folder's order need not be its stay's
        references = [by_path[located(item.path)] for _, item in judged]
    warn_if_mixed(result for detection in found for result in results_of(detection))
    return evaluate_cases([_case(*pair, recording) for pair, recording in zip(judged, references)])


def _recordings_in(source: Any) -> list[Recording]:
    if isinstance(source, Recording):
        return [source]
    return [
        Recording(item)
        for item in inputs_of(source, {}, with_failed=not isinstance(source, str | Path))
        if not item.error
    ]


def _case(detection: Detection, item: Input, reference: Recording) -> Case:
    labels = reference._annotations
    if labels is None:
        raise EegtoolError(f"{reference._inner.path}: it is unlabelled. Give `read` its seizures.")
    warn_of_undecided(labels)
    case = Case(str(item.name), reference._item.patient, reference.duration, labels.seizures, [])
    case = replace(case, start=reference._inner.start if reference.subject else None, gaps=reference._inner.gaps)
    if item.path in detection.not_judged:
        return replace(case, unjudged=[(0.0, case.duration)])
    result = detection[item]
    case = replace(case, found=result.events, scores=result.scores, settings=result.settings)
    return leaving_out(case, labels.undecided)


@in_python_words
def compare(
    sources: Any,
    models: Sequence[PathLike] = (),
    *,
    options: Mapping[str, Any] | None = None,
    unseen: bool = False,
    jobs: int = 1,
    **reading: Any,
) -> dict[str, Any]:
    """Compare detectors on labelled recordings, as `eegtool compare --json` does.

    Parameters
    ----------
    sources : path, Stay, or a list of them
        Labelled recordings or folders.
    models : sequence of str or path, optional
        Installed models, model files, or folders of another tool's events. The default is every model with weights.
    options : mapping, optional
        New values for the options of the detectors that need no training.
    unseen : bool, default False
        Whether to leave out the people that any of the models was trained on.
    jobs : int, default 1
        The number of processes.
    **reading
        Arguments of `read_stays`.

    Returns
    -------
    dict
        Each detector's figures are under `entries`. The last is a simple rule on line length, the floor to beat.

    Examples
    --------
    >>> eegtool.compare("eegtool-demo", ["chanpool"])["entries"][0]["caught"]["value"]
    1.0
    """
    entries = entries_of([str(model) for model in listed(models)], options or {})
    worklist = Worklist(inputs_of(sources, reading), Workers(jobs))
    return compare_entries(entries, worklist.parts(), unseen, worklist.workers, worklist.fail, worklist.progress)
