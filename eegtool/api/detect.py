"""Detect seizures in stays, make new events from saved scores, and load what was saved."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from eegtool._defaults import DEFAULT_MODEL
from eegtool._errors import EegtoolError, UsageError, as_arguments, collect_warnings, in_python_words, notice, warn
from eegtool.api.reading import PathLike, listed, one_stay
from eegtool.api.worklist import Worklist
from eegtool.events.settings import EventSettings
from eegtool.io.inputs import Input
from eegtool.models.choice import Choice
from eegtool.results.detecting import PartScorer
from eegtool.results.detection import Detection, unjudged
from eegtool.results.result import RecordingResult
from eegtool.stays.clock import with_timing
from eegtool.stays.parts import Part, joined, parts_of
from eegtool.workers import Workers


@in_python_words
def detect(
    source: Any,
    model: PathLike = DEFAULT_MODEL,
    *,
    threshold: float | None = None,
    sustain: float | None = None,
    smooth: float | None = None,
    min_duration: float | None = None,
    merge: float | None = None,
    collar: float | None = None,
    confirm: PathLike | Sequence[PathLike] = (),
    options: Mapping[str, Any] | None = None,
    jobs: int = 1,
    **reading: Any,
) -> Detection:
    """Find the seizures in a stay, or in one recording. Files that follow on are judged as one.

    Parameters
    ----------
    source : Stay, Recording, path, list of paths, mne.io.Raw or array
        One patient's recordings. For several patients, call `read_stays`, and give each stay in turn.
    model : str or path, default "chanpool"
        The name of an installed model, or a model file.
    threshold, sustain : float, optional
        The scores, from 0 to 1, that start an event and that keep it going.
    smooth, min_duration, merge, collar : float, optional
        Seconds. `eegtool.plugin.EventSettings` explains each. The defaults are the model's.
    confirm : str, path or a sequence of them, optional
        Other models that take a second look at the candidates.
    options : mapping, optional
        New values for the options of a detector that needs no training.
    jobs : int, default 1
        The processes that share a long stay, 12 hours at a time.
    **reading
        Arguments of `read`, such as the `rate` and `labels` of an array.

    Returns
    -------
    Detection
        The events, and the scores that they came from. A file that fails gives a warning, and is in `not_judged`.

    Raises
    ------
    EegtoolError
        If no recording can be judged.

    Examples
    --------
    >>> (event,) = eegtool.detect("eegtool-demo/synthetic_eeg.edf").events
    >>> 115 < event.onset < 130
    True
    """
    first, *others = (each if isinstance(each, str) else Path(each) for each in (model, *listed(confirm)))
    choice = Choice(first, others, options or {})
    settings = choice.load().events.changed(
        threshold=threshold, sustain=sustain, smooth=smooth, min_duration=min_duration, merge=merge, collar=collar
    )
    stay = one_stay(source, reading)
    files = *stay.recordings, *stay.failed
    workers = Workers(1 if any(item.opened for item in files) else jobs)
    worklist = Worklist(files, workers, goes_on=len(files) > 1)
    found = detect_each(worklist, parts_of([stay]), choice, settings)
    # A result must not keep an array alive.
    results = {each.recording.name: replace(each, recording=replace(each.recording, opened=None)) for each in found}
    if not results:
        raise EegtoolError(worklist.failed[0].error)
    # A lone file has not been timed before, and a stay's last may have grown.
    timed = [replace(results[e.name].recording, onset=e.onset) if e.name in results else e for e in stay.recordings]
    stay = replace(stay, recordings=tuple(timed))
    return Detection(stay, results, {item.path: as_arguments(item.error) for item in worklist.failed})


def detect_each(
    worklist: Worklist, parts: Sequence[Part], model: Choice, settings: EventSettings, **how: bool
) -> Iterator[RecordingResult]:
    """Give each input's result as soon as it is known."""
    return worklist.each_in(joined(parts), _detecting, model=model, settings=settings, **how)


def _detecting(
    part: Part, model: Choice, settings: EventSettings, keeps_scores: bool = True, warns_of_unjudged: bool = True
) -> Callable[[Input], RecordingResult]:
    scorer = PartScorer(part, model, settings, warns_of_unjudged)

    def job(item: Input) -> RecordingResult:
        messages: list[str] = []
        try:
            with collect_warnings() as messages:
                result = replace(scorer.result(item), warnings=messages)
        finally:
            for message in messages:
                warn(message)
        return result if keeps_scores else result.without_scores()

    return job


def detect_to_files(
    worklist: Worklist, model: Choice, settings: EventSettings, out: Path, exports: Sequence[str], even_unjudged: bool
) -> Iterator[Path]:
    """Save each input's result, unless it is there and current. `out` is a folder, or the one events file."""
    from eegtool.results import saving  # with the reviews' code, which printing does without

    if saving.is_events_file(out) and len(worklist.items) > 1:
        raise UsageError(
            f"-o {out} names one events file, but there are {len(worklist.items)} recordings. Name a folder."
        )
    parts = worklist.parts(around=saving.earlier_neighbours(worklist.items, out))
    how = {"out": out, "exports": exports, "even_unjudged": even_unjudged}
    yield from worklist.each_in(joined(parts), _saving, model=model, settings=settings, **how)
    saving.record_failures(out, worklist.items, worklist.failed)


def _saving(
    part: Part, model: Choice, settings: EventSettings, out: Path, exports: Sequence[str], even_unjudged: bool
) -> Callable[[Input], Path]:
    from eegtool.results.saving import save_result

    scorer = PartScorer(part, model, settings)
    key: dict[str, Any] = {"model": scorer.model.name, "checksum": scorer.model.provenance, "events": asdict(settings)}
    key |= {"even_unjudged": True} if even_unjudged else {}

    def result_of(item: Input) -> RecordingResult:
        try:
            return scorer.result(item)
        except EegtoolError as error:
            if not even_unjudged or not (recording := scorer.recording(item)).duration:
                raise
            text = f"{error} It is written with no events and no score, which does not mean that it has no seizure."
            warn(notice(text, str(item), "written unjudged"))
        timed = with_timing(item, recording)
        return RecordingResult(timed, (), unjudged(timed.duration), settings, scorer.made_by(item, recording))

    def job(item: Input) -> Path:
        inputs = [*(part.identities[item] or item.identities()), *part.identities_around(item)]
        return save_result(part.around(item), out, "detect", key, lambda: result_of(item), exports, inputs)

    return job
