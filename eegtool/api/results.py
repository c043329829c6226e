"""Work with saved results: load them, make new events from their scores, and add them up with their reviews."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from eegtool._errors import EegtoolError, as_arguments, describe, in_python_words, warn
from eegtool._provenance import checksum_of
from eegtool.api.reading import PathLike, listed, one_stay
from eegtool.api.worklist import Worklist
from eegtool.io.inputs import Input, collect, named_apart
from eegtool.io.names import located
from eegtool.io.results.outputs import output_path
from eegtool.io.results.sidecar import identity
from eegtool.results.detection import Detection, by_patient, failures_of, results_of
from eegtool.results.loading import (
    read_current,
    read_result,
    results_among,
    saved_or_detected,
    saved_result,
    scores_file,
    timed_by_result,
    warn_if_mixed,
)
from eegtool.results.result import RecordingResult, warn_of_circumstances, with_settings
from eegtool.results.saving import failures_beside, failures_in, record_failures, save_result
from eegtool.results.summary import for_summary, reviewed, seizure_rows, summary_of
from eegtool.stays.parts import Part, joined


@in_python_words
def load_result(stay: Any, folder: PathLike) -> Detection:
    """Load what `Detection.save` or `eegtool detect -o` has written for a stay.

    Parameters
    ----------
    stay : Stay, or anything that `detect` takes
        The recordings.
    folder : path
        Where their results are. It may hold other patients' too.

    Returns
    -------
    Detection
        A recording with no result, or one that has changed since, gives a warning and is in `not_judged`.

    Examples
    --------
    >>> (stay,) = eegtool.read_stays("eegtool-demo")
    >>> paths = eegtool.detect(stay).save("found")
    >>> eegtool.load_result(stay, "found")
    <Detection by chanpool: 1 event in 5 min 00 s judged>
    """
    stay = one_stay(stay, {}, is_timed=True)
    paths = _results_in(Path(folder), stay.recordings)
    if not paths:
        raise EegtoolError(f"{folder}: it holds no result for these recordings.")
    results = {}
    not_judged = {item.path: item.error for item in stay.failed}
    out_of_date = {}
    why_not = {located(item.path): item.error for item in failures_in(Path(folder))}
    for item in stay.recordings:
        try:
            if item not in paths:
                raise EegtoolError(why_not.get(located(item.path), f"{item}: {folder} has no result for it."))
            result = read_result(replace(item, via=(paths[item],)), paths[item])
            if result.out_of_date:
                out_of_date[item.path] = result.out_of_date
                raise EegtoolError(f"{paths[item]}: it is out of date, since {result.out_of_date}. Detect again.")
            results[item.name] = result
        except (EegtoolError, OSError) as error:
            not_judged[item.path] = as_arguments(describe(error, item))
    for message in not_judged.values():
        warn(message)
    warn_if_mixed(results.values())
    return Detection(stay, results, not_judged, out_of_date)


def _results_in(folder: Path, items: Sequence[Input]) -> dict[Input, Path]:
    """Find each recording's result by what the sidecars say, or else by its name."""
    named = {item: path for item in items if (path := output_path(item, folder, "_events.tsv")).exists()}
    saved = collect(named.values())[0]
    if not {located(item.path) for item in items} <= {located(each.path) for each in saved}:
        saved = collect([folder], choose=results_among)[0]
    by_recording = {located(each.path): saved_result(each) for each in saved}
    return {item: found for item in items if (found := by_recording.get(located(item.path)) or named.get(item))}


@in_python_words
def summary(results: Detection | Sequence[Detection]) -> list[dict[str, Any]]:
    """Add up each patient's hours and seizures, with the readers' decisions, as `eegtool summary --json` does.

    Parameters
    ----------
    results : Detection or a sequence of them
        What `detect` or `load_result` returned.

    Returns
    -------
    list of dict
        A row for each patient, which `pandas.DataFrame` takes.

    Examples
    --------
    >>> (row,) = eegtool.summary(eegtool.detect("eegtool-demo/synthetic_eeg.edf"))
    >>> row["confirmed"], row["not_reviewed"]
    (0, 1)
    """
    return [summary_of(detections) for detections in with_reviews(results).values()]


@in_python_words
def seizures(results: Detection | Sequence[Detection]) -> list[dict[str, Any]]:
    """List the events as readers have corrected them, as `eegtool summary --seizures --json` does.

    Parameters
    ----------
    results : Detection or a sequence of them
        What `detect` or `load_result` returned.

    Returns
    -------
    list of dict
        A row for each event that was added or not rejected, which `pandas.DataFrame` takes.

    Examples
    --------
    >>> eegtool.seizures(eegtool.detect("eegtool-demo/synthetic_eeg.edf"))[0]["verdict"]
    'not_reviewed'
    """
    return [row for detections in with_reviews(results).values() for row in seizure_rows(detections)]


def with_reviews(results: Detection | Sequence[Detection], keep_scores: bool = False) -> dict[str, list[Detection]]:
    """Give each patient's results with the reviews that are on the disk now."""
    detections = listed(results)
    if not all(isinstance(each, Detection) for each in detections):
        raise EegtoolError("Give what `detect` or `load_result` has returned.")
    found = [reviewed(for_summary(result, keep_scores)) for detection in detections for result in results_of(detection)]
    recordings = named_apart([result.recording for result in found])  # stays that were read apart may share names
    found = [replace(result, recording=recording) for result, recording in zip(found, recordings)]
    warn_if_mixed(found)
    return by_patient(found, [item for detection in detections for item in failures_of(detection)])


def review_each(worklist: Worklist, keep_scores: bool = False) -> dict[str, list[Detection]]:
    """Give each patient's results with their reviews. Inputs with no current result are judged first."""
    parts = joined(worklist.parts(timed_by_result, quietly=True))
    found = list(worklist.each_in(parts, _reviewing, keep_scores=keep_scores))
    warn_if_mixed(found)
    return by_patient(found, [*worklist.failed, *failures_beside(worklist.items)])


def _reviewing(part: Part, keep_scores: bool) -> Callable[[Input], RecordingResult]:
    result_of = saved_or_detected(part)
    return lambda item: reviewed(for_summary(result_of(item), keep_scores))


def postprocess_to_files(
    worklist: Worklist, changes: Mapping[str, float | None], out: Path, exports: Sequence[str]
) -> Iterator[Path]:
    """Save new events from each input's scores. Settings that are not changed stay as they were."""
    parts = joined(worklist.parts(timed_by_result, quietly=True))
    yield from worklist.each_in(parts, _postprocessing, changes=changes, out=out, exports=exports)
    record_failures(out, worklist.items, [*worklist.failed, *failures_beside(worklist.items)])


def _postprocessing(
    part: Part, changes: Mapping[str, float | None], out: Path, exports: Sequence[str]
) -> Callable[[Input], Path]:
    saved = {}
    for item in part.recordings:
        with suppress(EegtoolError, OSError):  # it is a gap here, and an error in its own turn
            saved[item] = _with_scores(item)
    identities = {item: identity(scores_file(item.given)) for item in saved}

    @cache
    def changed() -> dict[Input, RecordingResult]:
        return dict(zip(saved, with_settings([(item.onset, result) for item, result in saved.items()], changes)))

    def job(item: Input) -> Path:
        result = saved.get(item) or _with_scores(item)
        own = part.around(item)
        alike = [each for each in own.recordings if each in saved and saved[each].model == result.model]
        if not result.judged and alike == [item]:
            raise EegtoolError(f"{scores_file(item.given)}: every score is n/a, so nothing can be said of seizures.")

        def make() -> RecordingResult:
            warn_of_circumstances(item.path, changed()[item].events)
            return replace(changed()[item], follows_on=result.follows_on and alike[0] is not item)

        key = {"events": asdict(result.settings.changed(**changes))}
        inputs = [identities[item], [checksum_of([identities[each] for each in alike])]]
        return save_result(own, out, "postprocess", key, make, exports, inputs)

    return job


def _with_scores(item: Input) -> RecordingResult:
    given = item.given
    result = read_current(item, given) if given.suffix == ".tsv" else None
    if result is None or result.scores is None:
        raise EegtoolError(f"{given}: it has no saved scores. Give the paths that `eegtool detect -o DIR` prints.")
    return result
